package interim

import (
	"testing"
	"time"

	it "github.com/gyfallback/gyfallback/internal/test/interimtest"
)

func TestNobodyPassesABudgetAndNobodyWithinItIsDenied(t *testing.T) {
	t.Parallel()
	terms := Terms{Octets: it.GrantOctets, Time: it.GrantSeconds * time.Second, Validity: time.Hour}
	small := terms
	small.Octets /= 10
	tally := it.Tally{}
	for seed := range uint64(100) {
		it.Play(t, seed, newRig(t, func(o *Options) {
			o.APNs = []string{"internet", "ims"}
			o.Octets, o.Time, o.MaxOctets, o.MaxTime = terms.Octets, terms.Time, it.MaxOctets, it.MaxSeconds*time.Second
			o.Rules = []Rule{{RatingGroups: []uint32{it.NoGrantGroup}, Terms: Terms{Denied: true}}, {RatingGroups: []uint32{it.SmallGroup}, Terms: small}}
		}), tally)
	}
	tally.Want(t, 30)
}

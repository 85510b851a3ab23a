package e2e

import (
	"hash/crc32"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

// listenBooks is listenOCS for one that keeps books, and charges each repeat again.
func listenBooks(t *testing.T, kind sim.OCSKind) (*sim.OCS, *sim.Books, string) {
	t.Helper()
	ocs, config := listenOCS(t)
	books := sim.NewBooks(sim.BooksOptions{Kind: kind})
	ocs.SetBooks(books)
	return ocs, books, config
}

// mood is how an OCS treats some of its requests. It accepts the others.
type mood int

const (
	slow mood = iota
	down
	rejecting
	silent
	resetting
	moods
)

// troubledOCS keeps books, and fails before or after the debit.
type troubledOCS struct {
	*sim.OCS
	books *sim.Books
	// timeout is the gy.timeout that a slow answer misses.
	timeout time.Duration
	// refusesSome makes it refuse one CCR-T in fifty for good, so that catch-up must give those to billing.
	refusesSome bool

	mu     sync.Mutex
	random *rand.Rand
}

func newTroubledOCS(t *testing.T, timeout time.Duration) (*troubledOCS, string) {
	t.Helper()
	ocs, books, config := listenBooks(t, sim.SigScale)
	troubled := &troubledOCS{OCS: ocs, books: books, timeout: timeout, random: rand.New(rand.NewPCG(*crashSeed, 1))}
	return troubled, config + "  timeout: " + timeout.String() + "\n"
}

func (o *troubledOCS) setMood(m mood) {
	o.SetDown(m == down)
	o.follow(func() sim.Reply { return o.reply(m) })
}

func (o *troubledOCS) follow(reply func() sim.Reply) {
	const missingAVP = 5005
	o.SetScript(func(request diameter.Message) sim.Reply {
		session := crc32.ChecksumIEEE(request.Text(diameter.AVPSessionID))
		if o.refusesSome && session%50 == 0 && sim.RequestType(request) == diameter.RequestTermination {
			return sim.Reply{Result: missingAVP}
		}
		return reply()
	})
}

func (o *troubledOCS) recover() {
	o.follow(func() sim.Reply { return sim.Reply{} })
	o.SetDown(false)
}

func (o *troubledOCS) reply(m mood) sim.Reply {
	o.mu.Lock()
	defer o.mu.Unlock()
	dice, debited := o.random.IntN(20), o.random.IntN(2) == 0
	switch {
	case m == slow && dice < 8:
		return sim.Reply{Delay: o.timeout * 3 / 2, AfterDebit: debited}
	case m == silent && dice < 4:
		return sim.Reply{Silent: true, AfterDebit: debited}
	case m == resetting && dice < 2:
		return sim.Reply{Reset: true, AfterDebit: debited}
	case m == rejecting && dice < 4:
		return sim.Reply{Result: diameter.ResultUnableToComply, AfterDebit: debited}
	case m == rejecting && dice < 8:
		return sim.Reply{Result: diameter.ResultUnknownSession}
	case m == rejecting && dice < 12:
		return sim.Reply{Result: diameter.ResultTooBusy}
	}
	return sim.Reply{}
}

package replay

// outcome is what became of a request. The values are part of the state file's format.
type outcome uint8

const (
	unsent outcome = iota
	// unanswered means that the OCS may have charged a copy that replay sent. It is
	// saved before a request is sent, so it is also what a crash leaves.
	unanswered
	refused
	accepted
	// doubted means that the OCS may have charged the request before it was stored.
	doubted
	// free means that the OCS has said 4011 to the request, or to its session's CCR-I.
	free
	// denied is 4010 or 4012 at the top of the answer, and groupDenied for one rating
	// group. The OCS may have debited all of the usage, a part, or nothing.
	denied
	groupDenied

	outcomes // how many there are
)

// traits has a row for each outcome.
var traits = [outcomes]struct {
	// file ends the node id of the leftover file that holds such requests, if one does.
	file string
	// rank orders the outcomes by how likely the OCS is to have dealt with the request.
	rank    int
	inDoubt bool
}{
	unsent:      {},
	refused:     {file: "refused", rank: 1},
	doubted:     {file: "doubt", rank: 2, inDoubt: true},
	unanswered:  {file: "unanswered", rank: 3, inDoubt: true},
	groupDenied: {file: "denied", rank: 4, inDoubt: true},
	denied:      {file: "denied", rank: 5, inDoubt: true},
	free:        {rank: 6},
	accepted:    {rank: 7},
}

func (o outcome) file() string  { return traits[o].file }
func (o outcome) inDoubt() bool { return traits[o].inDoubt }

func (o outcome) deniesCredit() bool { return o == denied || o == groupDenied }

// mayBeRepeat reports whether nobody knows what became of an earlier copy. Another then has its
// end-to-end id and the T flag, by which the OCS may know it (RFC 6733 section 3).
func (o outcome) mayBeRepeat() bool { return o.inDoubt() && !o.deniesCredit() }

// settled reports whether neither the OCS nor billing is to get the request any more.
func (o outcome) settled() bool { return o == accepted || o == free }

// or joins what is known of two copies of a request: the likelier charge counts.
func (o outcome) or(other outcome) outcome {
	if traits[other].rank > traits[o].rank {
		return other
	}
	return o
}

// standing is what the state remembers of a request.
type standing struct {
	outcome outcome
	// refusals counts the tries that were refused or denied. Each
	// gives the next try another end-to-end id: see catchup.Attempt.
	refusals uint8
}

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
)

// String names the leftover file of an outcome.
func (o outcome) String() string {
	return [...]string{unsent: "unsent", unanswered: "unanswered", refused: "refused", accepted: "accepted", doubted: "doubt"}[o]
}

func (o outcome) inDoubt() bool { return o == unanswered || o == doubted }

// or joins what is known of two copies of a request: the likelier charge counts.
func (o outcome) or(other outcome) outcome {
	rank := [...]int{unsent: 0, refused: 1, doubted: 2, unanswered: 3, accepted: 4}
	if rank[other] > rank[o] {
		return other
	}
	return o
}

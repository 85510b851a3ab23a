package sim

import (
	"cmp"
	"slices"
	"sync"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// BooksOptions configure Books. Amounts are in octets.
type BooksOptions struct {
	Kind    OCSKind // default: SigScale
	Host    string  // default: OCSHost
	Balance int64   // of each subscriber at first. Default: 1 PiB
	Grant   uint64  // for each MSCC that asks. Default: 1 MiB
}

// Books are the accounts of a charging system, with no socket and no clock. They
// are safe for concurrent use.
type Books struct {
	opt      BooksOptions
	habits   ocsHabits
	identity diameter.Identity

	mu         sync.Mutex
	accounts   map[string]*account // by IMSI
	sessions   map[string]*liveSession
	unanswered map[string]int // by Session-Id
	debits     []Debit
	results    map[uint32]int
}

type account struct {
	balance  int64
	reserved uint64
	refusal  uint32
}

// Debit is one charge. A request that is charged twice makes two.
type Debit struct {
	IMSI      string
	SessionID string
	Number    uint32
	Octets    uint64
}

// NewBooks returns books in which every subscriber has the same balance.
func NewBooks(o BooksOptions) *Books {
	o.Balance, o.Grant = cmp.Or(o.Balance, 1<<50), cmp.Or(o.Grant, 1<<20)
	return &Books{
		opt:        o,
		habits:     cmp.Or(o.Kind, SigScale).habits(),
		identity:   diameter.Identity{Host: cmp.Or(o.Host, OCSHost), Realm: Realm},
		accounts:   map[string]*account{},
		sessions:   map[string]*liveSession{},
		unanswered: map[string]int{},
		results:    map[uint32]int{},
	}
}

// Call is a request that the books have dealt with, and have yet to answer.
type Call struct {
	answer diameter.Message
	end    func()
}

// Receive deals with a CCR at once, debit included. Another request of its session
// overlaps it until Answer is called, so call that also for an answer that gets lost.
func (b *Books) Receive(request diameter.Message) Call {
	b.mu.Lock()
	defer b.mu.Unlock()
	id := string(request.Text(diameter.AVPSessionID))
	result, grants := b.charge(id, request)
	b.results[result]++
	answer := b.identity.Answer(nil, request, result)
	for _, grant := range grants {
		grant.appendTo(&answer)
	}
	unanswered := b.unanswered // a restart replaces the map
	unanswered[id]++
	return Call{answer: answer.Finish(), end: sync.OnceFunc(func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		if unanswered[id]--; unanswered[id] == 0 {
			delete(unanswered, id)
		}
	})}
}

// Answer ends the call, and returns the CCA.
func (c Call) Answer() diameter.Message {
	c.end()
	return c.answer
}

// Handle is Receive and Answer in one step.
func (b *Books) Handle(request diameter.Message) diameter.Message { return b.Receive(request).Answer() }

// Restart drops the calls in progress, and the sessions if this kind of OCS loses them.
func (b *Books) Restart() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.unanswered = map[string]int{}
	if b.habits.forgetsAtRestart {
		for id := range b.sessions {
			b.endSession(id)
		}
	}
}

func (b *Books) account(imsi string) *account {
	if b.accounts[imsi] == nil {
		b.accounts[imsi] = &account{balance: b.opt.Balance}
	}
	return b.accounts[imsi]
}

func (b *Books) withAccount(imsi string, use func(*account)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	use(b.account(imsi))
}

// SetBalance sets a subscriber's. The grant that takes the last of it has final units.
func (b *Books) SetBalance(imsi string, octets int64) {
	b.withAccount(imsi, func(a *account) { a.balance = octets })
}

// Refuse gives a subscriber's requests this result from now on; 0 ends that. With
// 4010 to 4012 the usage is still charged and a CCR-T succeeds. With any other
// result, such as 5030, nothing is charged.
func (b *Books) Refuse(imsi string, result uint32) {
	b.withAccount(imsi, func(a *account) { a.refusal = result })
}

// Balance returns a subscriber's, which is negative after an overdraft.
func (b *Books) Balance(imsi string) (octets int64) {
	b.withAccount(imsi, func(a *account) { octets = a.balance })
	return octets
}

// Debits returns every charge so far, in order.
func (b *Books) Debits() []Debit {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.debits)
}

// Totals are sums over all subscribers.
type Totals struct {
	Charged, Reserved uint64
	Sessions          int // live ones
}

// Totals returns the present sums.
func (b *Books) Totals() Totals {
	b.mu.Lock()
	defer b.mu.Unlock()
	totals := Totals{Sessions: len(b.sessions)}
	for _, debit := range b.debits {
		totals.Charged += debit.Octets
	}
	for _, a := range b.accounts {
		totals.Reserved += a.reserved
	}
	return totals
}

// Answered returns how many requests have had this result.
func (b *Books) Answered(result uint32) int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.results[result]
}

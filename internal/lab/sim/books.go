package sim

import (
	"bytes"
	"cmp"
	"slices"
	"sync"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// BooksOptions configure Books. Amounts are in octets.
type BooksOptions struct {
	Kind    OCSKind // default: SigScale
	Host    string  // default: OCSHost
	Realm   string  // default: Realm
	Balance int64   // of each subscriber at first. Default: 1 PiB
	Grant   uint64  // for each MSCC that asks. Default: 1 MiB
	// Overdraft, if set, replaces that of the kind.
	Overdraft Overdraft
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
	unanswered map[string]int    // by Session-Id
	states     map[string]uint32 // the last Origin-State-Id of each Origin-Host
	cache      map[requestID]Call
	debits     []Debit
	results    map[uint32]int
}

type account struct {
	balance       int64
	reserved      uint64
	refusal       uint32
	barred        bool
	refusedGroups map[uint32]uint32 // the result of each
}

// requestID is what RFC 6733 section 3 knows a repeat by.
type requestID struct {
	originHost string
	endToEnd   uint32
}

func idOf(request diameter.Message) requestID {
	return requestID{string(request.Text(diameter.AVPOriginHost)), request.EndToEnd()}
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
	habits := cmp.Or(o.Kind, SigScale).habits()
	habits.overdraft = cmp.Or(o.Overdraft, habits.overdraft)
	return &Books{
		opt:        o,
		habits:     habits,
		identity:   diameter.Identity{Host: cmp.Or(o.Host, OCSHost), Realm: cmp.Or(o.Realm, Realm)},
		accounts:   map[string]*account{},
		sessions:   map[string]*liveSession{},
		unanswered: map[string]int{},
		states:     map[string]uint32{},
		cache:      map[requestID]Call{},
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
	if call, known := b.cachedCall(request); known {
		return call
	}
	id := string(request.Text(diameter.AVPSessionID))
	result, services := b.charge(id, request)
	unanswered := b.unanswered // a restart replaces the map
	unanswered[id]++
	return b.newCall(request, result, services, sync.OnceFunc(func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		if unanswered[id]--; unanswered[id] == 0 {
			delete(unanswered, id)
		}
	}))
}

// Decline answers a request with this result, and deals with it no further.
func (b *Books) Decline(request diameter.Message, result uint32) diameter.Message {
	b.mu.Lock()
	call, known := b.cachedCall(request)
	if !known {
		call = b.newCall(request, result, nil, func() {})
	}
	b.mu.Unlock()
	return call.Answer()
}

// cachedCall returns a repeat's original, which ends when either of the two is answered.
func (b *Books) cachedCall(request diameter.Message) (call Call, known bool) {
	if !b.habits.cachesAnswers {
		return Call{}, false
	}
	if call, known = b.cache[idOf(request)]; known {
		call.answer = bytes.Clone(call.answer)
		call.answer.SetHopByHop(request.HopByHop())
	}
	return call, known
}

func (b *Books) newCall(request diameter.Message, result uint32, services []mscc, end func()) Call {
	b.results[result]++
	builder := b.identity.Answer(make([]byte, 0, 256), request, result)
	for _, service := range services {
		service.appendTo(&builder)
	}
	answer := builder.Finish()
	if b.habits.cachesAnswers {
		b.cache[idOf(request)] = Call{answer: bytes.Clone(answer), end: end}
	}
	return Call{answer: answer, end: end}
}

// Answer ends the call, and returns the CCA.
func (c Call) Answer() diameter.Message {
	c.end()
	return c.answer
}

// Handle is Receive and Answer in one step.
func (b *Books) Handle(request diameter.Message) diameter.Message { return b.Receive(request).Answer() }

// Restart drops the calls in progress and the cached answers, and the sessions if this kind of OCS loses them.
func (b *Books) Restart() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.unanswered = map[string]int{}
	clear(b.cache)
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
// 4010 and 4012 the usage is still charged and a CCR-T succeeds. With 4011 it is
// free, and the session ends. With any other result, such as 5030, nothing is charged.
func (b *Books) Refuse(imsi string, result uint32) {
	b.withAccount(imsi, func(a *account) { a.refusal = result })
}

// Bar answers all of a subscriber's requests with 4010 and debits nothing, or ends that.
func (b *Books) Bar(imsi string, barred bool) {
	b.withAccount(imsi, func(a *account) { a.barred = barred })
}

// RefuseGroup gives one rating group of a subscriber this result inside answers of
// 2001, and debits nothing of it; 0 ends that.
func (b *Books) RefuseGroup(imsi string, ratingGroup, result uint32) {
	b.withAccount(imsi, func(a *account) {
		if a.refusedGroups == nil {
			a.refusedGroups = map[uint32]uint32{}
		}
		a.refusedGroups[ratingGroup] = result
	})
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

package store

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// books says where each request is, and what each account holds. A request that
// is in two places has both, and so matches no model.
type books map[string]string

func requestName(n uint64) string { return fmt.Sprint("request ", n) }

func accountName(subscriber uint64) string { return fmt.Sprint("account ", subscriber) }

func place(where string, reason journal.Reason, result uint32) string {
	return fmt.Sprint(where, " ", reason, " ", result, ";")
}

func heldPlace(e hold.Entry) string {
	return place([]string{hold.Sent: "sent", hold.Queued: "queued"}[e.State], e.Reason, e.Result)
}

// books returns what the last start has found, and what the journals have given.
func (r *rig) books() books {
	r.follow()
	b := books{}
	for _, e := range r.entries {
		b[requestName(e.Session)] += heldPlace(e)
	}
	for where, f := range map[string]follower{"billed": r.billed, "charged": r.charged} {
		for _, record := range f.records {
			var n uint64
			_, err := fmt.Sscan(string(record.CCR), &n)
			if err != nil || !bytes.Equal(record.CCR, requestOf(n)) || record.Key != keyOf(n) {
				r.t.Fatalf("record %d has changed: %q", record.ID, record.CCR)
			}
			b[requestName(n)] += place(where, record.Reason, record.Result)
		}
	}
	for subscriber, account := range r.accounts {
		if account != "" {
			b[accountName(subscriber)] = account
		}
	}
	return b
}

// differences lists what is neither as before nor as after. With doubt, a queued
// request may have become a sent one.
func (b books) differences(before, after books, doubt bool) (wrong []string) {
	names := maps.Clone(b)
	maps.Copy(names, before)
	maps.Copy(names, after)
	for name := range names {
		got := b[name]
		doubted := doubt && strings.HasPrefix(got, "sent unconfirmed") && strings.Count(got, ";") == 1 && strings.HasPrefix(before[name], "queued")
		if got != before[name] && got != after[name] && !doubted {
			wrong = append(wrong, fmt.Sprintf("%s is %q, not %q or %q", name, got, before[name], after[name]))
		}
	}
	return wrong
}

// model plays the Gy core.
type model struct {
	random    *rand.Rand
	books     books
	held      map[uint64]hold.Entry // by id
	requests  uint64
	rewriting bool
	done      map[Action]int
}

const subscribers = 4

func newModel(seed uint64) *model {
	return &model{random: rand.New(rand.NewPCG(seed, 0)), books: books{}, held: map[uint64]hold.Entry{}, done: map[Action]int{}}
}

func (m *model) nextBatch() (jobs []Job) {
	for range m.random.IntN(4) {
		m.requests++
		job := holdJob(m.requests, hold.Sent+hold.State(m.random.IntN(2)))
		job.IsRecord = m.random.IntN(4) > 0
		if m.random.IntN(4) == 0 {
			job = journalJob(m.requests)
		}
		jobs = append(jobs, job)
	}
	for _, id := range slices.Sorted(maps.Keys(m.held)) {
		if m.random.IntN(3) > 0 {
			continue
		}
		job := jobFor([]Action{Send, Requeue, Settle, Release}[m.random.IntN(4)], id)
		if !m.held[id].IsRecord && job.Action > Requeue {
			job.Action = Drop
		}
		job.Reason, job.Result = journal.Reason(1+m.random.IntN(4)), m.random.Uint32()
		jobs = append(jobs, job)
	}
	return append(jobs, m.nextAccounts()...)
}

// nextAccounts rewrites the accounts in two batches, and then lets account 0 expire.
func (m *model) nextAccounts() []Job {
	again := func(subscriber uint64) Job { return accountJob(subscriber, m.books[accountName(subscriber)]) }
	switch choice := m.random.IntN(6); {
	case m.rewriting:
		m.rewriting = false
		return []Job{again(2), again(3), {Action: EndAccounts}}
	case choice == 0:
		m.rewriting = true
		return []Job{{Action: BeginAccounts}, again(1)}
	case choice == 1:
		return []Job{accountJob(m.random.Uint64N(subscribers), "")}
	case choice < 5:
		return []Job{accountJob(m.random.Uint64N(subscribers), fmt.Sprint(m.random.Uint32()))}
	}
	return nil
}

// enter writes a job's effect into b, and returns the entry as the job leaves it.
func (m *model) enter(b books, job Job) hold.Entry {
	e := m.held[job.ID]
	if job.Action == Journal || job.Action == Hold {
		e = job.Entry
	}
	name := requestName(e.Session)
	switch job.Action {
	case Hold:
		b[name] = heldPlace(e)
	case Send:
		e.State = hold.Sent
		b[name] = heldPlace(e)
	case Requeue:
		e.State, e.Reason, e.Result = hold.Queued, job.Reason, job.Result
		b[name] = heldPlace(e)
	case Settle:
		e.Result = job.Result
		b[name] = place("charged", e.Reason, e.Result)
	case Journal, Release:
		e.Reason, e.Result = job.Reason, job.Result
		b[name] = place("billed", e.Reason, e.Result)
	case Drop:
		delete(b, name)
	case SaveAccount:
		b[accountName(job.Subscriber)] = string(job.Request)
	case EndAccounts:
		delete(b, accountName(0))
	}
	return e
}

// ifDone returns the books as they will be if every job is Done.
func (m *model) ifDone(jobs []Job) books {
	b := maps.Clone(m.books)
	for _, job := range jobs {
		m.enter(b, job)
	}
	return b
}

// take checks and enters the jobs that are Done, and returns those that Failed.
func (m *model) take(t testing.TB, jobs []Job) (failed []Job) {
	for _, job := range jobs {
		if job.Outcome == Failed {
			failed = append(failed, job)
			continue
		}
		e := m.enter(m.books, job)
		fills := job.Action == Send || job.Action == Settle || job.Action == Release
		switch {
		case job.Outcome != Done, fills && job.Entry != e:
			t.Fatalf("got %+v, want it Done with %+v", job, e)
		case job.Action == Send && !bytes.Equal(job.Request, requestOf(e.Session)):
			t.Fatalf("request %d is sent as %q", e.Session, job.Request)
		case (job.RecordID > 0) != (job.Action == Journal || job.Action == Release):
			t.Fatalf("action %d has the record id %d", job.Action, job.RecordID)
		}
		m.done[job.Action]++
		switch job.Action {
		case Hold, Send, Requeue:
			m.held[e.ID] = e
		case Settle, Release, Drop:
			delete(m.held, e.ID)
		}
	}
	return failed
}

func TestTheStoreAgreesWithItsModel(t *testing.T) {
	for seed := range uint64(5) {
		r, m := newRig(t).restart(), newModel(seed)
		for range 120 {
			m.take(t, r.commit(m.nextBatch()...))
			for range m.random.IntN(3) {
				must(t, r.tend())
			}
			if m.rewriting || m.random.IntN(8) > 0 {
				continue
			}
			listed := map[uint64]hold.Entry{}
			unreadable, err := ListHeld(r.opt.DataDir, func(e hold.Entry, request []byte) error {
				if bytes.Equal(request, requestOf(e.Session)) {
					listed[e.ID] = e
				}
				return nil
			})
			if err != nil || unreadable > 0 || !maps.Equal(listed, m.held) {
				t.Fatalf("seed %d: listed %v, want %v; %d unreadable, %v", seed, listed, m.held, unreadable, err)
			}
			if wrong := r.restart().books().differences(m.books, m.books, false); wrong != nil {
				t.Fatalf("seed %d: %q", seed, wrong)
			}
			if s := r.Status(); s.Damaged+s.Torn > 0 {
				t.Fatalf("seed %d: %+v", seed, s)
			}
		}
		r.stop()
	}
}

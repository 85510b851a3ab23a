package store

import (
	"errors"
	"fmt"

	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// plan is a batch of jobs, sorted by the log whose sync completes each. It keeps
// its memory from one batch to the next.
type plan struct {
	billing, settled journalPlan

	hold hold.Batch
	// holdJobs are Done, and lostJobs are Lost, once hold is written.
	holdJobs, lostJobs []*Job

	// requests backs the journal entries of the departures, until the next batch.
	requests []byte
	// lastQueued is the highest id among the departures that are Queued. Those that are
	// Sent need no cover in the hold's head, since they would come back in doubt anyway.
	lastQueued uint64
	// refusal is why there is no room for new requests and accounts in the hold.
	refusal error
	// err is the last reason for which a job has failed.
	err error
}

// journalPlan is the entries for one journal, and the job of each.
type journalPlan struct {
	entries    []journal.Entry
	jobs       []*Job // jobs[i] is that of entries[i]
	departures int    // how many of the jobs depart
}

func (p *journalPlan) add(job *Job, e journal.Entry) {
	p.entries = append(p.entries, e)
	p.jobs = append(p.jobs, job)
	if job.Action.departs() {
		p.departures++
	}
}

func (p *journalPlan) keepOnlyDepartures() { p.keepIf(Action.departs) }

func (p *journalPlan) dropDepartures() { p.keepIf(func(a Action) bool { return !a.departs() }) }

// keepIf takes the other jobs out of the plan, which leaves their outcomes as they are.
func (p *journalPlan) keepIf(wanted func(Action) bool) {
	entries, jobs := p.entries, p.jobs
	p.reset()
	for i, job := range jobs {
		if wanted(job.Action) {
			p.add(job, entries[i])
		}
	}
}

func (p *journalPlan) reset() { *p = journalPlan{entries: p.entries[:0], jobs: p.jobs[:0]} }

func (p *plan) reset() {
	p.billing.reset()
	p.settled.reset()
	p.hold.Reset()
	p.holdJobs = p.holdJobs[:0]
	p.lostJobs = p.lostJobs[:0]
	p.requests = p.requests[:0]
	p.lastQueued = 0
	p.refusal = nil
	p.err = nil
}

func (p *plan) note(job *Job, n hold.Note) {
	p.hold.Notes = append(p.hold.Notes, n)
	p.holdJobs = append(p.holdJobs, job)
}

// planJob adds a job to the plan, or gives it its Outcome. An error leaves it Failed.
func (s *Store) planJob(job *Job) error {
	switch job.Action {
	case Journal:
		return s.planJournal(job)
	case Hold:
		return s.planHold(job)
	case Send:
		return s.planSend(job)
	case Read:
		return s.planRead(job)
	case Requeue:
		return s.planNote(job, hold.Note{ID: job.ID, State: hold.Queued, Reason: job.Reason, Result: job.Result})
	case Settle, Release:
		return s.planDeparture(job)
	case Drop:
		return s.planNote(job, hold.Note{ID: job.ID, State: hold.Gone})
	case SaveAccount:
		return s.planAccount(job)
	case BeginAccounts:
		s.accountsFrom = s.hold.End()
		job.Outcome = Done
		return nil
	case EndAccounts:
		return s.planEndAccounts(job)
	}
	return fmt.Errorf("unknown action %d", job.Action)
}

func checkLength(job *Job) error {
	if len(job.Request) > hold.MaxRequestLen {
		return fmt.Errorf("a request of %d bytes is over the limit of %d", len(job.Request), hold.MaxRequestLen)
	}
	return nil
}

func (s *Store) planJournal(job *Job) error {
	if err := checkLength(job); err != nil {
		return err
	}
	if s.settled.Knows(job.Key, job.Request) {
		job.Outcome = Repeated
		return nil
	}
	s.plan.billing.add(job, journal.Entry{Record: journal.Record{Reason: job.Reason, Result: job.Result, Key: job.Key, CCR: job.Request}})
	return nil
}

func (s *Store) planHold(job *Job) error {
	p := &s.plan
	if job.IsRecord && s.Knows(job.Key, job.Request) {
		job.Outcome = Repeated
		return nil
	}
	if !job.State.Waits() {
		return fmt.Errorf("a request cannot be held in state %d", job.State)
	}
	if err := errors.Join(p.refusal, checkLength(job)); err != nil {
		return err
	}
	p.hold.Requests = append(p.hold.Requests, hold.Request{Entry: &job.Entry, Bytes: job.Request})
	p.holdJobs = append(p.holdJobs, job)
	return nil
}

func (s *Store) planAccount(job *Job) error {
	p := &s.plan
	if err := errors.Join(p.refusal, checkLength(job)); err != nil {
		return err
	}
	p.hold.Accounts = append(p.hold.Accounts, hold.Account{Subscriber: job.Subscriber, Bytes: job.Request})
	p.holdJobs = append(p.holdJobs, job)
	return nil
}

// planEndAccounts fails along with any account of its batch.
func (s *Store) planEndAccounts(job *Job) error {
	p := &s.plan
	if p.refusal == nil {
		p.hold.Rewritten = s.accountsFrom
		p.holdJobs = append(p.holdJobs, job)
	}
	return p.refusal
}

func (s *Store) planNote(job *Job, n hold.Note) error {
	if !s.hold.Holds(job.ID) {
		return s.cannotRead(job, fmt.Errorf("entry %d is %w", job.ID, hold.ErrNotHeld))
	}
	s.plan.note(job, n)
	return nil
}

func (s *Store) planRead(job *Job) error {
	e, request, err := s.hold.Read(job.ID, job.Request[:0])
	if err != nil {
		return s.cannotRead(job, err)
	}
	job.Entry, job.Request, job.Outcome = e, request, Done
	return nil
}

// planSend notes the request as Sent before any OCS can have it, so that a crash
// leaves it in doubt rather than to be charged again.
func (s *Store) planSend(job *Job) error {
	e, request, err := s.hold.Read(job.ID, job.Request[:0])
	if err != nil {
		return s.cannotRead(job, err)
	}
	job.Entry, job.Request = e, request
	job.State = hold.Sent
	s.plan.note(job, hold.Note{ID: e.ID, State: hold.Sent, Reason: e.Reason, Result: e.Result})
	return nil
}

func (s *Store) planDeparture(job *Job) error {
	p := &s.plan
	e, requests, err := s.hold.Read(job.ID, p.requests)
	if err != nil {
		return s.cannotRead(job, err)
	}
	if !e.IsRecord {
		return fmt.Errorf("entry %d is no record, and can only be dropped", e.ID)
	}
	request := requests[len(p.requests):]
	p.requests = requests

	to := &p.settled
	if job.Action == Release {
		to = &p.billing
		e.Reason = job.Reason
	}
	e.Result = job.Result
	job.Entry = e
	if job.WantRequest {
		job.Request = append(job.Request[:0], request...)
	}
	if s.Knows(e.Key, nil) {
		// That record may lie before the marks, so only a note ends this entry.
		p.note(job, hold.Note{ID: e.ID, State: hold.Gone})
		return nil
	}
	if e.State == hold.Queued {
		p.lastQueued = max(p.lastQueued, e.ID)
	}
	to.add(job, journal.Entry{Record: journal.Record{Reason: e.Reason, Result: e.Result, Key: e.Key, CCR: request}, Caught: e.Time})
	return nil
}

// cannotRead makes a job Lost if asking again would not help.
func (s *Store) cannotRead(job *Job, err error) error {
	switch {
	case errors.Is(err, hold.ErrUnreadable):
		s.plan.hold.Notes = append(s.plan.hold.Notes, hold.Note{ID: job.ID, State: hold.Gone})
		s.plan.lostJobs = append(s.plan.lostJobs, job)
		return nil
	case errors.Is(err, hold.ErrNotHeld):
		job.Outcome = Lost
	}
	return err
}

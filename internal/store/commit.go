package store

import (
	"errors"
	"sync"

	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/store/space"
)

// Commit does a batch of jobs, with one write and one sync for each log that it
// touches, and sets each Outcome. The error says why some have failed.
func (s *Store) Commit(jobs []Job) error {
	p := &s.plan
	p.reset()
	usesHold, spendsHeld, newBytes := false, false, 0
	for i := range jobs {
		job := &jobs[i]
		job.Outcome = Failed
		job.RecordID = 0
		usesHold = usesHold || job.Action != Journal
		spendsHeld = spendsHeld || job.Action.spendsHeld()
		if job.Action == Hold || job.Action == SaveAccount {
			newBytes += hold.Overhead + len(job.Request)
		}
	}
	if usesHold {
		s.mu.Lock()
		defer s.mu.Unlock()
		defer s.pinIfUnnoted()
	}
	if !s.restored {
		return errors.New("the store has not been restored")
	}
	if spendsHeld {
		s.outdateBackups()
	}
	if newBytes > 0 {
		p.refusal = s.opt.Room(newBytes)
	}

	for i := range jobs {
		if err := s.planJob(&jobs[i]); err != nil {
			p.err = err
		}
	}
	if p.billing.departures+p.settled.departures > 0 {
		if err := s.prepareDepartures(); err != nil {
			p.err = err
			p.billing.dropDepartures()
			p.settled.dropDepartures()
		}
	}
	err := s.writeAll()
	s.finish(&p.billing)
	s.finish(&p.settled)
	return errors.Join(p.err, err)
}

// writeAll syncs the logs side by side. Their order does not matter: the marks are
// taken first, so this batch's departures come after them whichever sync a crash spares.
func (s *Store) writeAll() error {
	p := &s.plan
	toHold := len(p.holdJobs)+len(p.lostJobs) > 0
	if !toHold && len(p.settled.jobs) == 0 {
		return s.writeBilling()
	}
	marks := s.currentMarks()
	var others sync.WaitGroup
	var billingErr, settledErr, holdErr error
	if len(p.billing.jobs) > 0 {
		others.Go(func() { billingErr = s.writeBilling() })
	}
	if len(p.settled.jobs) > 0 {
		others.Go(func() { settledErr = s.appendDepartures(s.settled, p.settled.entries) })
	}
	if toHold {
		holdErr = s.writeHold(marks)
	}
	others.Wait()
	return errors.Join(billingErr, settledErr, holdErr)
}

// writeBilling lets the releases of a refused batch go on from the reserve: they
// are what frees a full volume.
func (s *Store) writeBilling() error {
	p := &s.plan.billing
	if len(p.jobs) == 0 {
		return nil
	}
	err := s.billing.Append(p.entries)
	if err == nil || p.departures == 0 {
		return err
	}
	var refused error
	for i, job := range p.jobs {
		switch {
		case job.Action.departs():
		case p.entries[i].Outcome == journal.Repeated:
			job.Outcome = Repeated
		default:
			refused = err
		}
	}
	p.keepOnlyDepartures()
	return errors.Join(refused, s.appendDepartures(s.billing, p.entries))
}

// appendDepartures appends as many as the reserve has room for, so that a large
// batch cannot stall a small volume.
func (s *Store) appendDepartures(to *journal.Journal, entries []journal.Entry) error {
	err := to.AppendWithin(entries, s.opt.Reserve)
	if errors.Is(err, space.ErrFull) && len(entries) > 1 {
		_ = s.appendDepartures(to, entries[:len(entries)/2]) // err stands for all that fail
	}
	return err
}

func (s *Store) writeHold(marks hold.Marks) error {
	p := &s.plan
	if err := s.hold.Write(&p.hold, marks); err != nil {
		return err
	}
	s.holdWritten = true
	for _, job := range p.holdJobs {
		job.Outcome = Done
	}
	for _, job := range p.lostJobs {
		job.Outcome = Lost
	}
	s.lost.Add(int64(len(p.lostJobs)))
	return nil
}

// finish gives the jobs of a journal their outcomes, and tells the hold of the
// departures. One that is Repeated has departed too: its record is there.
func (s *Store) finish(p *journalPlan) {
	for i, job := range p.jobs {
		e := &p.entries[i]
		switch {
		case e.Outcome == journal.Refused:
			continue
		case job.Action.departs():
			s.hold.Depart(job.ID)
			job.Outcome = Done
		case e.Outcome == journal.Repeated:
			job.Outcome = Repeated
		default:
			job.Outcome = Done
		}
		if job.Action != Settle { // a RecordID is one of the billing journal
			job.RecordID = e.ID
		}
	}
}

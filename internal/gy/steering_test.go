package gy

import (
	"bytes"
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/steer"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
)

// This is the operator of a schedule, and what each control must hold to.

// steering is what the operator has done so far.
type steering struct {
	// configs has that of each OCS, listed or not. A peer that is not has the index -1.
	configs []OCS
	pauses  []status.Pause
	// interimPaused is when that began, or zero.
	interimPaused time.Time
	// suspect has the requests that were held when the data was moved, until the operator trusts them.
	suspect map[step]bool
	// reopening has the sessions whose last answer may be a step of one, which is in flight until its end.
	reopening map[string]bool
	// retired are the links that were given up, and are still read.
	retired []*peer
	// traced has the messages that a trace has shown on their way to an OCS. It is nil unless one runs.
	traced map[string]bool
	// released counts the records that releases have given billing.
	released int
}

func (s *schedule) anyOCS() *peer { return s.ocs[s.random.IntN(len(s.ocs))] }

func (s *schedule) steer(f fault) {
	// What was sent before the control is not held to it.
	s.flow()
	for _, ocs := range s.ocs {
		s.takeRequests(ocs)
	}
	held, billed := s.heldSteps(), len(s.disk.billed)
	ocs := s.anyOCS()
	config := &s.configs[s.placeOf(ocs)]

	switch f {
	case retunes:
		s.retune(config)
	case movesOCS:
		s.move(ocs, config)
	case reordersOCSs:
		s.reload(func(listed []*peer) []*peer {
			return append(listed[min(1, len(listed)):], listed[:min(1, len(listed))]...)
		})
	case addsOrRemovesOCS:
		s.addOrRemove(ocs)
	case switchesCatchUp:
		s.options.Settle.Replay = replay - s.options.Settle.Replay
		s.reload(nil)
	case switchesInterim:
		s.options.Interim.Enabled = !s.options.Interim.Enabled
		s.reload(nil)
	case pausesCatchUp:
		s.pause(status.Pause{What: status.PauseCatchUp})
	case pausesInterim:
		s.interimPaused = cmp.Or(s.interimPaused, s.now)
		s.pause(status.Pause{What: status.PauseInterim})
	case pausesOCS:
		// The command refuses to pause an OCS that is not listed.
		if keep := s.random.IntN(2) == 0; ocs.index >= 0 {
			s.pause(status.Pause{What: status.PauseOCS, OCS: config.URL, KeepSessions: keep})
		}
	case resumes:
		s.resume()
	case looks:
		s.look()
	case releases:
		s.release(config.URL)
	}

	if slices.Contains(harmlessSteering, f) {
		for _, record := range s.disk.billed[billed:] {
			if at, _ := stepOf(record.CCR); held[at] {
				s.t.Fatalf("%v went from the hold to billing, after %v", at, s.history)
			}
		}
	}
}

func (s *schedule) heldSteps() map[step]bool {
	held := map[step]bool{}
	for _, job := range s.disk.held {
		if at, _ := stepOf(job.Request); job.IsRecord {
			held[at] = true
		}
	}
	return held
}

// reload applies the options. change, if set, takes the OCSs that are listed, and returns the new list.
func (s *schedule) reload(change func(listed []*peer) []*peer) {
	listed := slices.DeleteFunc(slices.Clone(s.ocs), func(ocs *peer) bool { return ocs.index < 0 })
	slices.SortFunc(listed, func(a, b *peer) int { return a.index - b.index })
	if change != nil {
		listed = change(listed)
	}
	s.options.OCS = nil
	for _, ocs := range s.ocs {
		ocs.index = slices.Index(listed, ocs)
	}
	for _, ocs := range listed {
		s.options.OCS = append(s.options.OCS, s.configs[s.placeOf(ocs)])
	}
	s.Reconfigure(s.options, s.now)
	s.pauses = slices.DeleteFunc(s.pauses, func(p status.Pause) bool {
		return p.What == status.PauseOCS && !slices.ContainsFunc(s.options.OCS, func(o OCS) bool { return o.URL == p.OCS })
	})
}

func (s *schedule) retune(config *OCS) {
	o := &s.options
	o.Timeout = simTimeout - s.upTo(simTimeout/4)
	o.Settle.Rate = []float64{5, 500}[s.random.IntN(2)]
	o.Interim.Octets = 500 + s.random.Uint64N(501)
	config.MaxInFlight, config.MaxRate = s.random.IntN(2)*2, s.random.IntN(2)*5
	s.reload(nil)
	s.flow()
}

// move gives an OCS another URL. Its name, which a reload before has added, shows that it is the same.
func (s *schedule) move(ocs *peer, config *OCS) {
	config.OriginHost = ocs.host
	s.reload(nil)
	config.URL += "'"
	s.reload(nil)
	s.retire(ocs, nil)
	s.SetPauses(s.pauses, s.now)
	s.setMode(ocs, s.modes[s.placeOf(ocs)])
}

func (s *schedule) addOrRemove(ocs *peer) {
	if ocs.index < 0 {
		s.reload(func(listed []*peer) []*peer { return append(listed, ocs) })
		s.setMode(ocs, s.modes[s.placeOf(ocs)])
		return
	}
	s.reload(func(listed []*peer) []*peer { return slices.DeleteFunc(listed, func(p *peer) bool { return p == ocs }) })
	s.retire(ocs, nil)
}

// retire gives a link up. It still brings the answers that are due on it.
func (s *schedule) retire(ocs *peer, cause error) {
	if ocs.link == nil {
		return
	}
	s.takeRequests(ocs)
	old := *ocs
	s.peers[old.link], s.retired = &old, append(s.retired, &old)
	ocs.link, ocs.inbox = nil, nil
	s.GiveUp(old.link, cause, s.now)
	s.flow()
}

func (s *schedule) closeSpentLinks() {
	s.retired = slices.DeleteFunc(s.retired, func(old *peer) bool {
		if old.gotNothing(); s.Spent(old.link) {
			old.down()
		}
		return old.link == nil
	})
}

func (s *schedule) pause(p status.Pause) {
	s.pauses = slices.DeleteFunc(s.pauses, func(old status.Pause) bool { return old.What == p.What && old.OCS == p.OCS })
	s.pauses = append(s.pauses, p)
	s.SetPauses(s.pauses, s.now)
	s.flow()
}

func (s *schedule) resume() {
	for _, record := range s.disk.billed {
		if at, _ := stepOf(record.CCR); s.suspect[at] && !record.Reason.InDoubt() {
			s.t.Fatalf("%v was billed from moved data, and not in doubt, after %v", at, s.history)
		}
	}
	s.pauses, s.interimPaused, s.suspect, s.copied = nil, time.Time{}, nil, false
	s.SetPauses(nil, s.now)
	s.SetCopied(false)
	s.flow()
}

// startOnMovedData is a kill, after which the data is not where it was written.
func (s *schedule) startOnMovedData() {
	s.copied = true
	s.kill()
}

// restoreSteering takes a new start. Pauses outlast it, and links and traces do not.
func (s *schedule) restoreSteering() {
	s.retired, s.traced = nil, nil
	s.SetPauses(s.pauses, s.now)
	if s.copied {
		s.suspect = s.heldSteps()
	}
}

// checkSent holds a request that reaches an OCS to the controls.
func (s *schedule) checkSent(ocs *peer, request diameter.Message) {
	at, octets := stepOf(request)
	_, asks := request.AVPs().Find(diameter.AVPMultipleServices)
	opens := asks && sim.RequestType(request) == diameter.RequestInitial
	url := s.configs[s.placeOf(ocs)].URL
	switch {
	case slices.ContainsFunc(s.pauses, func(p status.Pause) bool { return p.OCS == url && (!p.KeepSessions || opens) }) && !s.reopening[at.session]:
		s.t.Fatalf("%v went to a paused OCS, after %v", at, s.history)
	case s.suspect[at] && octets > 0:
		s.t.Fatalf("%v was sent from moved data, after %v", at, s.history)
	case s.traced != nil && !s.traced[string(request)]:
		s.t.Fatalf("the trace lacks %v, after %v", at, s.history)
	}
	delete(s.reopening, at.session)
}

// checkAnswered holds an answer to a request that was first sent at this time to the controls.
func (s *schedule) checkAnswered(answer diameter.Message, asked time.Time) {
	isGrant := answer.Result() == diameter.ResultSuccess && sim.RequestType(answer) != diameter.RequestTermination
	if isGrant && string(answer.Text(diameter.AVPOriginHost)) == us && !s.interimPaused.IsZero() && asked.After(s.interimPaused) {
		s.t.Fatalf("%s got a grant while interim quota is paused, after %v", answer.Text(diameter.AVPSessionID), s.history)
	}
}

// look starts a trace, and lists what a subscriber has held.
func (s *schedule) look() {
	s.traced = map[string]bool{}
	s.SetTracer(func(e steer.Event) {
		if e.Way == steer.ToOCS {
			s.traced[string(e.Message)] = true
		}
	})

	imsi := s.anySubscriber()
	var want, got []step
	for _, job := range s.disk.held {
		if at, _ := stepOf(job.Request); bytes.Contains(job.Request, []byte(imsi)) {
			want = append(want, at)
		}
	}
	listing := &Listing{Subscriber: ccr.SubscriberKey(imsi), Limit: 100}
	for s.StepListing(listing) {
	}
	s.flow()
	for _, held := range listing.First {
		got = append(got, step{held.SessionID, held.Number})
	}
	inOrder := func(a, b step) int { return cmp.Or(cmp.Compare(a.session, b.session), cmp.Compare(a.number, b.number)) }
	slices.SortFunc(want, inOrder)
	if slices.SortFunc(got, inOrder); !listing.Done() || !slices.Equal(got, want) {
		s.t.Fatalf("it lists %v, and holds %v, after %v", got, want, s.history)
	}
}

// release is a dry run, and then the real one. Both must say what billing then gets.
func (s *schedule) release(url string) {
	order := steer.Release{InDoubt: s.random.IntN(2) == 0, DryRun: true}
	switch s.random.IntN(3) {
	case 0:
		order.Subscribers = []uint64{ccr.SubscriberKey(s.anySubscriber())}
	case 1:
		order.OCS = url
	}
	for range 5 { // for the jobs that a full disk has failed
		s.step()
	}
	held, billed := s.heldSteps(), len(s.disk.billed)
	dry := s.runRelease(order)
	equal(s.t, "a dry run leaves the hold alone", maps.Equal(held, s.heldSteps()), true)
	order.DryRun = false
	said := s.runRelease(order)

	var got, inDoubt status.Caught
	for _, record := range s.disk.billed[billed:] {
		if at, octets := stepOf(record.CCR); held[at] {
			got = got.Plus(status.Caught{Records: 1, Octets: octets})
			if record.Reason.InDoubt() {
				inDoubt = inDoubt.Plus(status.Caught{Records: 1, Octets: octets})
			}
		}
	}
	left, all := len(s.heldSteps()), order.OCS == "" && order.Subscribers == nil
	sameRecords := dry.Records == said.Records && dry.InDoubt == said.InDoubt
	said.Records.Seconds, said.InDoubt.Seconds = 0, 0
	if !sameRecords || said.Records != got || said.InDoubt != inDoubt || order.InDoubt && inDoubt != got || all && len(held)-int(got.Records) > said.Busy {
		s.t.Fatalf("%+v said %+v and then %+v; billing got %+v, in doubt %+v, and %d are left, after %v", order, dry, said, got, inDoubt, left, s.history)
	}
	s.released += int(got.Records)
}

func (s *schedule) runRelease(order steer.Release) steer.Released {
	release := &Release{Release: order}
	for s.StepRelease(release, s.now) {
		s.flow()
	}
	equal(s.t, "the release is done", release.Done(), true)
	return release.Result
}

// endSteering shows that a paused catch-up sends nothing by itself, and then undoes all that keeps requests held.
func (s *schedule) endSteering() {
	if slices.ContainsFunc(s.pauses, func(p status.Pause) bool { return p.What == status.PauseCatchUp }) {
		for range 2 * simTimeout / stepLength { // for what is under way
			s.step()
		}
		before := s.requestsSent
		for range simTimeout / stepLength {
			s.step()
		}
		equal(s.t, "requests sent while catch-up is paused", s.requestsSent-before, 0)
	}
	s.resume()
	for _, ocs := range s.ocs {
		if ocs.index < 0 {
			s.addOrRemove(ocs)
		}
	}
}

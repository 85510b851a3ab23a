package gy

import (
	"slices"
	"strings"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/hold"
)

// fault is something that a schedule may do.
type fault int

const (
	healthy fault = iota
	// These lose no message.
	slow
	tooBusy
	outage // it starts with a DPR, and the OCS restarts meanwhile
	slowSyncs
	gatewayResends
	tightVolume
	// These may.
	verySlow // also later than the wait for a late answer
	stop
	silent
	answersLost
	reset
	rejecting
	agentCut
	kill
	diskFull
	unreadable
	gatewayTurnsAway // it resends to the OCS itself
	// These befall one subscriber, at every OCS.
	runsDry
	barred
	groupRefused
	madeFree
	restored // to plenty of credit, and no refusal
	watchdogGivesUp
	dataMoved
	// These are an operator's, in steering_test.go. The first cut nobody, and give billing nothing.
	retunes
	reordersOCSs
	movesOCS
	pausesCatchUp
	pausesOCS
	resumes
	looks
	// These may.
	addsOrRemovesOCS
	switchesCatchUp
	switchesInterim
	pausesInterim
	releases
)

func (f fault) String() string {
	return strings.Fields(`healthy slow tooBusy outage slowSyncs gatewayResends tightVolume
		verySlow stop silent answersLost reset rejecting agentCut kill diskFull unreadable gatewayTurnsAway
		runsDry barred groupRefused madeFree restored watchdogGivesUp dataMoved
		retunes reordersOCSs movesOCS pausesCatchUp pausesOCS resumes looks
		addsOrRemovesOCS switchesCatchUp switchesInterim pausesInterim releases`)[f]
}

var (
	losslessFaults   = []fault{healthy, slow, tooBusy, outage, outage, slowSyncs}
	lossyFaults      = append([]fault{gatewayResends, silent, answersLost, reset, watchdogGivesUp, kill, kill, stop}, losslessFaults...)
	creditFaults     = []fault{runsDry, runsDry, barred, groupRefused, madeFree, restored}
	harmlessSteering = []fault{retunes, reordersOCSs, movesOCS, pausesCatchUp, pausesOCS, resumes, resumes, looks}
	allSteering      = append([]fault{addsOrRemovesOCS, switchesCatchUp, switchesInterim, pausesInterim, releases, releases, dataMoved}, harmlessSteering...)
	allFaults        = slices.Concat([]fault{rejecting, agentCut, diskFull, tightVolume, verySlow, unreadable, gatewayTurnsAway}, lossyFaults, creditFaults)
)

func (s *schedule) setDisk(f fault) {
	s.slowDisk = f == slowSyncs
	s.diskIsFull(f == diskFull)
	s.volume.Tight = f == tightVolume
	s.disk.loses = func(*store.Job) bool { return f == unreadable && s.random.IntN(4) == 0 }
}

func (s *schedule) inflict(f fault) {
	s.history = append(s.history, f)
	s.note("-- %v", f)
	s.setDisk(f)
	if f >= retunes {
		s.steer(f)
		return
	}
	switch f {
	case slowSyncs, diskFull, tightVolume, unreadable:
	case runsDry, barred, groupRefused, madeFree, restored:
		s.changeCredit(f)
	case watchdogGivesUp:
		ocs := s.anyOCS()
		s.retire(ocs, diameter.ErrSilent)
		s.setMode(ocs, healthy)
	case dataMoved:
		s.startOnMovedData()
	case stop:
		s.stop()
	case gatewayTurnsAway:
		s.turnAway()
	case kill:
		s.kill()
	case gatewayResends:
		s.pgw.down()
		s.pgw = s.connect(sim.PGWHost)
		s.resend()
	default:
		s.setMode(s.anyOCS(), f)
	}
}

func (s *schedule) changeCredit(f fault) {
	const secondGroup, ratingFailed = 20, 5031
	imsi := s.anySubscriber()
	balance := s.random.Int64N(3) * 700
	refusal := []uint32{ratingFailed, diameter.ResultServiceDenied, diameter.ResultCreditLimitReached}[s.random.IntN(3)]
	for _, books := range s.books {
		switch f {
		case runsDry:
			books.SetBalance(imsi, balance)
		case barred:
			books.Bar(imsi, true)
		case groupRefused:
			books.RefuseGroup(imsi, secondGroup, refusal)
			s.groupDenied[imsi] = s.groupDenied[imsi] || deniesCredit(refusal)
		case madeFree:
			books.Refuse(imsi, diameter.ResultCreditControlNotApplicable)
			s.free[imsi] = true
		default:
			books.SetBalance(imsi, 1<<40)
			books.Bar(imsi, false)
			books.RefuseGroup(imsi, secondGroup, 0)
			books.Refuse(imsi, 0)
		}
	}
}

// kill comes while requests are in flight, and before or after their sync.
func (s *schedule) kill() {
	s.slowDisk = true
	s.step()
	if s.random.IntN(2) == 0 {
		var batch Batch
		s.TakeJobs(&batch)
		// Each log has a sync of its own.
		holdLags := s.random.IntN(2) == 0
		s.disk.fails = func(job *store.Job) bool { return holdLags && job.Action != store.Journal }
		s.disk.commit(batch.Jobs, s.now)
		s.diskIsFull(false)
	}
	s.slowDisk = false
	s.startAgain()
}

// stop is a clean one, which leaves no record noted as sent.
func (s *schedule) stop() {
	s.PrepareStop()
	s.flow()
	s.stepUntil(s.ReadyToStop)
	s.Drain(s.now)
	s.stepUntil(s.Drained)
	for range 5 { // for the jobs that a full disk has failed
		s.step()
	}
	for _, ocs := range slices.Concat(s.ocs, s.retired) {
		if ocs.link != nil {
			ocs.down()
		}
	}
	equal(s.t, "idle", s.Idle(), true)
	for _, held := range s.disk.held {
		equal(s.t, "a record is noted as sent", held.IsRecord && held.State == hold.Sent, false)
	}
	s.takeAnswers()
	s.startAgain()
}

func (s *schedule) stepUntil(holds func() bool) {
	for end := s.now.Add(2 * simTimeout); !holds(); s.step() {
		if s.now.After(end) {
			s.t.Fatalf("it cannot stop, after %v", s.history)
		}
	}
}

func (s *schedule) turnAway() {
	s.flow()
	s.takeAnswers()
	s.pgw.down()
	s.pgw = s.connect(sim.PGWHost)
	clear(s.byHop)
	for _, p := range s.sessions {
		if p.Waiting() {
			request := p.Resend(s.now)
			at, _ := stepOf(request)
			s.direct[at] = true
			p.Take(s.books[0].Handle(request), s.now)
		}
	}
}

func (s *schedule) startAgain() {
	s.restart()
	s.restoreSteering()
	for _, ocs := range s.ocs {
		s.setMode(ocs, s.modes[s.placeOf(ocs)])
	}
	s.resend()
}

func (s *schedule) resend() {
	clear(s.byHop)
	for _, p := range s.sessions {
		if p.Waiting() {
			s.send(p, p.Resend(s.now))
		}
	}
}

func (s *schedule) setMode(ocs *peer, mode fault) {
	s.modes[s.placeOf(ocs)] = mode
	s.note("%s is %v", ocs.host, mode)
	if ocs.link != nil && (mode == reset || ocs.report.Leaving) {
		s.finishLeaving(ocs, mode == reset)
	}
	switch {
	case mode == outage && ocs.link != nil:
		ocs.reports(func(r *Report) { r.Leaving = true })
	case mode != outage && ocs.link == nil && ocs.index >= 0:
		ocs.up()
	}
}

// finishLeaving ends a link: at once, or when the OCS has answered all and has its DPA.
func (s *schedule) finishLeaving(ocs *peer, atOnce bool) {
	for !atOnce && ocs.link != nil {
		s.step()
	}
	if ocs.link != nil {
		ocs.down()
	}
}

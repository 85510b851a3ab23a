// Package charge says what an OCS's answer means for the usage in a request. It
// calls usage uncharged only where that is certain.
package charge

import (
	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Finding is what is known of a request's usage.
type Finding uint8

// The findings.
const (
	InDoubt Finding = iota
	Charged
	Uncharged
)

// Rules are the operator's lists of results. One that is in both is accepted.
type Rules struct {
	Accepted  diameter.ResultSet
	Uncharged diameter.ResultSet
}

// Refusal is usage that an OCS refused inside an answer that accepted the request.
type Refusal struct {
	RatingGroup uint32
	Result      uint32
	Octets      uint64
}

// Judge reads the answer to a request. refused lists the usage that it refuses
// inside an accepted result; if that is all the usage, it is InDoubt.
// pathWasDown is Path.Down as the request was sent.
func (r Rules) Judge(request diameter.Message, answer *diameter.Verdict, pathWasDown bool) (finding Finding, refused []Refusal) {
	finding = r.judgeResult(answer, pathWasDown)
	if finding != Charged || !r.refusesAService(answer) {
		return finding, nil
	}
	someCharged := false
	for asked := range ccr.Services(request) {
		if !asked.Used {
			continue
		}
		if result := r.refusalOf(&asked, answer.Message()); result != 0 {
			refused = append(refused, Refusal{RatingGroup: asked.RatingGroup, Result: result, Octets: asked.Octets})
		} else {
			someCharged = true
		}
	}
	if len(refused) > 0 && !someCharged {
		return InDoubt, refused
	}
	return Charged, refused
}

// JudgeAlone is Judge where the request is no longer at hand. Any refused service
// then leaves the usage in doubt.
func (r Rules) JudgeAlone(answer *diameter.Verdict, pathWasDown bool) Finding {
	finding := r.judgeResult(answer, pathWasDown)
	if finding == Charged && r.refusesAService(answer) {
		return InDoubt
	}
	return finding
}

func (r Rules) judgeResult(answer *diameter.Verdict, pathWasDown bool) Finding {
	switch {
	case answer.Accepts(r.Accepted):
		return Charged
	case r.Accepted.Has(answer.Result) || !answer.Accepts(r.Uncharged):
		return InDoubt
	case answer.Result == diameter.ResultUnableToDeliver && !pathWasDown:
		return InDoubt // the link behind an agent may have broken after the OCS charged
	}
	return Uncharged
}

func (r Rules) refuses(service *ccr.Service) bool {
	return !service.Outside && service.Result != 0 && !r.Accepted.Has(service.Result)
}

func (r Rules) refusesAService(answer *diameter.Verdict) bool {
	if !answer.Restricts && r.Accepted.Has(diameter.ResultSuccess) {
		return false
	}
	for service := range ccr.Services(answer.Message()) {
		if r.refuses(&service) {
			return true
		}
	}
	return false
}

// refusalOf returns the result with which the answer refuses a service, or 0.
func (r Rules) refusalOf(asked *ccr.Service, answer diameter.Message) (result uint32) {
	for service := range ccr.Services(answer) {
		if !service.Answers(asked) {
			continue
		}
		if !r.refuses(&service) {
			return 0
		}
		result = service.Result
	}
	return result
}

// Path follows a peer's answers, to know when its 3002 can be believed.
type Path struct{ down bool }

// Note takes the result of the peer's newest answer. Only another protocol error
// leaves the path down: any other result has come from an OCS.
func (p *Path) Note(result uint32) {
	if result == diameter.ResultUnableToDeliver {
		p.down = true
	} else if result/1000 != 3 {
		p.down = false
	}
}

// Down reports whether the peer has said 3002, and no OCS has answered through it since.
func (p *Path) Down() bool { return p.down }

// Package charge says what an OCS's answer means for the usage in a request. It
// calls usage charged, or uncharged, only where that is certain.
package charge

import (
	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Finding is what is known of a request's usage.
type Finding uint8

// The findings.
const (
	// InDoubt means that the OCS may have charged some of it, or all.
	InDoubt Finding = iota
	// Taken means that the OCS has dealt with it, so billing must not get it. The OCS
	// has charged it, called it free, or charged some groups and refused the others.
	Taken
	// Uncharged means that the OCS has charged none of it.
	Uncharged
)

// Rules are the operator's lists of results. One that is in both is accepted.
type Rules struct {
	Accepted  diameter.ResultSet
	Uncharged diameter.ResultSet
}

// Circumstances are what an answer does not say about its request.
type Circumstances struct {
	// PathWasDown is Path.Down as the request was sent.
	PathWasDown bool
	// Unreserved is true unless the request is a live report of the OCS's own grant.
	// The OCS has then set no credit aside for the usage, so it may say 4010 or 4012
	// having debited all of it, a part, or nothing.
	Unreserved bool
}

// Judgement is what an answer means.
type Judgement struct {
	Finding Finding
	// Result is the code to keep with the record. It is 2xxx beside Taken only if all the
	// usage was charged; otherwise it is the result of a group that was not.
	Result uint32
	// LeftOut are the groups with usage that an accepting answer refused or called free.
	LeftOut []Group
}

// Group is the usage of one rating group, and the OCS's result for it.
type Group struct {
	RatingGroup     uint32
	Result          uint32
	Octets, Seconds uint64
}

// Free reports whether the OCS does not charge for the group, rather than refusing it.
func (g Group) Free() bool { return g.Result == diameter.ResultCreditControlNotApplicable }

// Judge reads the answer to a request.
func (r Rules) Judge(request diameter.Message, answer *diameter.Verdict, c Circumstances) Judgement {
	j := Judgement{Finding: r.judgeResult(answer, c), Result: answer.Result}
	allIsFree := answer.Result == diameter.ResultCreditControlNotApplicable
	everyGroupAccepted := !answer.Restricts && r.Accepted.Has(diameter.ResultSuccess)
	if j.Finding != Taken || allIsFree || everyGroupAccepted {
		return j
	}
	return r.judgeGroups(request, answer, c)
}

func (r Rules) judgeResult(answer *diameter.Verdict, c Circumstances) Finding {
	switch {
	case answer.Accepts(r.Accepted) && c.Unreserved && diameter.DeniesCredit(answer.Result):
		return InDoubt
	case answer.Accepts(r.Accepted):
		return Taken
	case r.Accepted.Has(answer.Result) || !answer.Accepts(r.Uncharged):
		return InDoubt
	case answer.Result == diameter.ResultUnableToDeliver && !c.PathWasDown:
		return InDoubt // the link behind an agent may have broken after the OCS charged
	}
	return Uncharged
}

// judgeGroups reads an accepting answer in which some group has a result of its own.
func (r Rules) judgeGroups(request diameter.Message, answer *diameter.Verdict, c Circumstances) Judgement {
	j := Judgement{Finding: Taken, Result: answer.Result}
	var refusal uint32 // of a group
	someTaken := false
	for asked := range ccr.Services(request) {
		if !asked.Used {
			continue
		}
		group := Group{RatingGroup: asked.RatingGroup, Result: r.resultOf(&asked, answer.Message()), Octets: asked.Octets, Seconds: asked.Seconds}
		switch {
		case c.Unreserved && diameter.DeniesCredit(group.Result):
			return Judgement{Finding: InDoubt, Result: group.Result}
		case group.Result != 0 && !r.Accepted.Has(group.Result):
			j.LeftOut = append(j.LeftOut, group)
			refusal = group.Result
		case c.Unreserved && group.Free():
			j.LeftOut = append(j.LeftOut, group)
			j.Result = group.Result
			someTaken = true
		default:
			someTaken = true
		}
	}
	switch {
	case refusal != 0 && !someTaken:
		j.Finding = InDoubt // it says yes and no to the same usage
	case refusal != 0:
		j.Result = refusal
	}
	return j
}

// resultOf returns the result that an answer has for a service, or 0. Where several
// of its groups could be that service, one success is enough.
func (r Rules) resultOf(asked *ccr.Service, answer diameter.Message) (result uint32) {
	for service := range ccr.Services(answer) {
		if service.Outside || !service.Answers(asked) {
			continue
		}
		if service.Result == 0 || service.Result/1000 == 2 && r.Accepted.Has(service.Result) {
			return 0
		}
		result = service.Result
	}
	return result
}

// Path follows a destination's answers, to know when its 3002 can be believed.
type Path struct{ down bool }

// Note takes the result of the newest answer. Only another protocol error
// leaves the path down: any other result has come from an OCS.
func (p *Path) Note(result uint32) {
	if result == diameter.ResultUnableToDeliver {
		p.down = true
	} else if result/1000 != 3 {
		p.down = false
	}
}

// Down reports whether 3002 has come, and no answer of an OCS since.
func (p *Path) Down() bool { return p.down }

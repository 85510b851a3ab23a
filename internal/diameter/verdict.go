package diameter

import "bytes"

// Verdict is what an answer says at its top level. A Result-Code inside a group
// speaks of one service, not of the request.
type Verdict struct {
	// Result is the Result-Code, or else the Experimental-Result-Code, or 0.
	Result uint32
	// SessionID and OriginHost point into the answer, or are nil.
	SessionID, OriginHost []byte
	// Restricts is true if a service has final units, or a result other than 2001.
	Restricts bool

	answer       Message
	experimental bool
	broken       bool
}

// Verdict reads an answer.
func (m Message) Verdict() Verdict {
	v := Verdict{answer: m}
	var a AVP
	rest := m.AVPs()
	for rest.Next(&a) {
		switch {
		case a.Vendor != 0:
		case a.Code == AVPSessionID && v.SessionID == nil:
			v.SessionID = a.Data
		case a.Code == AVPOriginHost:
			v.OriginHost = a.Data
		case a.Code == AVPMultipleServices:
			v.Restricts = v.Restricts || restricts(a.Group())
		case a.Code == AVPFinalUnitIndication:
			v.Restricts = true
		case a.Code == AVPResultCode && (v.Result == 0 || v.experimental):
			v.Result, _ = a.Uint32()
			v.experimental = false
		case a.Code == AVPExperimentalResult && v.Result == 0:
			code, _ := a.Group().Find(AVPExperimentalResultCode)
			v.Result, _ = code.Uint32()
			v.experimental = true
		}
	}
	v.broken = len(rest) > 0
	return v
}

func restricts(service AVPs) bool {
	var a AVP
	for service.Next(&a) {
		switch {
		case a.Vendor != 0:
		case a.Code == AVPFinalUnitIndication:
			return true
		case a.Code == AVPResultCode:
			if result, _ := a.Uint32(); result != ResultSuccess {
				return true
			}
		}
	}
	return false
}

// Message returns the answer.
func (v *Verdict) Message() Message { return v.answer }

// Answers reports whether the answer, which has the hop-by-hop id of req, is
// really about it. Of req it needs only the header. sessionID is the request's, or nil.
func (v *Verdict) Answers(req Message, sessionID []byte) bool {
	if v.answer.Command() != req.Command() {
		return false
	}
	if v.SessionID == nil || sessionID == nil { // an agent's error may have none
		return v.answer.EndToEnd() == req.EndToEnd()
	}
	return bytes.Equal(v.SessionID, sessionID)
}

// Accepts reports whether the answer is sound, and its result is in the set. Of
// a vendor's own codes only class 2xxx has a known meaning.
func (v *Verdict) Accepts(results ResultSet) bool {
	contradictory := v.answer.Flags()&FlagError != 0 && v.Result/1000 == 2
	return results.Has(v.Result) && !v.broken && !contradictory && (!v.experimental || v.Result/1000 == 2)
}

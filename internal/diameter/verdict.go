package diameter

import "bytes"

// Verdict is what an answer says at its top level. A Result-Code inside a group
// speaks of one service, not of the request.
type Verdict struct {
	// Result is the Result-Code, or else the Experimental-Result-Code, or 0.
	Result uint32

	answer       Message
	sessionID    []byte
	experimental bool
	broken       bool
}

// Verdict reads an answer.
func (m Message) Verdict() Verdict {
	v, rest := Verdict{answer: m}, m.AVPs()
	var a AVP
	for rest.Next(&a) {
		switch {
		case a.Vendor != 0:
		case a.Code == AVPSessionID && v.sessionID == nil:
			v.sessionID = a.Data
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

// Answers reports whether the answer, which has the hop-by-hop id of req, is
// really about it. sessionID is the request's, or nil.
func (v *Verdict) Answers(req Message, sessionID []byte) bool {
	if v.answer.Command() != req.Command() {
		return false
	}
	if v.sessionID == nil || sessionID == nil { // an agent's error may have none
		return v.answer.EndToEnd() == req.EndToEnd()
	}
	return bytes.Equal(v.sessionID, sessionID)
}

// Accepts reports whether the OCS has dealt with the usage. Of a vendor's own
// codes only the class has a known meaning.
func (v *Verdict) Accepts(accepted ResultSet) bool {
	contradictory := v.answer.Flags()&FlagError != 0 && v.Result/1000 == 2
	return accepted.Has(v.Result) && !v.broken && !contradictory && (!v.experimental || v.Result/1000 == 2)
}

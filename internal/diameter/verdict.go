package diameter

import (
	"bytes"
	"encoding/binary"
)

// Verdict is what an answer says at its top level. A Result-Code inside a group
// speaks of one service, not of the request.
type Verdict struct {
	// Result is the Result-Code, or else the Experimental-Result-Code, or 0.
	Result uint32
	// SessionID and OriginHost point into the answer, or are nil.
	SessionID, OriginHost []byte
	// Restricts is true if a service has final units, or a result other than 2001.
	Restricts bool
	// ForbidsFailover is true if CC-Session-Failover says that the session must stay with this server.
	ForbidsFailover bool

	answer       Message
	kind, number []byte // the data of CC-Request-Type and CC-Request-Number, or nil
	experimental bool
	broken       bool
}

// Verdict reads an answer.
func (m Message) Verdict() (v Verdict) {
	v.answer = m
	rest := m.AVPs()
	for key, data := range rest.All() {
		switch key {
		case AVPSessionID:
			if v.SessionID == nil {
				v.SessionID = data
			}
		case AVPOriginHost:
			v.OriginHost = data
		case AVPMultipleServices:
			v.Restricts = v.Restricts || restricts(data.Group())
		case AVPFinalUnitIndication, AVPQoSFinalUnitIndication:
			v.Restricts = true
		case AVPRequestType:
			v.kind = data
		case AVPRequestNumber:
			v.number = data
		case AVPSessionFailover:
			const notSupported = 0
			value, ok := data.Uint32()
			v.ForbidsFailover = ok && value == notSupported
		case AVPResultCode:
			if v.Result == 0 || v.experimental {
				v.Result, _ = data.Uint32()
				v.experimental = false
			}
		case AVPExperimentalResult:
			if v.Result == 0 {
				code, _ := data.Group().Find(AVPExperimentalResultCode)
				v.Result, _ = code.Uint32()
				v.experimental = true
			}
		}
	}
	v.broken = len(rest) > 0
	return v
}

func restricts(service AVPs) bool {
	for key, data := range service.All() {
		switch key {
		case AVPFinalUnitIndication, AVPQoSFinalUnitIndication:
			return true
		case AVPResultCode:
			if result, _ := data.Uint32(); result != ResultSuccess {
				return true
			}
		}
	}
	return false
}

// PlainYes reports whether the result is 2001, and no service is restricted.
func (v *Verdict) PlainYes() bool { return v.Result == ResultSuccess && !v.Restricts }

// Message returns the answer.
func (v *Verdict) Message() Message { return v.answer }

// Question is what an answer must repeat of its request, but for the Session-Id.
type Question struct {
	Command, EndToEnd uint32
	// Kind and Number are the CC-Request-Type and CC-Request-Number. Kind is 0 unless both are there.
	Kind, Number uint32
}

// Question reads a request.
func (m Message) Question() Question {
	kind, _ := m.AVPs().Find(AVPRequestType)
	value, _ := kind.Uint32()
	return m.QuestionWith(value, m.Text(AVPRequestNumber))
}

// QuestionWith is Question for a caller that has found the type, and the data of the number.
func (m Message) QuestionWith(kind uint32, number []byte) Question {
	q := Question{Command: m.Command(), EndToEnd: m.EndToEnd()}
	if len(number) == 4 {
		q.Kind, q.Number = kind, binary.BigEndian.Uint32(number)
	}
	return q
}

// Answers reports whether the answer, which has the hop-by-hop id of a request, is
// really about it. sessionID is the request's, or nil.
func (v *Verdict) Answers(q Question, sessionID []byte) bool {
	if v.answer.Command() != q.Command {
		return false
	}
	// An OCS that answers from its cache may give what it said to another request of
	// the session. An agent's error says nothing of these.
	isError := v.answer.Flags()&FlagError != 0
	if q.Kind != 0 && !isError && (differs(v.kind, q.Kind) || differs(v.number, q.Number)) {
		return false
	}
	if v.SessionID == nil || sessionID == nil { // an agent's error may have none
		return v.answer.EndToEnd() == q.EndToEnd
	}
	return bytes.Equal(v.SessionID, sessionID)
}

func differs(data []byte, want uint32) bool {
	return len(data) == 4 && binary.BigEndian.Uint32(data) != want
}

// Accepts reports whether the answer is sound, and its result is in the set. Of
// a vendor's own codes only class 2xxx has a known meaning.
func (v *Verdict) Accepts(results ResultSet) bool {
	contradictory := v.answer.Flags()&FlagError != 0 && v.Result/1000 == 2
	return results.Has(v.Result) && !v.broken && !contradictory && (!v.experimental || v.Result/1000 == 2)
}

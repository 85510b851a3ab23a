package gy

import (
	"bytes"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// verdict is what an answer says at its top level. A Result-Code inside a
// group speaks of one service, not of the request.
type verdict struct {
	sessionID    []byte
	result       uint32
	experimental bool
	broken       bool
}

func readVerdict(m diameter.Message) (v verdict) {
	rest := m.AVPs()
	for a := (diameter.AVP{}); rest.Next(&a); {
		switch {
		case a.Vendor != 0:
		case a.Code == diameter.AVPSessionID && v.sessionID == nil:
			v.sessionID = a.Data
		case a.Code == diameter.AVPResultCode && (v.result == 0 || v.experimental):
			v.result, _ = a.Uint32()
			v.experimental = false
		case a.Code == diameter.AVPExperimentalResult && v.result == 0:
			code, _ := a.Group().Find(diameter.AVPExperimentalResultCode)
			v.result, _ = code.Uint32()
			v.experimental = true
		}
	}
	v.broken = len(rest) > 0
	return v
}

// answers reports whether m, which has q's hop-by-hop id, is really about q.
func (v verdict) answers(m diameter.Message, q *request) bool {
	if m.Command() != q.msg.Command() {
		return false
	}
	if v.sessionID == nil || q.sessionID == nil { // an agent's error may have none
		return m.EndToEnd() == q.msg.EndToEnd()
	}
	return bytes.Equal(v.sessionID, q.sessionID)
}

// accepts reports whether the OCS has dealt with the usage. Of a vendor's own
// codes only the class has a known meaning.
func (v verdict) accepts(m diameter.Message, accepted diameter.ResultSet) bool {
	contradictory := m.Flags()&diameter.FlagError != 0 && v.result/1000 == 2
	return accepted.Has(v.result) && !v.broken && !contradictory && (!v.experimental || v.result/1000 == 2)
}

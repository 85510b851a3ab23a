// Package traceview writes the lines of a trace as text, as JSON and as a capture.
// What a peer or a subscriber chose is written as printable ASCII, with %XX for the rest.
package traceview

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/steer"
	"github.com/gyfallback/gyfallback/internal/gy/trace"
	"github.com/gyfallback/gyfallback/internal/sys/plural"
	"github.com/gyfallback/gyfallback/internal/tools/avptree"
)

// entry is a line as a person or a script reads it. Its JSON is promised.
type entry struct {
	Time      time.Time `json:"time"`
	Way       steer.Way `json:"way,omitempty"`
	Peer      string    `json:"peer,omitempty"`
	SessionID string    `json:"session_id,omitempty"`
	// Message is a short name, such as CCR-U.
	Message       string    `json:"message,omitempty"`
	Number        *uint32   `json:"request_number,omitempty"`
	Retransmitted bool      `json:"retransmitted,omitempty"`
	Result        uint32    `json:"result,omitempty"`
	Services      []service `json:"services,omitempty"`
	Decision      string    `json:"decision,omitempty"`
	Reason        string    `json:"reason,omitempty"`
	Lost          int       `json:"lost,omitempty"`
}

// service is what a request has used of one service, or what an answer grants.
type service struct {
	RatingGroup *uint32 `json:"rating_group,omitempty"`
	Used        *amount `json:"used,omitempty"`
	Asks        bool    `json:"asks,omitempty"`
	Granted     *amount `json:"granted,omitempty"`
	Final       bool    `json:"final,omitempty"`
	Result      uint32  `json:"result,omitempty"`
}

type amount struct {
	Octets  uint64 `json:"octets"`
	Seconds uint64 `json:"seconds"`
}

func plain(text string) string { return string(ccr.AppendText(nil, []byte(text))) }

func entryOf(l trace.Line) entry {
	e := entry{
		Time: l.Time, Way: l.Way, Peer: plain(l.Peer), SessionID: plain(string(l.SessionID)),
		Decision: plain(l.Decision), Reason: plain(l.Reason), Lost: l.Lost,
	}
	if len(l.Message) < diameter.HeaderLen {
		return e
	}
	m := diameter.Message(l.Message)
	e.Message, e.Retransmitted = nameOf(m), m.Flags()&diameter.FlagRetransmitted != 0
	if number, ok := topLevel(m, diameter.AVPRequestNumber); ok {
		e.Number = &number
	}
	if !m.IsRequest() {
		e.Result = m.Result()
	}
	for s := range ccr.Services(m) {
		e.Services = append(e.Services, serviceOf(s))
	}
	return e
}

func topLevel(m diameter.Message, code uint32) (uint32, bool) {
	a, _ := m.AVPs().Find(code)
	return a.Uint32()
}

func nameOf(m diameter.Message) string {
	const reAuth, abortSession = 258, 274
	side := "A"
	if m.IsRequest() {
		side = "R"
	}
	switch m.Command() {
	case diameter.CmdCreditControl:
		if kind, _ := topLevel(m, diameter.AVPRequestType); kind >= diameter.RequestInitial && kind <= diameter.RequestEvent {
			return "CC" + side + "-" + "IUTE"[kind-1:kind]
		}
		return "CC" + side
	case reAuth:
		return "RA" + side
	case abortSession:
		return "AS" + side
	}
	return fmt.Sprint(m.Command(), "-", side)
}

func serviceOf(s ccr.Service) service {
	shown := service{Asks: s.Asks, Final: s.Final}
	if s.HasRatingGroup {
		shown.RatingGroup = &s.RatingGroup
	}
	if !s.Outside {
		shown.Result = s.Result
	}
	if units := (&amount{Octets: s.Octets, Seconds: s.Seconds}); s.Granted {
		shown.Granted = units
	} else if s.Reports {
		shown.Used = units
	}
	return shown
}

// WriteJSON writes a line as one object.
func WriteJSON(out io.Writer, l trace.Line) error { return json.NewEncoder(out).Encode(entryOf(l)) }

// Text writes lines for a person.
type Text struct {
	Out     io.Writer
	session string // of the line before, which is not said again
}

// Write writes a line, after its Session-Id if that has changed.
func (t *Text) Write(l trace.Line) error {
	e := entryOf(l)
	var text strings.Builder
	if e.SessionID != "" && e.SessionID != t.session {
		t.session = e.SessionID
		fmt.Fprintf(&text, "session %s\n", e.SessionID)
	}
	at := e.Time.Local().Format("15:04:05.000")
	if e.Lost > 0 {
		fmt.Fprintf(&text, "  %s  %s lost, because this reader fell behind\n", at, plural.Of(e.Lost, "line"))
	}
	if e.Message != "" {
		fmt.Fprintf(&text, "  %s  %-13s %s: %s\n", at, ways[e.Way], e.Peer, e.describe())
	}
	if e.Decision != "" {
		fmt.Fprintf(&text, "  %s  %-13s %s\n", at, "decision", strings.TrimSuffix(e.Decision+": "+e.Reason, ": "))
	}
	_, err := io.WriteString(t.Out, text.String())
	return err
}

var ways = map[steer.Way]string{steer.FromGateway: "from gateway", steer.ToGateway: "to gateway", steer.FromOCS: "from OCS", steer.ToOCS: "to OCS"}

func (e entry) describe() string {
	text := e.Message
	if e.Number != nil {
		text += fmt.Sprint(" ", *e.Number)
	}
	if e.Retransmitted {
		text += " (T flag)"
	}
	if e.Result != 0 {
		text += ", " + avptree.Result(e.Result)
	}
	for _, s := range e.Services {
		if about := s.describe(); about != "" {
			text += "; " + about
		}
	}
	return text
}

func (s service) describe() string {
	var parts []string
	if s.RatingGroup != nil {
		parts = append(parts, fmt.Sprint("group ", *s.RatingGroup))
	}
	if s.Used != nil {
		parts = append(parts, "used "+s.Used.String())
	}
	if s.Asks {
		parts = append(parts, "asks for quota")
	}
	if s.Granted != nil {
		parts = append(parts, "granted "+s.Granted.String())
	}
	if s.Final {
		parts = append(parts, "final")
	}
	if s.Result != 0 && s.Result != diameter.ResultSuccess {
		parts = append(parts, avptree.Result(s.Result))
	}
	return strings.Join(parts, ", ")
}

func (a amount) String() string {
	switch {
	case a.Seconds == 0:
		return plural.Of(a.Octets, "octet")
	case a.Octets == 0:
		return plural.Of(a.Seconds, "second")
	}
	return plural.Of(a.Octets, "octet") + " and " + plural.Of(a.Seconds, "second")
}

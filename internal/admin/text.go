package admin

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/gyfallback/gyfallback/internal/status"
)

// WriteText writes a Status for a person at a terminal. The wording may change.
func WriteText(w io.Writer, s status.Status) error {
	t := text{now: s.Now}
	state := "ready"
	if !s.Ready {
		state = "NOT READY"
	}
	t.row("Node", "%s: %s, gyfallback %s, up %s", s.NodeID, state, s.Version, span(s.Now.Sub(s.StartedAt)))
	t.alarms(s.Alarms)
	if len(s.RestartNeeded) > 0 {
		t.row("Restart", "these changed keys wait for one: %s", strings.Join(s.RestartNeeded, ", "))
	}
	t.gap()
	servesGy := len(s.Listen.Gy) > 0
	if servesGy {
		t.caught(s)
	}
	t.doubt(s.Gy)
	t.hold(s.Hold)
	if s.UsesCatchUp() {
		t.catchUp(s.Hold.CatchUp)
	}
	if s.Interim.Enabled {
		t.interim(s.Interim)
	}
	if s.Import.Enabled {
		t.imported(s.Import)
	}
	t.files(s.Files, s.SFTP, s.Ledger)
	if len(s.Push.Servers) > 0 {
		t.push(s.Push)
	}
	for _, session := range s.CRANE {
		t.crane(session)
	}
	t.gap()
	if servesGy {
		t.peers(s)
		t.outages(s.Outages)
		t.gy(s.Gy)
	}
	t.storage(s.Journal, s.Volumes)
	_, err := t.out.WriteTo(w)
	return err
}

type text struct {
	out   bytes.Buffer
	now   time.Time
	label string
}

// row writes a line, and its label unless the line above has the same. Peers
// choose some of the words, so nothing that a terminal acts on gets through.
func (t *text) row(label, format string, args ...any) {
	shown := label
	if label == t.label {
		shown = ""
	}
	t.label = label
	fmt.Fprintf(&t.out, "%-9s", shown)
	for _, r := range fmt.Sprintf(format, args...) {
		if unicode.IsPrint(r) {
			t.out.WriteRune(r)
		} else {
			t.out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	t.out.WriteByte('\n')
}

func (t *text) gap() { t.out.WriteByte('\n') }

// also adds a figure to a list, unless it is 0.
func also[N integer](n N, what string) string {
	if n == 0 {
		return ""
	}
	return ", " + number(n) + " " + what
}

func (t *text) since(when time.Time) string {
	if when.IsZero() {
		return ""
	}
	return " for " + span(t.now.Sub(when))
}

func (t *text) alarms(alarms []status.Alarm) {
	if len(alarms) == 0 {
		t.row("Alarms", "none")
	}
	for _, a := range alarms {
		t.row("Alarms", "%s %s%s", strings.ToUpper(string(a.Severity)), a.Name, t.since(a.Since))
		t.row("Alarms", "  %s", a.Message)
		t.row("Alarms", "  %s", a.Action)
	}
}

func (t *text) gy(g status.Gy) {
	t.row("Gy", "%s, %s relayed, %s in flight, %s, %s", count(g.Requests.Total(), "request"), number(g.Relayed),
		number(g.InFlight), count(g.Repeats, "repeat"), count(g.LateAnswers, "late answer"))
	for _, code := range slices.Sorted(maps.Keys(g.Refusals)) {
		if n := g.Refusals[code]; n > 0 {
			t.row("Gy", "%s refused with %d", number(n), code)
		}
	}
}

func (t *text) storage(j status.Journal, v status.Volumes) {
	t.row("Journal", "last record %s, %s on disk", number(j.LastRecord), size(j.Bytes))
	room := func(v status.Volume) string {
		if v.TotalBytes == 0 {
			return "unknown"
		}
		return size(v.FreeBytes) + " of " + size(v.TotalBytes)
	}
	t.row("Free", "journal %s, files %s", room(v.Journal), room(v.Files))
}

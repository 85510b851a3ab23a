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
)

// WriteText writes a Status for a person at a terminal. The wording may change.
func WriteText(w io.Writer, s Status) error {
	t := text{now: s.Now}
	state := "ready"
	if !s.Ready {
		state = "NOT READY"
	}
	t.row("Node", "%s: %s, gyfallback %s, up %s", s.NodeID, state, s.Version, span(s.Now.Sub(s.StartedAt)))
	t.alarms(s.Alarms)
	t.gap()
	t.caught(s.Gy.Stored)
	t.files(s.Files, s.SFTP)
	t.crane(s.CRANE)
	t.gap()
	t.peers(s)
	t.gy(s.Gy)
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

func (t *text) since(when time.Time) string {
	if when.IsZero() {
		return ""
	}
	return " for " + span(t.now.Sub(when))
}

func (t *text) alarms(alarms []Alarm) {
	if len(alarms) == 0 {
		t.row("Alarms", "none")
	}
	for _, a := range alarms {
		t.row("Alarms", "%s %s%s", strings.ToUpper(string(a.Severity)), a.Name, t.since(a.Since))
		t.row("Alarms", "  %s", a.Message)
		t.row("Alarms", "  %s", a.Action)
	}
}

func (t *text) caught(stored Stored) {
	total := stored.total()
	t.row("Caught", "%s with %s of usage since the start", count(total.Records, "record"), octets(total.Octets))
	for reason, c := range stored.all() {
		if c.Records > 0 {
			t.row("Caught", "  %s: %s, %s", reason, count(c.Records, "record"), count(c.Octets, "octet"))
		}
	}
}

func (t *text) files(f Files, s SFTP) {
	if f.Waiting == 0 {
		t.row("Files", "none waiting for billing")
	} else {
		t.row("Files", "%s waiting for billing (%s), the oldest for %s", count(f.Waiting, "file"), size(f.WaitingBytes),
			span(time.Duration(f.OldestWaitingSeconds*float64(time.Second))))
	}
	if f.PendingRecords > 0 {
		t.row("Files", "%s not yet in a closed file", count(f.PendingRecords, "record"))
	}
	t.row("Files", "%s published, %s downloaded, %s deleted, %s marked, %s removed by retention",
		number(f.Published), number(s.Downloads), number(s.Deletes), number(s.Renames), number(s.RetentionRemovals))
}

func (t *text) crane(sessions []Session) {
	if len(sessions) == 0 {
		t.row("CRANE", "off")
	}
	for _, s := range sessions {
		t.row("CRANE", "session %d (%s): %s behind, %s acknowledged, %s skipped",
			s.ID, s.Name, count(s.BacklogRecords, "record"), number(s.Acknowledged), number(s.Skipped))
		for _, server := range s.Servers {
			active := ""
			if server.Active {
				active = ", active"
			}
			t.row("CRANE", "  %s, priority %d: %s%s", server.Address, server.Priority, server.State, active)
		}
	}
}

func (t *text) peers(s Status) {
	if len(s.PGWs) == 0 {
		t.row("PGW", "none connected to %s", strings.Join(s.Listen.Gy, ", "))
	}
	for _, pgw := range s.PGWs {
		t.row("PGW", "%s (%s): open%s", pgw.Address, pgw.OriginHost, t.since(pgw.Since))
	}
	if len(s.OCS) == 0 {
		t.row("OCS", "none configured: every CCR-T is stored")
	}
	for _, ocs := range s.OCS {
		name := ocs.URL
		if ocs.OriginHost != "" {
			name += " (" + ocs.OriginHost + ")"
		}
		t.row("OCS", "%s: %s%s", name, ocs.State, t.since(ocs.Since))
		if ocs.State != OCSOpen && ocs.LastError != "" {
			t.row("OCS", "  %s", ocs.LastError)
		}
	}
}

func (t *text) gy(g Gy) {
	t.row("Gy", "%s, %s relayed, %s in flight, %s, %s", count(g.Requests.total(), "request"), number(g.Relayed),
		number(g.InFlight), count(g.Repeats, "repeat"), count(g.LateAnswers, "late answer"))
	for _, code := range slices.Sorted(maps.Keys(g.Refusals)) {
		if n := g.Refusals[code]; n > 0 {
			t.row("Gy", "%s refused with %d", number(n), code)
		}
	}
}

func (t *text) storage(j Journal, v Volumes) {
	t.row("Journal", "last record %s, %s on disk", number(j.LastRecord), size(j.Bytes))
	room := func(v Volume) string {
		if v.TotalBytes == 0 {
			return "unknown"
		}
		return size(v.FreeBytes) + " of " + size(v.TotalBytes)
	}
	t.row("Free", "journal %s, files %s", room(v.Journal), room(v.Files))
}

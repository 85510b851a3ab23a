package admin

import (
	"strings"

	"github.com/gyfallback/gyfallback/internal/status"
)

func (t *text) files(f status.Files, s status.SFTP, l status.Ledger) {
	if f.Waiting == 0 {
		t.row("Files", "none waiting for billing")
	} else {
		t.row("Files", "%s waiting for billing (%s)%s, the oldest for %s", count(f.Waiting, "file"), size(f.WaitingBytes),
			also(s.WaitingInDoubt, "of them in in_doubt/"), seconds(f.OldestWaitingSeconds))
	}
	if f.PendingRecords > 0 {
		t.row("Files", "%s not yet in a closed file", count(f.PendingRecords, "record"))
	}
	t.row("Files", "since the start: %s published, %s downloaded%s%s%s", number(f.Published), number(s.Downloads),
		also(s.Deletes, "deleted"), also(s.Renames, "marked"), also(s.RetentionRemovals, "removed by retention"))
	t.row("Files", "in the ledger: %s collected, %s removed unread%s", number(l.FilesCollected), number(l.FilesRemovedUnread),
		also(l.FilesUnknown, "unknown"))
}

func (t *text) push(p status.Push) {
	t.row("Push", "%s delivered (%s)%s%s%s", count(p.Files, "file"), size(p.Bytes),
		also(p.Unconfirmed, "unconfirmed"), also(p.Renaming, "being renamed"), also(p.Conflicts, "in conflict"))
	for _, server := range p.Servers {
		switch {
		case server.Failing:
			t.row("Push", "  %s: failing: %s", server.URL, server.LastError)
		case server.LastPushed.IsZero():
			t.row("Push", "  %s: no file yet", server.URL)
		default:
			t.row("Push", "  %s: %s, the last %s ago", server.URL, count(server.Files, "file"), span(t.now.Sub(server.LastPushed)))
		}
	}
}

func (t *text) imported(i status.Import) {
	t.row("Import", "%s from %s%s", count(i.Records, "record"), count(i.Files, "file"), also(i.RepeatedRecords, "left out as repeats"))
	if i.WaitingFiles > 0 || i.DamagedFiles > 0 {
		t.row("Import", "%s waiting%s", count(i.WaitingFiles, "file"), also(i.DamagedFiles, "damaged"))
	}
}

func (t *text) crane(s status.Session) {
	t.row("CRANE", "session %d (%s): %s behind, %s acknowledged, %s skipped",
		s.ID, s.Name, count(s.BacklogRecords, "record"), number(s.Acknowledged), number(s.Skipped))
	if len(s.DisabledKeys) > 0 {
		t.row("CRANE", "  disabled keys: %s", strings.Join(s.DisabledKeys, ", "))
	}
	for _, server := range s.Servers {
		active := ""
		if server.Active {
			active = ", active"
		}
		t.row("CRANE", "  %s, priority %d: %s%s", server.Address, server.Priority, server.State, active)
	}
}

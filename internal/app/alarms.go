package app

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/exporter"
	"github.com/gyfallback/gyfallback/internal/admin"
	"github.com/gyfallback/gyfallback/internal/deliver/stream"
	"github.com/gyfallback/gyfallback/internal/gy"
	"github.com/gyfallback/gyfallback/internal/store/space"
)

// uncollectedAfter is how long a closed file may wait for billing without an alarm.
const uncollectedAfter = time.Hour

// alarmKey tells alarms of one kind apart, by the OCS or session that they are about.
type alarmKey struct {
	name    admin.AlarmName
	subject string
}

type alarm struct {
	alarmKey
	severity        admin.Severity
	message, action string
}

// alarms returns those that hold. docs/reliability.md has more on each action.
func (s snapshot) alarms() []alarm {
	all := slices.Concat(s.storageAlarms(), s.ocsAlarms())
	if waited := s.oldestWaiting(); waited > uncollectedAfter {
		all = append(all, alarm{alarmKey{name: admin.AlarmFilesUncollected}, admin.Warning,
			fmt.Sprintf("Billing has not collected %d closed file(s); the oldest has waited %v.", s.sftp.FilesWaiting, waited.Round(time.Minute)),
			"Check that billing can log in over SFTP, and that it deletes or renames what it has pulled."})
	}
	for _, session := range s.sessions {
		all = append(all, sessionAlarms(session)...)
	}
	if s.reloadErr != nil {
		all = append(all, alarm{alarmKey{name: admin.AlarmReloadFailed}, admin.Warning,
			fmt.Sprintf("The last reload failed, so the earlier settings still apply: %v", s.reloadErr),
			"Correct the configuration, try it with gyfallback check, and send SIGHUP again."})
	}
	return all
}

func (s snapshot) storageAlarms() (all []alarm) {
	raise := func(name admin.AlarmName, severity admin.Severity, action, format string, args ...any) {
		all = append(all, alarm{alarmKey{name: name}, severity, fmt.Sprintf(format, args...), action})
	}
	const refused = "Failed CCR-Ts are refused with 3004, and their usage is lost unless the gateway keeps it"
	if s.space.Full != nil {
		raise(admin.AlarmStorageFull, admin.Critical, "Have billing pull and delete the closed files, or grow the volume. Storing resumes by itself.",
			"%s: %v.", refused, s.space.Full)
	}
	const checkDisk = "Check the volume and the kernel log. Storing resumes by itself when the disk works."
	if err := s.relay.StoreError; s.relay.Jammed {
		raise(admin.AlarmStorageError, admin.Critical, checkDisk, "The disk does not answer, and new requests are refused with 3004.")
	} else if err != nil && !errors.Is(err, space.ErrFull) {
		raise(admin.AlarmStorageError, admin.Critical, checkDisk, "%s: %v.", refused, err)
	}
	if s.files.Err != nil {
		raise(admin.AlarmFilesStalled, admin.Critical, "Check the volume and the permissions of files.dir. Writing resumes by itself.",
			"CCR files cannot be written, so records wait in the journal: %v.", s.files.Err)
	}
	if s.damaged > 0 {
		raise(admin.AlarmJournalDamaged, admin.Critical, "The log names the lost records. Check the disk, then move the .damaged files out of the journal's folder.",
			"The journal is damaged in %d place(s). The records after the damage are still delivered.", s.damaged)
	} else if s.torn > 0 {
		raise(admin.AlarmJournalDamaged, admin.Warning, "After a crash or a power loss this is normal. Delete the .torn files in the journal's folder.",
			"An unfinished write was cut off the journal %d time(s).", s.torn)
	}
	if s.cursorTrouble != nil {
		raise(admin.AlarmCursorDamaged, admin.Critical, "Have billing check the next files for records that it has had, then restart to clear this alarm.",
			"Records may be billed twice: %v.", s.cursorTrouble)
	}
	return all
}

func (s snapshot) ocsAlarms() (all []alarm) {
	severity, effect := admin.Critical, "Its CCR-Ts are being stored, and no new session gets credit."
	if slices.ContainsFunc(s.relay.OCS, func(ocs gy.OCSStatus) bool { return ocs.State == gy.Open }) {
		severity, effect = admin.Warning, "New sessions go to another OCS."
	}
	for _, ocs := range s.relay.OCS {
		state := "has stopped answering"
		if ocs.State == gy.Down {
			state = "is down"
		}
		// One that has not been tried yet is no cause for alarm.
		if ocs.State != gy.Open && (ocs.State != gy.Down || ocs.LastError != nil) {
			all = append(all, alarm{alarmKey{admin.AlarmOCSDown, ocs.URL}, severity,
				fmt.Sprintf("The OCS at %s %s. %s", ocs.URL, state, effect), "Restore the OCS or the path to it. It is taken back by itself."})
		}
	}
	return all
}

func sessionAlarms(s stream.SessionStatus) (all []alarm) {
	raise := func(name admin.AlarmName, severity admin.Severity, action, format string, args ...any) {
		all = append(all, alarm{alarmKey{name, s.Name}, severity, fmt.Sprintf("CRANE session %q ", s.Name) + fmt.Sprintf(format, args...), action})
	}
	if s.Backlog > 0 && !slices.ContainsFunc(s.Servers, func(server exporter.ServerStatus) bool { return server.State == exporter.Ready }) {
		raise(admin.AlarmCRANENoServer, admin.Warning, "Start its collector, or remove the session if nobody uses CRANE. The files are not affected.",
			"has no collector ready, so its records wait in the journal.")
	}
	if s.Skipping {
		raise(admin.AlarmCRANESkipped, admin.Critical, "Take the skipped records from the CCR files, and restore the collector.",
			"fell too far behind, and has skipped %d record(s) that are in closed files.", s.Skipped)
	}
	if s.KeysDisabled {
		raise(admin.AlarmCRANEKeysDisabled, admin.Critical, "Have a collector enable at least one key.",
			"has every key disabled by its collectors, so its records wait.")
	}
	if err := errors.Join(s.StateLost, s.SaveError, s.SourceError); err != nil {
		raise(admin.AlarmCRANECursor, admin.Warning, "Check the volume. Collectors remove duplicates by keys 1 to 3.",
			"cannot keep its place, and may send records again: %v.", err)
	}
	return all
}

// track dates the alarms, and logs each as it comes and goes.
func (a *App) track(alarms []alarm, now time.Time) (dated []admin.Alarm) {
	raised := map[alarmKey]time.Time{}
	for _, alarm := range alarms {
		since, known := a.raised[alarm.alarmKey]
		if !known {
			since = now
			level := zerolog.WarnLevel
			if alarm.severity == admin.Critical {
				level = zerolog.ErrorLevel
			}
			a.log.WithLevel(level).Str("alarm", string(alarm.name)).Str("detail", alarm.message).Str("action", alarm.action).Msg("alarm raised")
		}
		raised[alarm.alarmKey] = since
		dated = append(dated, admin.Alarm{Name: alarm.name, Severity: alarm.severity, Message: alarm.message, Action: alarm.action, Since: since})
	}
	for key := range a.raised {
		if _, still := raised[key]; !still {
			a.log.Info().Str("alarm", string(key.name)).Str("subject", key.subject).Msg("alarm cleared")
		}
	}
	a.raised = raised
	return dated
}

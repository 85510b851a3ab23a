package admin

import "time"

// Alarm is a condition that needs an operator. It is listed while it holds.
type Alarm struct {
	Name     AlarmName `json:"name"`
	Severity Severity  `json:"severity"`
	// Message says what is wrong and Action what to do, in plain sentences.
	Message string    `json:"message"`
	Action  string    `json:"action"`
	Since   time.Time `json:"since,omitzero"`
}

// Severity says how soon an alarm needs an operator.
type Severity string

// The severities of an alarm.
const (
	Warning  Severity = "warning"
	Critical Severity = "critical"
)

// AlarmName names a kind of alarm. Several of a kind may be raised at once.
type AlarmName string

// The alarms, which docs/alarms.md explains.
const (
	AlarmOCSDown            AlarmName = "ocs_down"
	AlarmStorageFull        AlarmName = "storage_full"
	AlarmStorageError       AlarmName = "storage_error"
	AlarmJournalDamaged     AlarmName = "journal_damaged"
	AlarmCursorDamaged      AlarmName = "cursor_damaged"
	AlarmFilesStalled       AlarmName = "files_stalled"
	AlarmFilesUncollected   AlarmName = "files_uncollected"
	AlarmCRANENoServer      AlarmName = "crane_no_server"
	AlarmCRANESkipped       AlarmName = "crane_skipped"
	AlarmCRANEKeysDisabled  AlarmName = "crane_keys_disabled"
	AlarmCRANECursor        AlarmName = "crane_cursor"
	AlarmReloadFailed       AlarmName = "reload_failed"
	AlarmChargedTwice       AlarmName = "charged_twice"
	AlarmOCSLate            AlarmName = "ocs_late"
	AlarmUsageRefused       AlarmName = "usage_refused"
	AlarmHoldDamaged        AlarmName = "hold_damaged"
	AlarmInterimFull        AlarmName = "interim_full"
	AlarmFilesRefiled       AlarmName = "files_refiled"
	AlarmFilesRemovedUnread AlarmName = "files_removed_unread"
	AlarmLedgerStalled      AlarmName = "ledger_stalled"
	AlarmImportDamaged      AlarmName = "import_damaged"
	AlarmImportStalled      AlarmName = "import_stalled"
	AlarmPushFailing        AlarmName = "push_failing"
	AlarmPushConflict       AlarmName = "push_conflict"
)

// AlarmNames lists every kind of alarm.
func AlarmNames() []AlarmName {
	return []AlarmName{
		AlarmOCSDown, AlarmStorageFull, AlarmStorageError, AlarmJournalDamaged,
		AlarmCursorDamaged, AlarmFilesStalled, AlarmFilesUncollected, AlarmCRANENoServer,
		AlarmCRANESkipped, AlarmCRANEKeysDisabled, AlarmCRANECursor, AlarmReloadFailed,
		AlarmChargedTwice, AlarmOCSLate, AlarmUsageRefused, AlarmHoldDamaged,
		AlarmInterimFull, AlarmFilesRefiled, AlarmFilesRemovedUnread, AlarmLedgerStalled,
		AlarmImportDamaged, AlarmImportStalled, AlarmPushFailing, AlarmPushConflict,
	}
}

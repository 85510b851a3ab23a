package status

// The names of the alarms, which are promised.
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
	AlarmPushUnconfirmed    AlarmName = "push_unconfirmed"
	AlarmPushConflict       AlarmName = "push_conflict"
	AlarmOCSOverloaded      AlarmName = "ocs_overloaded"
	AlarmCatchUpRefused     AlarmName = "catch_up_refused"
	AlarmHoldExpiring       AlarmName = "hold_expiring"
	AlarmCreditDenied       AlarmName = "credit_denied"
	AlarmPaused             AlarmName = "paused"
	AlarmDataCopied         AlarmName = "data_copied"
)

// alarmTable has every cause of an alarm, and docs/alarms.md is made from it.
// Each find function stands beside the figures that it reads.
var alarmTable = []alarmRule{
	// The OCS
	{
		name: AlarmOCSDown, severity: Critical, find: ocsDown,
		mildIf: "another is up",
		means:  "an OCS, or one of its destinations, is [down, silent, refusing or reopening](routing.md#the-state-of-an-ocs)",
		action: "Restore the OCS or the path to it. gyfallback reconnects by itself.",
	},
	{
		name: AlarmOCSOverloaded, severity: Warning, find: ocsOverloaded,
		means:  "an OCS is offered more than it answers, so gyfallback [keeps the rest from it](runbook.md#the-ocs-is-overloaded)",
		action: "Give it more capacity or less traffic, or raise any `max_in_flight` or `max_rate` that it has.",
	},
	{
		name: AlarmOCSLate, severity: Warning, find: ocsLate,
		means:  "an OCS has answered three times after `gy.timeout`, under 5 minutes apart. Lasts 5 minutes",
		action: "Find out why it is slow. Raise `gy.timeout` if the gateway allows that.",
	},
	{
		name: AlarmCatchUpRefused, severity: Critical, find: catchUpRefused,
		means:  "an OCS has refused five sessions' held requests in a row, and gets only trials until it accepts one",
		action: "Look the result up at the OCS. If it will never take these records, run `gyfallback release`.",
	},
	{
		name: AlarmHoldExpiring, severity: Warning, find: holdExpiring,
		means:  "the oldest held request is in the last tenth of `settle.replay`",
		action: "To keep it from billing, raise `settle.replay` and reload.",
	},
	{
		name: AlarmChargedTwice, severity: Critical, find: chargedTwice,
		means:  "an OCS accepted a record after it went to billing, or after another OCS had. Lasts a day",
		action: "Find them with `gyfallback ledger`, and have billing leave them out. Raise `settle.wait`.",
	},
	{
		name: AlarmCreditDenied, severity: Warning, find: creditDenied,
		means:  "the OCS answered 4010 or 4012 to usage of an outage, which went to billing [in doubt](doubt.md). Lasts a day",
		action: "List them with `gyfallback ledger --in-doubt`. The OCS may have debited a part.",
	},
	{
		name: AlarmUsageRefused, severity: Critical, find: usageRefused,
		means:  "the OCS accepted a request but refused some of its rating groups. Nobody bills that usage. Lasts a day",
		action: "`gyfallback ledger` has the rating groups and octets. Correct the OCS's tariff for them.",
	},
	{
		name: AlarmInterimFull, severity: Critical, find: interimFull,
		means:  "`interim.max_sessions` is reached, or one subscriber has 256 sessions, so a new session gets no grant",
		action: "Restore the OCS, or raise `interim.max_sessions` and reload.",
	},
	{
		name: AlarmInterimFull, severity: Critical, find: holdFull,
		means:  "`settle.max_held` is reached. Records go straight to billing, and no new session gets a grant",
		action: "Restore the OCS, or raise `settle.max_held` and reload.",
	},

	// Disks
	{
		name: AlarmStorageFull, severity: Critical, find: storageFull,
		means:  "a volume is full, and CCR-Ts get 3004",
		action: "Have billing pull and delete the closed files, or grow the volume. Never delete from `journal/` or `hold/`.",
	},
	{
		name: AlarmStorageError, severity: Critical, find: storageError,
		means:  "the disk of `data_dir` fails or hangs, and CCR-Ts get 3004. Clears with the next stored record",
		action: "Check the volume and the kernel log.",
	},
	{
		name: AlarmDataCopied, severity: Critical, find: dataCopied,
		means:  "`data_dir` has been [moved or restored](controls.md#a-copied-data_dir) with held requests, and none is sent",
		action: "If its original never ran again, run `gyfallback resume catch-up`. For a backup, or if unsure, run `gyfallback release --all --in-doubt`.",
	},
	{
		name: AlarmJournalDamaged, severity: Warning, find: journalTorn,
		means:  "an unfinished write was cut off",
		action: "After a crash this is normal. Delete the `.torn` files in `journal/`.",
	},
	{
		name: AlarmJournalDamaged, severity: Critical, find: journalDamaged,
		means:  "part of the journal is unreadable or missing",
		action: "The log names the lost records; see whether a file or a collector has them. Check the disk, then move the `.damaged` files out of `journal/`.",
	},
	{
		name: AlarmHoldDamaged, severity: Warning, find: holdTorn,
		means:  "an unfinished write was cut off",
		action: "After a crash this is normal. Delete the `.torn` files in `hold/` and `settled/`.",
	},
	{
		name: AlarmHoldDamaged, severity: Critical, find: holdDamaged,
		means:  "part of [the hold](contributing/stored-formats.md#the-hold) or of `settled/` is unreadable or missing.",
		action: "Check the disk, then move the `.damaged` files out of `hold/` and `settled/`. If the log names an unreadable segment, mend it and restart.",
	},
	{
		name: AlarmCursorDamaged, severity: Warning, find: cursorCopyBad,
		means:  "one of a cursor's two copies cannot be read or written. Nothing is lost",
		action: "Check the disk, then remove that file or correct its permissions. Deleting any `.alone` note clears the alarm sooner.",
	},
	{
		name: AlarmCursorDamaged, severity: Critical, find: cursorLost,
		means:  "the files' cursor was lost, so records may be filed a second time",
		action: "Have billing check the next files for records that it has had, then restart.",
	},
	{
		name: AlarmLedgerStalled, severity: Warning, find: ledgerStalled,
		means:  "the [ledger](ledger.md) cannot be written. Charging and delivery go on",
		action: "Check the volume and permissions of `data_dir/ledger`.",
	},

	// Files
	{
		name: AlarmFilesStalled, severity: Critical, find: filesStalled,
		means:  "`files.dir` cannot be written, or another instance with our `node.id` uses it",
		action: "Check the volume and permissions of `files.dir`, and that no copy of this `data_dir` is running.",
	},
	{
		name: AlarmFilesStalled, severity: Critical, find: filesHung,
		means:  "the volume of `files.dir` hangs",
		action: "Restore that volume or its file server.",
	},
	{
		name: AlarmFilesUncollected, severity: Warning, find: filesUncollected,
		means:  "a closed file has waited an hour",
		action: "Check that billing can log in, and deletes or marks what it pulls.",
	},
	{
		name: AlarmFilesUncollected, severity: Warning, find: filesUnfinished,
		means:  "another program's file has been [unfinished](import.md#when-a-file-is-finished) for an hour",
		action: "Have its writer finish and close it, put a sound copy in its place, or move it out of `files.dir`.",
	},
	{
		name: AlarmFilesRemovedUnread, severity: Warning, find: filesRemovedUnread,
		means:  "a closed file was removed without a download or push, as by a program that reads `files.dir` directly. Lasts a day",
		action: "`gyfallback ledger` lists the files. Check `files.retention`, and that billing downloads before it deletes.",
	},
	{
		name: AlarmFilesRefiled, severity: Warning, find: filesRefiled,
		means:  "a closed file vanished from the staging folder, and was made again. Billing gets it once. Lasts a day",
		action: "Stop whatever empties the staging folder.",
	},
	{
		name: AlarmFilesRefiled, severity: Critical, find: filesMaybeTwice,
		means:  "a closed file was made again around a crash, so billing may get its records twice",
		action: "If billing has that file, have it drop the same record ids from the next files; the manifests list them. Then restart.",
	},

	// Push and import
	{
		name: AlarmPushFailing, severity: Critical, find: pushServerFailing,
		mildIf: "no file waits or another server works",
		means:  "a [push](push.md) server is down, full or refusing",
		action: "Check that server, its folder and the login. A reload retries at once.",
	},
	{
		name: AlarmPushFailing, severity: Critical, find: pushStopped,
		mildIf: "no file waits",
		means:  "`files.dir` cannot be written, or another instance pushes from it",
		action: "Check the volume and permissions of `files.dir`.",
	},
	{
		name: AlarmPushFailing, severity: Critical, find: pushStranded,
		means:  "gyfallback cannot tell whether a file arrived, because its server has left `push.to` or has another host key",
		action: "Put the server back in `push.to`, or ask billing. If it has the file, delete this copy. If not, move it back to the folder that holds `pushing/`.",
	},
	{
		name: AlarmPushUnconfirmed, severity: Critical, find: pushUnconfirmed,
		means:  "a file in `unconfirmed/` [may or may not have arrived](push.md#unconfirmed-files). It is not sent again",
		action: "Ask billing. If it has the file, delete this copy. If not, move it back to the folder that holds `unconfirmed/`.",
	},
	{
		name: AlarmPushConflict, severity: Critical, find: pushConflict,
		means:  "the server has a different file under one of our names, or refuses that name. Ours waits, and later ones go on",
		action: "Have billing take or move its file. Check that no two nodes share a `node.id`.",
	},
	{
		name: AlarmImportStalled, severity: Critical, find: importStalled,
		means:  "files cannot be [imported](import.md), so they are kept from billing",
		action: "Check that `files.dir` is readable, `data_dir` has room, and the collector keeps up.",
	},
	{
		name: AlarmImportStalled, severity: Critical, find: importNamesakes,
		means:  "files that seem to be a gateway's have our own `node.id`, and are skipped",
		action: "Give gyfallback a `node.id` that no gateway has. If release 0.1 wrote the files, let billing collect them.",
	},
	{
		name: AlarmImportStalled, severity: Warning, find: importFolderMade,
		means:  "the folder to import from was missing, so its name may be mistyped",
		action: "Correct `files.dir`. If it is right, delete `.made-by-gyfallback` in it, or wait for the gateway's first file.",
	},
	{
		name: AlarmImportDamaged, severity: Critical, find: importChanged,
		means:  "records in a gateway's file were replaced after its import. May last an hour",
		action: "Have billing compare the file with the records that came from it, then move it out of `files.dir`.",
	},
	{
		name: AlarmImportDamaged, severity: Critical, find: importDamaged,
		means:  "a gateway's file is damaged or cut short. Its good records are imported. May last an hour",
		action: "Put a sound copy in its place, or move it out of `files.dir`.",
	},
	{
		name: AlarmImportDamaged, severity: Critical, find: importStateDamaged,
		means:  "the list of imported files is damaged, so some may be imported twice",
		action: "Have billing check for repeated records with the reason `gateway`, then move the `.damaged` files out of `data_dir/import`.",
	},

	// CRANE
	{
		name: AlarmCRANENoServer, severity: Warning, find: eachSession(craneNoServer),
		means:  "records wait for a collector",
		action: "Start its collector, or remove the session.",
	},
	{
		name: AlarmCRANESkipped, severity: Critical, find: eachSession(craneSkipped),
		means:  "records were left out of the stream",
		action: "Bill them from the files; `gyfallback ledger` lists them.",
	},
	{
		name: AlarmCRANEKeysDisabled, severity: Critical, find: eachSession(craneNoKey),
		means:  "collectors have disabled every key, so records wait",
		action: "Have a collector enable one.",
	},
	{
		name: AlarmCRANEKeysDisabled, severity: Warning, find: eachSession(craneNoIdentity),
		means:  "collectors have disabled one of keys 1 to 4, so duplicates cannot be removed safely",
		action: "Have collectors leave those keys enabled.",
	},
	{
		name: AlarmCRANECursor, severity: Warning, find: eachSession(craneCursor),
		means:  "a session's cursor was lost or cannot be saved",
		action: "Check the volume, and expect duplicates.",
	},

	// Controls
	{
		name: AlarmPaused, severity: Warning, find: paused,
		means:  "an operator has [paused](controls.md#pause-and-resume) something",
		action: "Run `gyfallback resume` afterwards.",
	},
	{
		name: AlarmReloadFailed, severity: Warning, find: reloadFailed,
		means:  "the new configuration has an error, or an empty key would admit more. The earlier settings apply",
		action: "Correct the configuration, and run `gyfallback reload`.",
	},
}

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
		action: "Give the OCS more capacity or less traffic, or raise its `max_in_flight` or `max_rate` if you have set one.",
	},
	{
		name: AlarmOCSLate, severity: Warning, find: ocsLate,
		means:  "an OCS has answered three times after `gy.timeout`, with under 5 minutes between those answers. Clears 5 minutes after the last",
		action: "Find out why it is slow. Raise `gy.timeout` if the gateway's own timeout allows that.",
	},
	{
		name: AlarmCatchUpRefused, severity: Critical, find: catchUpRefused,
		means:  "an OCS has refused the held requests of five sessions in a row, so catch-up sends it only trials. Clears when it accepts one",
		action: "Look the result up at the OCS. If it will never take these records, give them to billing with `gyfallback release`.",
	},
	{
		name: AlarmHoldExpiring, severity: Warning, find: holdExpiring,
		means:  "the oldest held request is in the last tenth of `settle.replay`, after which it goes to billing",
		action: "To give the OCS more time, raise `settle.replay` and reload.",
	},
	{
		name: AlarmChargedTwice, severity: Critical, find: chargedTwice,
		means:  "an OCS accepted a record after it went to billing, or after another OCS had. Clears after a day or a restart",
		action: "Find them with `gyfallback ledger`, and have billing leave them out. Raise `settle.wait`.",
	},
	{
		name: AlarmCreditDenied, severity: Warning, find: creditDenied,
		means:  "the OCS answered 4010 or 4012 to usage of an outage, which went to billing [in doubt](doubt.md). Clears after a day",
		action: "List them with `gyfallback ledger --in-doubt`. The OCS may have debited a part.",
	},
	{
		name: AlarmUsageRefused, severity: Critical, find: usageRefused,
		means:  "the OCS accepted a request but refused some of its rating groups. Nobody bills that usage. Clears after a day or a restart",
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
		means:  "`data_dir` has held requests, and is not the folder that they were written in. None of them is sent",
		action: "If the folder was moved and its original never ran again, run `gyfallback resume catch-up`. If it is a restored backup, or you cannot tell, run `gyfallback release --all --in-doubt`.",
	},
	{
		name: AlarmJournalDamaged, severity: Warning, find: journalTorn,
		means:  "an unfinished write was cut off",
		action: "After a crash or a power loss this is normal. Delete the `.torn` files in `journal/`.",
	},
	{
		name: AlarmJournalDamaged, severity: Critical, find: journalDamaged,
		means:  "part of the journal is unreadable or missing",
		action: "The log names the lost records; see whether a file or a collector has them. Check the disk, then move the `.damaged` files out of `journal/`.",
	},
	{
		name: AlarmHoldDamaged, severity: Warning, find: holdTorn,
		means:  "an unfinished write was cut off",
		action: "After a crash or a power loss this is normal. Delete the `.torn` files in `hold/` and `settled/`.",
	},
	{
		name: AlarmHoldDamaged, severity: Critical, find: holdDamaged,
		means:  "part of [the hold](contributing/stored-formats.md#the-hold) or of `settled/` is unreadable or missing. A held request that an OCS may have had goes to billing in doubt",
		action: "The log names the files. Check the disk, then move the `.damaged` files out of `hold/` and `settled/`. If a segment cannot be read, mend it and restart.",
	},
	{
		name: AlarmCursorDamaged, severity: Warning, find: cursorCopyBad,
		means:  "one of a cursor's two copies cannot be read or written. Nothing is lost",
		action: "Check the disk, then remove that file or correct its permissions. It is written again at the next save; to clear the alarm sooner, delete any `.alone` note.",
	},
	{
		name: AlarmCursorDamaged, severity: Critical, find: cursorLost,
		means:  "the files' cursor was lost, so records may be filed a second time",
		action: "Have billing check the next files for records that it has had, then restart to clear this alarm.",
	},
	{
		name: AlarmLedgerStalled, severity: Warning, find: ledgerStalled,
		means:  "the [ledger](ledger.md) cannot be written. Charging and delivery go on",
		action: "Check the volume and the permissions of `data_dir/ledger`.",
	},

	// Files
	{
		name: AlarmFilesStalled, severity: Critical, find: filesStalled,
		means:  "`files.dir` cannot be written, or is in use by another instance with our `node.id`. Records wait in the journal",
		action: "Check the volume and the permissions of `files.dir`, and that no copy of this `data_dir` is running.",
	},
	{
		name: AlarmFilesStalled, severity: Critical, find: filesHung,
		means:  "the volume of `files.dir` hangs. Records wait in the journal",
		action: "Restore that volume or its file server.",
	},
	{
		name: AlarmFilesUncollected, severity: Warning, find: filesUncollected,
		means:  "a closed file has waited an hour",
		action: "Check that billing can log in over SFTP, and that it deletes or renames what it has pulled.",
	},
	{
		name: AlarmFilesUncollected, severity: Warning, find: filesUnfinished,
		means:  "another program's file has been [unfinished](import.md#when-a-file-is-finished) for an hour",
		action: "Have its writer finish and close it, put a sound copy in its place, or move it out of `files.dir`.",
	},
	{
		name: AlarmFilesRemovedUnread, severity: Warning, find: filesRemovedUnread,
		means:  "a closed file was removed before it had been downloaded or pushed. A program that reads `files.dir` directly raises this too. Clears after a day",
		action: "Run `gyfallback ledger` to see the files and their usage. Check that billing downloads a file before it deletes it, and `files.retention`.",
	},
	{
		name: AlarmFilesRefiled, severity: Warning, find: filesRefiled,
		means:  "a closed file vanished from the staging folder, and was made again. Billing gets it once",
		action: "Find out what emptied the staging folder, and stop it. This alarm clears after a day.",
	},
	{
		name: AlarmFilesRefiled, severity: Critical, find: filesMaybeTwice,
		means:  "a closed file vanished from the staging folder around a crash, and was made again. Billing may get its records twice",
		action: "If billing has that file, have it drop the same record ids from the next files; the manifests list them. Then restart to clear this alarm.",
	},

	// Push and import
	{
		name: AlarmPushFailing, severity: Critical, find: pushServerFailing,
		mildIf: "no file waits or another server works",
		means:  "a [push](push.md) server is down, full or refusing",
		action: "Check that server, its folder and the login. gyfallback keeps trying, and a reload makes it try at once.",
	},
	{
		name: AlarmPushFailing, severity: Critical, find: pushStopped,
		mildIf: "no file waits",
		means:  "`files.dir` cannot be written, or another instance pushes from it",
		action: "Check the volume and the permissions of `files.dir`.",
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
		action: "Check that `files.dir` and its files can be read, that `data_dir` has room, and that the collector keeps up.",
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
		means:  "records in a gateway's file were replaced after its import. May take an hour to clear",
		action: "Have billing compare the file with the records that came from it, then move it out of `files.dir`.",
	},
	{
		name: AlarmImportDamaged, severity: Critical, find: importDamaged,
		means:  "a gateway's file is damaged or cut short. Its good records are imported. May take an hour to clear",
		action: "Put a sound copy in its place, and the missing records follow. Otherwise move it out of `files.dir`.",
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
		action: "Start its collector, or remove the session if nobody uses CRANE. The files are not affected.",
	},
	{
		name: AlarmCRANESkipped, severity: Critical, find: eachSession(craneSkipped),
		means:  "records were left out of the stream",
		action: "Take the skipped records from the CCR files; `gyfallback ledger` lists them. Restore the collector.",
	},
	{
		name: AlarmCRANEKeysDisabled, severity: Critical, find: eachSession(craneNoKey),
		means:  "collectors have disabled every key, so records wait",
		action: "Have a collector enable at least one key.",
	},
	{
		name: AlarmCRANEKeysDisabled, severity: Warning, find: eachSession(craneNoIdentity),
		means:  "collectors have disabled one of keys 1 to 4, so duplicates cannot be removed safely",
		action: "Have its collectors leave keys 1 to 4 enabled.",
	},
	{
		name: AlarmCRANECursor, severity: Warning, find: eachSession(craneCursor),
		means:  "a session's cursor was lost or cannot be saved, so expect duplicates",
		action: "Check the volume. Collectors remove duplicates by keys 1 to 4.",
	},

	// Controls
	{
		name: AlarmPaused, severity: Warning, find: paused,
		means:  "an operator has [paused](controls.md#pause-and-resume) catch-up, interim quota or an OCS. A pause outlasts a restart",
		action: "Run `gyfallback resume` when its reason has gone.",
	},
	{
		name: AlarmReloadFailed, severity: Warning, find: reloadFailed,
		means:  "the new configuration has an error, or a key that was left empty would admit more than before. The earlier settings apply",
		action: "Correct the configuration, try it with `gyfallback check`, and run `gyfallback reload`.",
	},
}

package app

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/admin"
	"github.com/gyfallback/gyfallback/internal/gy"
	"github.com/gyfallback/gyfallback/internal/store/space"
	"github.com/gyfallback/gyfallback/internal/sys/plural"
)

const refusingRequests = "Failed CCR-Ts are refused with 3004, and their usage is lost unless the gateway keeps it"

// How long an alarm stands after its last event.
const (
	moneyAlarmLasts   = 24 * time.Hour
	interimAlarmLasts = time.Minute
)

func (a *App) gyAlarms(s gy.Status, now time.Time) (alarms alarmList) {
	const checkDisk = "Check the volume and the kernel log. Storing resumes automatically when the disk works."
	if s.Jammed {
		alarms.critical(admin.AlarmStorageError, "", "The disk does not answer, and new requests are refused with 3004.", checkDisk)
	} else if s.StoreError != nil && !errors.Is(s.StoreError, space.ErrFull) {
		alarms.critical(admin.AlarmStorageError, "", fmt.Sprintf("%s: %v.", refusingRequests, s.StoreError), checkDisk)
	}
	if now.Sub(s.LastChargedTwice) < moneyAlarmLasts {
		alarms.critical(admin.AlarmChargedTwice, "",
			fmt.Sprintf("The OCS has charged %s that billing already had.", plural.Of(s.ChargedTwice, "record")),
			"Find them with gyfallback ledger, and have billing leave them out. Raise settle.wait.")
	}
	if now.Sub(s.LastUsageRefused) < moneyAlarmLasts {
		alarms.critical(admin.AlarmUsageRefused, "",
			fmt.Sprintf("The OCS has accepted %s but refused %d octets of the usage, which nobody bills.", plural.Of(s.UsageRefused.Records, "request"), s.UsageRefused.Octets),
			"gyfallback ledger has the rating groups and octets. Correct the OCS's tariff for them.")
	}
	if now.Sub(s.Books.LastFull) < interimAlarmLasts {
		alarms.critical(admin.AlarmInterimFull, "sessions",
			fmt.Sprintf("%d sessions are on interim quota, and no further one gets a grant.", s.Books.Sessions),
			"Restore the OCS, or raise interim.max_sessions and restart.")
	}
	if s.Hold.Full {
		alarms.critical(admin.AlarmInterimFull, "hold",
			fmt.Sprintf("The hold is full with %d requests. Further records go straight to billing, and no new session gets a grant.", s.Hold.Requests),
			"Restore the OCS, or raise settle.max_held and restart.")
	}
	return append(alarms, a.ocsAlarms(s.OCS)...)
}

func (a *App) ocsAlarms(all []gy.OCSStatus) (alarms alarmList) {
	raise, effect := alarms.critical, "Its CCR-Ts are being stored, and no new session gets credit."
	if slices.ContainsFunc(all, func(ocs gy.OCSStatus) bool { return ocs.State == gy.Open }) {
		raise, effect = alarms.warn, "New sessions go to another OCS, if that serves their realm."
	} else if a.cfg.Interim.Enabled {
		effect = "Its usage is being stored, and sessions run on interim quota."
	}
	for _, ocs := range all {
		if trouble := troubleOf(ocs); trouble != "" {
			raise(admin.AlarmOCSDown, ocs.URL, fmt.Sprintf("The OCS at %s %s. %s", ocs.URL, trouble, effect),
				"Restore the OCS or the path to it. gyfallback reconnects automatically.")
		}
		if ocs.Late {
			alarms.warn(admin.AlarmOCSLate, ocs.URL, fmt.Sprintf("The OCS at %s keeps answering after gy.timeout.", ocs.URL),
				"Find out why it is slow. Raise gy.timeout if the gateway's own timeout allows that.")
		}
	}
	return alarms
}

func troubleOf(ocs gy.OCSStatus) string {
	switch ocs.State {
	case gy.Open:
		return ""
	case gy.Down:
		if ocs.LastError == nil {
			return "" // it has not been tried yet
		}
		return "is down"
	case gy.Refusing:
		return "answers every request with 3002 or 3004"
	case gy.Reopening:
		return "is still testing our new link"
	}
	return "has stopped answering"
}

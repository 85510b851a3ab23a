package app

import (
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/internal/admin"
)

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

// alarmList holds the alarms of one part. subject tells those of one kind apart,
// and may be empty. docs/alarms.md has more on each action.
type alarmList []alarm

func (l *alarmList) warn(name admin.AlarmName, subject, message, action string) {
	*l = append(*l, alarm{alarmKey: alarmKey{name: name, subject: subject}, severity: admin.Warning, message: message, action: action})
}

func (l *alarmList) critical(name admin.AlarmName, subject, message, action string) {
	*l = append(*l, alarm{alarmKey: alarmKey{name: name, subject: subject}, severity: admin.Critical, message: message, action: action})
}

// raisedAlarm is what is remembered of an alarm from one status to the next.
type raisedAlarm struct {
	since    time.Time
	severity admin.Severity
}

// track dates the alarms, and logs each as it comes, changes its severity and goes.
func (a *App) track(alarms []alarm, now time.Time) (dated []admin.Alarm) {
	raised := map[alarmKey]raisedAlarm{}
	for _, alarm := range alarms {
		state, known := a.raised[alarm.alarmKey]
		if !known {
			state.since = now
		}
		if state.severity != alarm.severity {
			state.severity = alarm.severity
			a.logRaised(alarm)
		}
		raised[alarm.alarmKey] = state
		dated = append(dated, admin.Alarm{Name: alarm.name, Severity: alarm.severity, Message: alarm.message, Action: alarm.action, Since: state.since})
	}
	for key := range a.raised {
		if _, still := raised[key]; !still {
			a.log.Info().Str("alarm", string(key.name)).Str("subject", key.subject).Msg("alarm cleared")
		}
	}
	a.raised = raised
	return dated
}

func (a *App) logRaised(alarm alarm) {
	level := zerolog.WarnLevel
	if alarm.severity == admin.Critical {
		level = zerolog.ErrorLevel
	}
	a.log.WithLevel(level).Str("alarm", string(alarm.name)).Str("detail", alarm.message).Str("action", alarm.action).Msg("alarm raised")
}

package app

import (
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/internal/status"
)

// alarmKey tells alarms of one kind apart, by the OCS or session that they are about.
type alarmKey struct {
	name    status.AlarmName
	subject string
}

// track dates the alarms, and logs each as it comes, changes its severity and goes.
func (a *App) track(alarms []status.Alarm, now time.Time) (dated []status.Alarm) {
	raised := map[alarmKey]status.Alarm{}
	for _, alarm := range alarms {
		key := alarmKey{name: alarm.Name, subject: alarm.Subject}
		before, known := a.raised[key]
		alarm.Since = now
		if known {
			alarm.Since = before.Since
		}
		if before.Severity != alarm.Severity {
			a.logRaised(alarm)
		}
		raised[key] = alarm
		dated = append(dated, alarm)
	}
	for key := range a.raised {
		if _, still := raised[key]; !still {
			a.log.Info().Str("alarm", string(key.name)).Str("subject", key.subject).Msg("alarm cleared")
		}
	}
	a.raised = raised
	return dated
}

func (a *App) logRaised(alarm status.Alarm) {
	level := zerolog.WarnLevel
	if alarm.Severity == status.Critical {
		level = zerolog.ErrorLevel
	}
	a.log.WithLevel(level).Str("alarm", string(alarm.Name)).Str("detail", alarm.Message).Str("action", alarm.Action).Msg("alarm raised")
}

package app

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/internal/status"
)

func TestAWarningThatTurnsCriticalIsLoggedAgain(t *testing.T) {
	var log strings.Builder
	a := App{log: zerolog.New(&log)}
	warning := []status.Alarm{{Name: status.AlarmJournalDamaged, Severity: status.Warning}}
	critical := []status.Alarm{{Name: status.AlarmJournalDamaged, Severity: status.Critical}}

	start := time.Unix(1000, 0)
	for i, alarms := range [][]status.Alarm{warning, warning, critical, critical, nil} {
		for _, dated := range a.track(alarms, start.Add(time.Duration(i)*time.Second)) {
			if !dated.Since.Equal(start) {
				t.Errorf("at turn %d the alarm stands since %v", i, dated.Since)
			}
		}
	}
	levels := regexp.MustCompile(`warn|error|info`).FindAllString(log.String(), -1)
	if got := strings.Join(levels, " "); got != "warn error info" {
		t.Errorf("the levels are %q:\n%s", got, &log)
	}
}

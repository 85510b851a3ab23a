package status

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// Alarm is a condition that needs an operator. It is listed while it holds.
type Alarm struct {
	Name     AlarmName `json:"name"`
	Severity Severity  `json:"severity"`
	// Message says what is wrong and Action what to do, in plain sentences.
	Message string    `json:"message"`
	Action  string    `json:"action"`
	Since   time.Time `json:"since,omitzero"`
	// Subject tells alarms of one name apart, by the OCS or file that they are about.
	Subject string `json:"-"`
}

// AlarmName names a kind of alarm. Several of a kind may be raised at once.
type AlarmName string

// Severity says how soon an alarm needs an operator.
type Severity string

// The severities of an alarm.
const (
	Warning  Severity = "warning"
	Critical Severity = "critical"
)

// alarmRule is one cause of an alarm, and one row of docs/alarms.md. Its texts
// are Markdown; only means may have links.
type alarmRule struct {
	name     AlarmName
	severity Severity
	// mildIf says when a critical alarm is only a warning. find marks those as mild.
	mildIf        string
	means, action string
	find          func(*Status) []finding
}

// finding is one case of a rule.
type finding struct {
	subject, message string
	mild             bool
}

// found returns one finding if a condition holds.
func found(holds bool, subject, format string, args ...any) []finding {
	if !holds {
		return nil
	}
	return []finding{{subject: subject, message: fmt.Sprintf(format, args...)}}
}

// FindAlarms returns the alarms that the other fields call for, without their Since.
func (s *Status) FindAlarms() (alarms []Alarm) {
	for _, rule := range alarmTable {
		for _, f := range rule.find(s) {
			alarm := Alarm{Name: rule.name, Severity: rule.severity, Subject: f.subject, Message: f.message, Action: strings.ReplaceAll(rule.action, "`", "")}
			if f.mild {
				alarm.Severity = Warning
			}
			alarms = append(alarms, alarm)
		}
	}
	return alarms
}

// AlarmNames lists every kind of alarm.
func AlarmNames() (names []AlarmName) {
	for _, rule := range alarmTable {
		if !slices.Contains(names, rule.name) {
			names = append(names, rule.name)
		}
	}
	return names
}

// within reports whether something happened in the last d.
func (s *Status) within(d time.Duration, happened time.Time) bool {
	return !happened.IsZero() && s.Now.Sub(happened) < d
}

const day = 24 * time.Hour

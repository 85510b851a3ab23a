package config

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"
)

const interimOn = "gy: {ocs: 'tcp://a:1'}\nsettle: {replay: 24h}\ninterim:\n  enabled: true\n  "

func TestARuleHasTheValuesAboveItUnlessItGivesItsOwn(t *testing.T) {
	c := valid(t, t.TempDir(), interimOn+`time: 1m
  rules:
    - {apns: [ims], rating_groups: [100], time: 5m}
    - {rating_groups: [0, 4294967295], grant: false}
    - {rating_groups: 30, octets: 5MiB, validity: 5m, time: off}`)
	const minute = Duration(time.Minute)
	want := []InterimRule{
		{APNs: []string{"ims"}, RatingGroups: []int{100}, Grant: true, Octets: 50 << 20, Time: 5 * minute, Validity: 15 * minute},
		{RatingGroups: []int{0, 1<<32 - 1}, Octets: 50 << 20, Time: minute, Validity: 15 * minute},
		{RatingGroups: []int{30}, Grant: true, Octets: 5 << 20, Validity: 5 * minute},
	}
	if !reflect.DeepEqual(c.Interim.Rules, want) || c.Interim.MaxTime != 120*minute || len(c.Warnings) > 0 {
		t.Errorf("%+v, with the warnings %v", c.Interim, c.Warnings)
	}
}

func TestARuleThatCannotDoWhatItSaysIsWarnedOf(t *testing.T) {
	for _, c := range []struct{ text, key, want string }{
		{"apns: [internet]\n  rules: [{apns: [ims]}]", "interim.rules[0]", "none of its APNs"},
		{"rules: [{apns: '*'}, {rating_groups: 1}]", "interim.rules[1]", "move it up"},
		{"rules: [{apns: IMS.mnc001.mcc001.gprs}, {apns: ims, rating_groups: 1}]", "interim.rules[1]", "move it up"},
		{"rules: [{rating_groups: 1}, {rating_groups: 2}, {rating_groups: [1, 2]}]", "interim.rules[2]", "move it up"},
		{"apns: [a, b]\n  rules: [{apns: a}, {apns: b}, {time: 1m}]", "interim.rules[2]", "move it up"},
		{"rules: [{grant: false, octets: 1MiB}]", "interim.rules[0].octets", "no effect"},
		{"rules: [{octets: 2GiB}]", "interim.rules[0].octets", "also the last"},
		{"rules: [{rating_groups: }]", "interim.rules[0].rating_groups", "every rating group"},
		{"time: 3h\n  rules: [{rating_groups: 1}]", "interim.time", "above interim.max_time"},
		{"apns: ['internet.*']", "interim.apns[0]", "matches no APN"},
		{"rules: [{apns: a, rating_groups: 1}, {rating_groups: 1}, {apns: a}, {grant: false}]", "", ""},
		{"apns: '*'\n  rules: [{apns: ims}]", "", ""},
	} {
		got := valid(t, t.TempDir(), interimOn+c.text).Warnings
		if keysOf(got) != c.key || !strings.Contains(fmt.Sprint(got), c.want) {
			t.Errorf("%s\n got %v\nwant %s: %s", c.text, got, c.key, c.want)
		}
	}
}

func TestAWrongRuleIsAnError(t *testing.T) {
	for text, want := range map[string]string{
		"rules: [{rating_groups: 4294967296}]": "interim.rules[0].rating_groups[0]: 4294967296 is too much",
		"rules: [{rating_groups: -1}]":         "interim.rules[0].rating_groups[0]: ",
		"rules: [{time: 10ms}]":                "interim.rules[0].time: 10ms is too little",
		"rules: [{octets: 0}]":                 "interim.rules[0].octets: 0 is too little",
		"rules: [{rating_group: 1}]":           `did you mean "rating_groups"?`,
		"max_time: off":                        "interim.max_time: off is too little",
	} {
		if _, err := loadIn(t, t.TempDir(), interimOn+text); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s\n got %v\nwant %s", text, err, want)
		}
	}
}

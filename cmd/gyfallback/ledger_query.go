package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/sys/typed"
	"github.com/gyfallback/gyfallback/internal/tools/ledgerreport"
)

// selectingFlags choose what is read of a data folder.
func selectingFlags() []string {
	return []string{"since", "until", "imsi", "msisdn", "subscriber", "session-id", "record", "outcome", "in-doubt", "outages"}
}

func (f *ledgerFlags) query(cmd *cobra.Command) (q ledgerreport.Query, err error) {
	if q.Filter, err = f.parseFilter(cmd); err != nil {
		return q, err
	}
	if f.outages && q.Filter.IsSet() {
		return q, errors.New("--outages takes only --since and --until; to list an outage's records, give its times without --outages")
	}
	q.Since, q.Until, err = f.period(cmd, time.Now())
	return q, err
}

func (f *ledgerFlags) parseFilter(cmd *cobra.Command) (ledgerreport.Filter, error) {
	filter, records, outcomes := f.filter, f.records, f.outcomes
	err := errors.Join(
		splitValues("imsi", &filter.IMSIs, ",\n"),
		splitValues("msisdn", &filter.MSISDNs, ",\n"),
		splitValues("subscriber", &filter.Subscribers, ",\n"),
		splitValues("session-id", &filter.SessionIDs, "\n"),
		splitValues("record", &records, "\n"),
		splitValues("outcome", &outcomes, ",\n"),
	)
	if err != nil {
		return filter, err
	}
	for _, text := range records {
		id, err := parseRecordID(text)
		if err != nil {
			return filter, err
		}
		if strings.Contains(text, ",") {
			fmt.Fprintf(cmd.ErrOrStderr(), "warning: --record %s is record %d; for several, repeat --record\n", text, id)
		}
		filter.Records = append(filter.Records, id)
	}
	for _, name := range outcomes {
		selector, err := ledgerreport.ParseSelector(name)
		if err != nil {
			return filter, fmt.Errorf("--outcome: %w", err)
		}
		filter.Outcomes = append(filter.Outcomes, selector)
	}
	return filter, nil
}

// splitValues makes one list of a flag's values. It refuses an empty one: an unset
// shell variable must not turn a look-up into the totals of everyone.
func splitValues(flag string, values *[]string, separators string) error {
	var all []string
	for _, value := range *values {
		before := len(all)
		for item := range strings.FieldsFuncSeq(value, func(c rune) bool { return strings.ContainsRune(separators, c) }) {
			if item = strings.TrimSpace(item); item != "" {
				all = append(all, item)
			}
		}
		if len(all) == before {
			return fmt.Errorf("--%s needs a value other than %q", flag, value)
		}
	}
	*values = all
	return nil
}

// parseRecordID takes a comma for grouping digits, as in every number, and so not for a list.
func parseRecordID(text string) (uint64, error) {
	id, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		id, err = strconv.ParseUint(text, 0, 64)
	}
	if err != nil {
		n, err := typed.Int(text)
		if err != nil || n < 0 {
			return 0, fmt.Errorf("--record: %q is not a record id; for several, repeat --record", text)
		}
		id = uint64(n)
	}
	if id == 0 {
		return 0, fmt.Errorf("--record needs a value other than %q", text)
	}
	return id, nil
}

func (f *ledgerFlags) period(cmd *cobra.Command, now time.Time) (since, until time.Time, err error) {
	read := func(flag, text string) (time.Time, error) {
		switch {
		case !cmd.Flags().Changed(flag):
			return time.Time{}, nil
		case strings.TrimSpace(text) == "":
			return time.Time{}, fmt.Errorf("--%s needs a value other than %q", flag, text)
		case typed.IsClockDuration(text):
			fmt.Fprintf(cmd.ErrOrStderr(), "warning: --%s %s means that long ago; for the time of day, write \"today %[2]s\"\n", flag, text)
		}
		t, err := typed.Time(text, now)
		if err != nil {
			return t, fmt.Errorf("--%s: %w", flag, err)
		}
		return t, nil
	}
	if since, err = read("since", f.since); err != nil {
		return since, until, err
	}
	if until, err = read("until", f.until); err != nil {
		return since, until, err
	}
	// A time of day ends the period at the first such time after its start.
	if t, ok := typed.TimeOfDay(f.until, since.In(now.Location())); ok && !since.IsZero() {
		if until = t; !until.After(since) {
			until = until.AddDate(0, 0, 1)
		}
	}
	if !until.IsZero() && !since.Before(until) {
		return since, until, errors.New("--until must be later than --since; a date means the start of that day")
	}
	return since, until, nil
}

// Package report totals the usage in CCR files. The groups of a report add up
// to its total, in which a request counts once however many records hold it.
package report

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unique"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/sys/plural"
	"github.com/gyfallback/gyfallback/internal/tools/archive"
)

// Dimension is something to group by.
type Dimension int

// The dimensions.
const (
	Subscriber Dimension = iota
	RatingGroup
	APN
	Day
	Reason
	dimensions
)

// String returns the name of the dimension's column.
func (d Dimension) String() string {
	return [...]string{"subscriber", "rating_group", "apn", "day", "reason"}[d]
}

// ParseDimensions reads names such as "rating-group".
func ParseDimensions(names []string) ([]Dimension, error) {
	var by []Dimension
	for _, name := range names {
		d, known := dimensionNamed(name)
		if !known {
			return nil, fmt.Errorf("cannot group by %q; use subscriber, rating-group, apn, day or reason", name)
		}
		if !slices.Contains(by, d) {
			by = append(by, d)
		}
	}
	return by, nil
}

func dimensionNamed(name string) (d Dimension, known bool) {
	column := strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "-", "_")
	for d := range dimensions {
		if d.String() == column {
			return d, true
		}
	}
	return 0, false
}

// key has a value for each dimension in use, empty where a record has none.
type key [dimensions]string

// Report is usage totals by group.
type Report struct {
	by     []Dimension
	zone   *time.Location
	groups map[key]*totals
	all    totals

	// counted has each request, by its BareKey, or by its Key if a request of another run has taken that.
	counted map[[16]byte]countedRequest
	// tellsDoubt is false if no file says which records are in doubt.
	tellsDoubt bool
	repeats    int // records left out
	untold     int // records of files that do not tell
}

type countedRequest struct {
	key     unique.Handle[key]
	inDoubt bool
	// run and anyRun say which run of the gateway sent it: see ccr.Summary.
	run    ccr.ShortKey
	anyRun bool
}

// Build reads the set. Days are those of zone.
func Build(ctx context.Context, set *archive.Set, by []Dimension, zone *time.Location) (*Report, error) {
	r := &Report{by: by, zone: zone, groups: map[key]*totals{}, counted: map[[16]byte]countedRequest{}}
	r.tellsDoubt = slices.ContainsFunc(set.Files, (*archive.File).TellsDoubt)
	var req ccr.Request
	for record := range set.Records(ctx) {
		req.Parse(record.Message)
		if req.Flawed {
			set.Log.Note(record.File.Path, "offset %d: the request has an AVP that cannot be read; the rest is counted", record.Offset)
		}
		r.add(record, &req)
		if slices.ContainsFunc(req.Units, absurdMoney) {
			set.Log.Fault(record.File.Path, fmt.Errorf("offset %d: money with an exponent beyond ±%d is left out", record.Offset, maxExponent))
		}
	}
	return r, ctx.Err()
}

// Notes say what the totals leave out.
func (r *Report) Notes() (notes []string) {
	if r.repeats > 0 {
		notes = append(notes, "left out "+plural.Of(r.repeats, "record")+" whose request was already counted")
	}
	if r.untold > 0 && (r.tellsDoubt || slices.Contains(r.by, Reason)) {
		notes = append(notes, "no manifest gives the reason of "+plural.Of(r.untold, "record")+", or says whether the OCS may have charged")
	}
	return notes
}

// add counts a request under its first record. It is in doubt if any of its records is.
func (r *Report) add(record archive.Record, req *ccr.Request) {
	summary := ccr.Summarize(record.Message)
	fingerprint := summary.BareKey
	first, isRepeat := r.counted[fingerprint]
	if isRepeat && !first.anyRun && !summary.RepeatsShort(first.run) {
		// The gateway has restarted, and reports the same amount for the same Session-Id.
		fingerprint = summary.Key
		first, isRepeat = r.counted[fingerprint]
	}
	if isRepeat {
		r.repeats++
	} else {
		first.run, first.anyRun = ccr.Shorten(summary.Key), summary.AnyRun
		first.key = unique.Make(r.keyOf(record, req))
		r.spread(first.key.Value(), req, func(t *totals) *usage { return &t.usage })
		if !record.File.TellsDoubt() {
			r.untold++
		}
	}
	if record.InDoubt() && !first.inDoubt {
		first.inDoubt = true
		r.spread(first.key.Value(), req, func(t *totals) *usage { return &t.inDoubt })
	}
	r.counted[fingerprint] = first
}

// spread adds a request to one part of the total, and of each group that its units belong to.
func (r *Report) spread(k key, req *ccr.Request, part func(*totals) *usage) {
	all := part(&r.all)
	serial := all.records + 1
	all.count(serial)
	if len(req.Units) == 0 {
		part(r.group(k)).count(serial)
	}
	for i := range req.Units {
		u := &req.Units[i]
		k[RatingGroup] = ""
		if u.Has(ccr.HasRatingGroup) && slices.Contains(r.by, RatingGroup) {
			k[RatingGroup] = strconv.FormatUint(uint64(u.RatingGroup), 10)
		}
		group := part(r.group(k))
		group.count(serial)
		group.add(u)
		all.add(u)
	}
}

// keyOf fills the dimensions that are the same for all of a record's units.
func (r *Report) keyOf(record archive.Record, req *ccr.Request) (k key) {
	when := record.Time(req)
	for _, d := range r.by {
		switch {
		case d == Subscriber && len(req.IMSI) == 0 && len(req.MSISDN) > 0:
			k[d] = "msisdn:" + string(req.MSISDN)
		case d == Subscriber:
			k[d] = string(req.Subscriber())
		case d == Reason && record.Entry != nil:
			k[d] = archive.Printable(record.Entry.Reason)
		case d == APN:
			k[d] = strings.ToLower(string(req.APN)) // TS 23.003 section 9.1: case is not significant
		case d == Day && !when.IsZero():
			k[d] = when.In(r.zone).Format(time.DateOnly)
		}
	}
	return k
}

func (r *Report) group(k key) *totals {
	t := r.groups[k]
	if t == nil {
		t = new(totals)
		r.groups[k] = t
	}
	return t
}

// compare orders groups by the dimensions as they were asked for.
func (r *Report) compare(a, b key) int {
	for _, d := range r.by {
		order := cmp.Compare(a[d], b[d])
		if d == RatingGroup { // a number
			order = cmp.Or(cmp.Compare(len(a[d]), len(b[d])), order)
		}
		if order != 0 {
			return order
		}
	}
	return 0
}

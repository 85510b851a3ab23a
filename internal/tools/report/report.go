// Package report totals the usage in CCR files. The groups of a report add up
// to its total, and its memory grows only with their number.
package report

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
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
	dimensions
)

// String returns the name of the dimension's column.
func (d Dimension) String() string { return [...]string{"subscriber", "rating_group", "apn", "day"}[d] }

// ParseDimensions reads names such as "rating-group".
func ParseDimensions(names []string) ([]Dimension, error) {
	var by []Dimension
	for _, name := range names {
		d := Subscriber
		for d < dimensions && d.String() != strings.ReplaceAll(strings.ToLower(name), "-", "_") {
			d++
		}
		if d == dimensions {
			return nil, fmt.Errorf("cannot group by %q; use subscriber, rating-group, apn or day", name)
		}
		if !slices.Contains(by, d) {
			by = append(by, d)
		}
	}
	return by, nil
}

// key has a value for each dimension in use, empty where a record has none.
type key [dimensions]string

// Report is usage totals by group.
type Report struct {
	by     []Dimension
	zone   *time.Location
	groups map[key]*totals
	all    totals
}

// Build reads the set. Days are those of zone.
func Build(ctx context.Context, set *archive.Set, by []Dimension, zone *time.Location) (*Report, error) {
	r := &Report{by: by, zone: zone, groups: map[key]*totals{}}
	var req ccr.Request
	for record := range set.Records(ctx) {
		if req.Parse(record.Message); req.Flawed {
			set.Log.Note(record.File.Path, "offset %d: the request has an AVP that cannot be read; the rest is counted", record.Offset)
		}
		r.add(record, &req)
		if slices.ContainsFunc(req.Units, absurdMoney) {
			set.Log.Fault(record.File.Path, fmt.Errorf("offset %d: money with an exponent beyond ±%d is left out", record.Offset, maxExponent))
		}
	}
	return r, ctx.Err()
}

func (r *Report) add(record archive.Record, req *ccr.Request) {
	serial := r.all.records + 1
	r.all.count(serial)
	k := r.keyOf(record, req)
	if len(req.Units) == 0 {
		r.group(k).count(serial)
	}
	for i := range req.Units {
		u := &req.Units[i]
		if k[RatingGroup] = ""; u.Has(ccr.HasRatingGroup) && slices.Contains(r.by, RatingGroup) {
			k[RatingGroup] = strconv.FormatUint(uint64(u.RatingGroup), 10)
		}
		group := r.group(k)
		group.count(serial)
		group.add(u)
		r.all.add(u)
	}
}

// keyOf fills the dimensions that are the same for all of a record's units.
func (r *Report) keyOf(record archive.Record, req *ccr.Request) (k key) {
	for _, d := range r.by {
		switch when := record.Time(req); {
		case d == Subscriber && len(req.IMSI) > 0:
			k[d] = string(req.IMSI)
		case d == Subscriber && len(req.MSISDN) > 0:
			k[d] = "msisdn:" + string(req.MSISDN)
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

package outages

import (
	"math"
	"slices"
)

const (
	// maxExact is the most that are counted one by one. Past it a sample is kept, whose
	// error is under a hundredth: a million would take more memory than their accounts.
	maxExact = 1 << 17
	// maxFresh hashes are sorted and merged together.
	maxFresh = maxExact / 16
)

// distinct counts different hashes. The zero value has none.
type distinct struct {
	// sample is in order, and has each hash once. fresh has yet to be merged into it.
	sample, fresh []uint64
	// halvings is how many of a hash's top bits must be 0 for it to be in the sample.
	halvings int
}

func (d *distinct) highest() uint64 { return math.MaxUint64 >> d.halvings }

func (d *distinct) add(hash uint64) {
	if hash <= d.highest() {
		d.fresh = append(d.fresh, hash)
	}
	if len(d.fresh) == maxFresh {
		d.merge()
	}
}

func (d *distinct) count() uint64 {
	if len(d.fresh) > 0 {
		d.merge()
	}
	return uint64(len(d.sample)) << d.halvings
}

func (d *distinct) merge() {
	slices.Sort(d.fresh)
	old, fresh := len(d.sample), len(d.fresh)
	all := slices.Grow(d.sample, fresh)[:old+fresh]
	for fresh > 0 { // from the end, so that nothing is overwritten before it has moved
		if old > 0 && all[old-1] > d.fresh[fresh-1] {
			all[old+fresh-1], old = all[old-1], old-1
		} else {
			all[old+fresh-1], fresh = d.fresh[fresh-1], fresh-1
		}
	}
	d.sample, d.fresh = slices.Compact(all), d.fresh[:0]

	for len(d.sample) > maxExact {
		d.halvings++
		kept, _ := slices.BinarySearch(d.sample, d.highest()+1)
		d.sample = d.sample[:kept]
	}
}

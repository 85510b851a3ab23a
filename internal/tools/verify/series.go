package verify

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/gyfallback/gyfallback/internal/tools/archive"
)

// series is the files that share one running count, in its order.
type series struct {
	node  string // empty for files that have lost their names
	files []*archive.File
}

func (s *series) label() string { return cmp.Or(s.node, "(no node id)") }

// rank puts shorter ids first, so that a node is known before its marked files.
// The files with no id come last.
func (s *series) rank() int { return cmp.Or(len(s.node), math.MaxInt) }

// seriesOf groups files by node.
func seriesOf(files []*archive.File) []*series {
	byNode := map[string]*series{}
	for _, f := range files {
		if f.CopyOf != nil || !f.Named && f.HeaderErr != nil {
			continue
		}
		if byNode[f.Name.Node] == nil {
			byNode[f.Name.Node] = &series{node: f.Name.Node}
		}
		byNode[f.Name.Node].files = append(byNode[f.Name.Node].files, f)
	}
	groups := slices.SortedFunc(maps.Values(byNode), func(a, b *series) int {
		return cmp.Or(cmp.Compare(a.rank(), b.rank()), cmp.Compare(a.node, b.node))
	})
	var all []*series
	for _, group := range groups {
		if i := slices.IndexFunc(all, group.renamedFrom); i >= 0 {
			all[i].files = append(all[i].files, group.files...)
			slices.SortStableFunc(all[i].files, func(a, b *archive.File) int { return cmp.Compare(a.Name.Count, b.Name.Count) })
		} else {
			all = append(all, group)
		}
	}
	slices.SortFunc(all, func(a, b *series) int { return cmp.Compare(a.node, b.node) })
	return all
}

// renamedFrom reports whether s is really files of other that billing renamed.
// A mark such as "done_" before a name reads as part of the node id; a second
// node would have addresses of its own, or use the same running counts.
func (s *series) renamedFrom(other *series) bool {
	ours, theirs := s.files[0].Header, other.files[0].Header
	isMarked := strings.HasSuffix(s.node, other.node) && s.files[0].IsDoubtSeries() == other.files[0].IsDoubtSeries()
	if s.node != "" && !isMarked || ours.IPv4 != theirs.IPv4 || ours.IPv6 != theirs.IPv6 {
		return false
	}
	return !slices.ContainsFunc(s.files, func(f *archive.File) bool {
		_, taken := slices.BinarySearchFunc(other.files, f.Name.Count, func(g *archive.File, count uint64) int {
			return cmp.Compare(g.Name.Count, count)
		})
		return taken
	})
}

// check logs gaps and repeats. Where a series starts says nothing, because
// billing deletes the oldest files.
func (s *series) check(log *archive.Log) {
	for i, f := range s.files[1:] {
		before := s.files[i]
		count, last := f.Name.Count, before.Name.Count
		switch count - last {
		case 0:
			log.Fault(f.Path, fmt.Errorf("running count %d is also that of %s", count, archive.Printable(before.Path)))
		case 1:
		case 2:
			log.Fault(s.label(), fmt.Errorf("running count %d is missing", last+1))
		default:
			log.Fault(s.label(), fmt.Errorf("running counts %d to %d are missing", last+1, count-1))
		}
	}
}

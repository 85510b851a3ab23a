package importer

import (
	"cmp"
	"errors"
	"io"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// defaultStateBytes is the size at which the older half of the state is
// forgotten, except for the files that are still in the folder.
const defaultStateBytes = 64 << 20

// state is the notes, in a journal of their own, and an index of them in memory.
// Only Run changes it, so only others need the lock to read.
type state struct {
	log     *journal.Journal
	dir     string
	through uint64
	// The log is shortened at limit, or at twice what was left the last time.
	limit, left int64

	mu sync.Mutex
	index
}

type index struct {
	files map[string]file
	// byName and byHeader have the log's ids of the notes that list records.
	byName   map[string][]uint64
	byHeader map[hash][]uint64
	// imperfect names the files whose outcome is not whole.
	imperfect map[string]bool
}

// file is what the newest note says of a name.
type file struct {
	outcome outcome
	header  hash
	stamp   disk.Stamp
	noted   time.Time
}

func (x index) add(id uint64, at time.Time, n note) {
	if n.name == "" {
		return
	}
	x.files[n.name] = file{outcome: n.outcome, header: n.header, stamp: n.stamp, noted: at}
	delete(x.imperfect, n.name)
	if n.outcome != whole {
		x.imperfect[n.name] = true
	}
	if len(n.records) > 0 {
		x.byName[n.name] = append(x.byName[n.name], id)
		x.byHeader[n.header] = append(x.byHeader[n.header], id)
	}
}

func openState(o Options) (*state, error) {
	limit := cmp.Or(o.stateBytes, defaultStateBytes)
	log, err := journal.Open(journal.Options{Dir: o.StateDir, Witness: o.Witness, SegmentSize: limit / 64, Log: o.Log, FS: o.FS})
	if err != nil {
		return nil, err
	}
	s := &state{log: log, dir: o.StateDir, limit: limit}
	if err := s.load(); err != nil {
		log.Close()
		return nil, err
	}
	if damaged, _ := log.Damage(); damaged > 0 || s.through > o.Journal.Last() {
		s.through = 0 // learn again what the journal still has
	}
	return s, nil
}

func (s *state) load() error {
	x := index{files: map[string]file{}, byName: map[string][]uint64{}, byHeader: map[hash][]uint64{}, imperfect: map[string]bool{}}
	through := uint64(0)
	err := s.each(1, math.MaxUint64, func(r journal.Record, n note) error {
		x.add(r.ID, r.Time, n)
		through = n.through
		return nil
	})
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.index, s.through = x, through
	return nil
}

// each visits the notes with ids from first to last.
func (s *state) each(first, last uint64, visit func(journal.Record, note) error) error {
	reader := s.log.Reader(first - 1)
	defer reader.Close()
	for {
		r, err := reader.Next()
		if errors.Is(err, io.EOF) || r.ID > last {
			return nil
		}
		if err != nil {
			return err
		}
		n, err := parseNote(s.dir, r.File, r.CCR)
		if err == nil {
			err = visit(r, n)
		}
		if err != nil {
			return err
		}
	}
}

// save syncs notes. Every import up to the journal id through must have been
// noted before: a crash may keep any of these notes and lose the others.
func (s *state) save(through uint64, notes ...note) error {
	if len(notes) == 0 {
		notes = []note{{}}
	}
	entries := make([]journal.Entry, len(notes))
	for i, n := range notes {
		n.through = through
		entries[i].Record = journal.Record{Reason: journal.Gateway, File: []byte(n.name), CCR: n.bytes()}
	}
	if err := s.log.Append(entries); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.through = through
	for i, n := range notes {
		s.add(entries[i].ID, entries[i].Time, n)
	}
	return nil
}

// fileOf returns the zero value, which is unfinished, for a name that is not known.
func (s *state) fileOf(name string) file {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.files[name]
}

// isImported reports whether the file has been read to its end as it is now.
func (f file) isImported(now disk.Stamp) bool {
	if f.stamp.Changed == 0 { // a note of version 1
		now.Changed = 0
	}
	return f.outcome != unfinished && f.stamp == now
}

// recordsOf returns the records that came from files with this name or header.
func (s *state) recordsOf(name string, header hash) (map[hash]bool, error) {
	ids := slices.Concat(s.byName[name], s.byHeader[header])
	slices.Sort(ids)
	ids = slices.Compact(ids)
	records := map[hash]bool{}
	for len(ids) > 0 {
		run := 1
		for run < len(ids) && ids[run] == ids[run-1]+1 {
			run++
		}
		err := s.each(ids[0], ids[run-1], func(_ journal.Record, n note) error {
			for _, record := range n.records {
				records[record] = true
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
		ids = ids[run:]
	}
	return records, nil
}

// restate returns a note that adds records to a file, and leaves its outcome as it is.
func (s *state) restate(name string, header hash, records []hash) note {
	f := s.files[name]
	return note{name: name, outcome: f.outcome, header: header, stamp: f.stamp, records: records}
}

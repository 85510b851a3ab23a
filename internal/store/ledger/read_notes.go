package ledger

import (
	"errors"
	"io/fs"
	"math"
	"path/filepath"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// Loss is notes that the ledger no longer has, or never got to write.
type Loss struct {
	Path string // of the damaged or missing part; empty if the ledger was stalled
	// Until is a time by which the loss had ended.
	Until time.Time
}

// readNotes gives each sound note to files and then to visit.
func readNotes(parts []part, files *histories, visit func(*note)) (losses []Loss, err error) {
	var lost string // the path of a loss that no sound frame has followed yet
	endLoss := func(until time.Time) {
		if lost != "" {
			losses = append(losses, Loss{Path: lost, Until: until})
			files.doubtWaiting()
			lost = ""
		}
	}
	for i := range parts {
		p := &parts[i]
		if i > 0 && p.number != parts[i-1].number+1 {
			lost = partPath(filepath.Dir(p.path), p.number-1, notesExt)
		}
		err := p.read(nil, func(h *head, body []byte) {
			if h.afterDamage {
				lost = p.path
			}
			endLoss(time.UnixMilli(h.newest))
			sound := parseNotes(h, body, func(n *note) {
				files.apply(n, p.number)
				visit(n)
			})
			if !sound {
				lost = p.path
			}
		})
		if err != nil && !errors.Is(err, fs.ErrNotExist) { // or it was given up just now
			return nil, err
		}
		// Only the last part may end in a write that is under way, or was torn.
		if p.end < p.size && i < len(parts)-1 {
			lost = p.path
		}
	}
	endLoss(time.Now())
	return losses, nil
}

// Twice is an OCS's acceptance of a record that billing had been given.
type Twice struct {
	Result uint32
	At     time.Time
}

// RelayedTwice is a request that two OCSs accepted, and that is no record.
type RelayedTwice struct {
	Twice
	Who    Identity
	Number uint32
	Usage
}

// Reader reads a ledger, whether or not a daemon writes it. It locks and writes nothing.
type Reader struct {
	Progress
	Skipped      map[uint8]Ranges // by CRANE session
	ChargedTwice map[uint64]Twice // by record id
	// Refusals are by Session-Id, oldest first. Pair says which are of records.
	Refusals     map[string][]Refusal
	RelayedTwice []RelayedTwice
	Outages      []Outage // oldest first
	Losses       []Loss
	// NotesSince is the time before which notes have been given up, if any have.
	NotesSince time.Time

	dir   string
	files *histories
	spans []placedSpan
	// lostEnds are the ids that the journals may have lost from their ends.
	lostEnds []Gap

	// These say how to read a settled record: see Shares and mayLackNote.
	lastOldSettled uint64
	unfollowed     Ranges
	// positions are the journals' last records that had entries before the notes were read.
	positions [sources]uint64
	// brief has the ids whose entries are of version 1.
	brief [sources]Range
}

// NewReader reads all but the entries. If the served folder was listed before,
// the files that are not in that listing count as gone.
func NewReader(dir string, listing *Listing) (*Reader, error) {
	r := &Reader{dir: dir, files: newHistories(), Skipped: map[uint8]Ranges{}, ChargedTwice: map[uint64]Twice{}, Refusals: map[string][]Refusal{}}
	err := r.readPositions()
	if err != nil {
		return nil, err
	}
	if _, r.Progress, err = openProgress(disk.FS{}, dir); err != nil {
		return nil, err
	}
	if r.JournalID == 0 {
		r.Filed = math.MaxUint64 // no progress was saved, so any record may be in a file
	}
	parts, err := listParts(dir, notesExt)
	if err != nil {
		return nil, err
	}
	relayedTwice := map[requestKey]bool{}
	damaged, err := readNotes(parts, r.files, func(n *note) { r.take(n, relayedTwice) })
	if err != nil {
		return nil, err
	}
	r.Losses = append(r.Losses, damaged...)
	if isMarkedStalled(dir) {
		r.Losses = append(r.Losses, Loss{Until: time.Now()})
		r.files.doubtWaiting()
	}
	if len(parts) > 0 && parts[0].before.newest > 0 {
		r.NotesSince = time.UnixMilli(parts[0].before.newest)
	}
	if listing != nil {
		for _, n := range r.files.compare(*listing) {
			h := r.files.byName[n.name]
			h.unsure = h.unsure || h.sending
			r.files.apply(&n, 0)
		}
	}
	r.placeSpans()
	return r, nil
}

// requestKey is the same for a note about a request and its repeat.
type requestKey struct {
	session string
	number  uint32
	usage   Usage
}

func (r *Reader) take(n *note, relayedTwice map[requestKey]bool) {
	switch n.kind {
	case noteSkipped:
		ranges := r.Skipped[n.session]
		ranges.Add(n.ids)
		r.Skipped[n.session] = ranges
	case noteChargedTwice:
		if _, known := r.ChargedTwice[n.ids.First]; !known {
			r.ChargedTwice[n.ids.First] = Twice{Result: n.result, At: n.at}
		}
	case noteRefused:
		session := string(n.who[SessionID])
		r.Refusals[session] = append(r.Refusals[session], Refusal{At: n.at, Who: n.who, Number: n.number, Usage: n.refused})
	case noteRelayedTwice:
		if key := (requestKey{session: string(n.who[SessionID]), number: n.number, usage: n.usage}); !relayedTwice[key] {
			relayedTwice[key] = true
			r.RelayedTwice = append(r.RelayedTwice, RelayedTwice{Twice: Twice{Result: n.result, At: n.at}, Who: n.who, Number: n.number, Usage: n.usage})
		}
	case noteOutage:
		(*outages)(&r.Outages).put(*n.outage)
	case noteUnfollowed:
		r.unfollowed.Add(n.ids)
	case noteLost:
		r.Losses = append(r.Losses, Loss{Until: n.at})
	case noteJournalLost:
		r.lostEnds = append(r.lostEnds, Gap{Source: n.source, Range: n.ids, Until: n.at})
	}
}

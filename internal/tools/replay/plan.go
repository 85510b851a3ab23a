package replay

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"hash/maphash"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/route"
	"github.com/gyfallback/gyfallback/internal/tools/archive"
)

// entry is all that stays in memory of a record.
type entry struct {
	key     key
	session uint64 // a hash of the Session-Id
	at      extent
	number  uint32
	place   uint32 // in run.places
	// saved is what the state has under the key. standing adds what the files say.
	saved outcome
	standing
	kind  uint8 // its CC-Request-Type
	usage bool
	// refusedLive is true if its manifest has a result that the OCS gave to the daemon.
	refusedLive bool
	// bare is true if the key names no run of the gateway, and so stands for any.
	bare bool
}

func (e *entry) need() route.Need {
	return route.Need{Session: e.session, Kind: uint32(e.kind), Usage: e.usage || e.kind == diameter.RequestEvent}
}

// session is one session's part in a run.
type session struct {
	// due are its requests that have yet to conclude, in the order of their numbers.
	due []entry
	// last is the one that concluded last, or nil.
	last *entry
	// toClose is true while the OCS may have it open, and only replay can end that: see closing.go.
	toClose bool
}

// plan reads every file before anything is sent, since a later file may have an
// earlier request of a session, or a copy of a request that is in doubt.
func (r *run) plan(ctx context.Context, set *archive.Set) ([]session, error) {
	entries, err := r.read(ctx, set)
	if err != nil {
		return nil, err
	}
	read := len(entries)
	entries = mergeCopies(entries)
	r.Repeated = read - len(entries)
	barred := r.barDenied(entries)
	if !r.DryRun {
		if err := r.saveNews(entries); err != nil {
			return nil, err
		}
	}
	entries = slices.DeleteFunc(entries, func(e entry) bool { return r.skip(e, barred[e.session]) })
	r.Unsent = len(entries)
	r.Progress(r.NotCCRs + read - len(entries))
	return bySession(entries), nil
}

func (r *run) read(ctx context.Context, set *archive.Set) (entries []entry, err error) {
	set.Files = slices.DeleteFunc(set.Files, func(f *archive.File) bool {
		garbled := f.Garbled()
		if garbled {
			set.Log.Fault(f.Path, errors.New("it fails its checksum and may hold wrong amounts, so none of it is sent"))
		}
		return garbled
	})
	seed := maphash.MakeSeed()
	var values ccr.Request
	places := map[place]uint32{}
	for record := range set.Records(ctx) {
		if !record.IsCCR() {
			r.NotCCRs++
			continue
		}
		values.Parse(record.Message)
		e := entry{session: maphash.Bytes(seed, values.SessionID), number: values.Number}
		summary := ccr.Summarize(record.Message)
		e.kind, e.usage = uint8(record.Message.Question().Kind), summary.HasUsage
		e.place = r.placeOf(record.Message, places)
		e.refusedLive = record.Entry != nil && record.Entry.Result != 0 && !record.Entry.InDoubt
		if e.key, err = r.state.keyFor(&summary); err != nil {
			return nil, err
		}
		e.bare = e.key == summary.BareKey
		if e.saved, e.standing, err = r.state.lookup(e.key, record.Message); err != nil {
			return nil, err
		}
		if isInDoubt(record) {
			e.outcome = e.outcome.or(doubted)
		} else if e.outcome == unsent && !record.File.HasManifest() {
			r.WithoutManifest++
		}
		if !r.DryRun && !e.outcome.settled() {
			e.at = r.spool.add(record.Message)
		}
		entries = append(entries, e)
	}
	return entries, ctx.Err()
}

// placeOf numbers the places in the order in which they turn up.
func (r *run) placeOf(m diameter.Message, known map[place]uint32) uint32 {
	at := place{realm: string(m.Text(diameter.AVPDestinationRealm)), host: string(m.Text(diameter.AVPDestinationHost))}
	number, found := known[at]
	if !found {
		number = uint32(len(r.places))
		known[at] = number
		r.places = append(r.places, at)
	}
	return number
}

// isInDoubt reports whether anything about a record says that the OCS may have charged it.
func isInDoubt(record archive.Record) bool {
	return record.InDoubt() ||
		record.Message.Flags()&diameter.FlagRetransmitted != 0 ||
		strings.HasSuffix(record.File.Name.Node, "-"+unanswered.file()) ||
		strings.HasSuffix(record.File.Name.Node, "-"+denied.file()) ||
		strings.Contains("/"+filepath.ToSlash(record.File.Path), "/"+manifest.DoubtFolder+"/")
}

// mergeCopies keeps the first copy of each request, with what is known of any copy.
func mergeCopies(entries []entry) []entry {
	slices.SortFunc(entries, func(a, b entry) int {
		return cmp.Or(bytes.Compare(a.key[:], b.key[:]), cmp.Compare(a.at.offset, b.at.offset))
	})
	merged := entries[:0]
	for _, e := range entries {
		if last := len(merged) - 1; last >= 0 && merged[last].key == e.key {
			merged[last].outcome = merged[last].outcome.or(e.outcome)
			merged[last].refusedLive = merged[last].refusedLive || e.refusedLive
		} else {
			merged = append(merged, e)
		}
	}
	merged = mergeResends(merged)
	slices.SortFunc(merged, byOffset)
	return merged
}

// mergeResends takes entries in the order of their keys. A bare one may be a copy of
// each that has its stem, so they all learn its outcome, and it is left out.
func mergeResends(entries []entry) []entry {
	kept := entries[:0]
	for len(entries) > 0 {
		n := 1
		for n < len(entries) && ccr.SameStem(entries[n].key, entries[0].key) {
			n++
		}
		runs := entries[:n]
		entries = entries[n:]
		if at := slices.IndexFunc(runs, func(e entry) bool { return e.bare }); at >= 0 && n > 1 {
			resent := runs[at].outcome
			runs = slices.Delete(runs, at, at+1)
			for i := range runs {
				runs[i].outcome = runs[i].outcome.or(resent)
			}
		}
		kept = append(kept, runs...)
	}
	return kept
}

func byOffset(a, b entry) int { return cmp.Compare(a.at.offset, b.at.offset) }

// saveNews saves what the files say and the state lacks, so that the leftover
// files are right even for records that are not sent.
func (r *run) saveNews(entries []entry) error {
	if err := r.spool.flush(); err != nil {
		return err
	}
	for chunk := range slices.Chunk(entries, 4096) {
		news := slices.DeleteFunc(slices.Clone(chunk), func(e entry) bool { return e.outcome == e.saved })
		requests, err := r.load(news)
		if err == nil {
			err = r.state.save(requests)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *run) load(entries []entry) ([]request, error) {
	var requests []request
	for _, e := range entries {
		message, err := r.spool.read(e.at)
		if err != nil {
			return nil, err
		}
		requests = append(requests, request{key: e.key, message: message, standing: e.standing})
	}
	return requests, nil
}

// barDenied returns the sessions to which the OCS has denied credit in an earlier run, and
// marks their other requests as refused. Each run would otherwise put one more of them in doubt.
func (r *run) barDenied(entries []entry) (barred map[uint64]bool) {
	barred = map[uint64]bool{}
	for _, e := range entries {
		if e.outcome == denied && !r.ResendDenied {
			barred[e.session] = true
		}
	}
	for i, e := range entries {
		if barred[e.session] {
			entries[i].outcome = e.outcome.or(refused)
		}
	}
	return barred
}

// skip counts a request that is not to be sent.
func (r *run) skip(e entry, barred bool) bool {
	switch {
	case e.outcome == accepted:
		r.AcceptedBefore++
	case e.outcome == unanswered && !r.ResendUnanswered:
		r.UnansweredBefore++
	case e.outcome == doubted && !r.InDoubt:
		r.LeftInDoubt++
	case e.outcome == free:
		r.FreeBefore++
	case e.outcome.deniesCredit() && !r.ResendDenied:
		r.DeniedBefore++
	case barred:
		r.HeldBack++
	default:
		return false
	}
	return true
}

// bySession groups entries. The sessions keep the order that their first requests have in the files,
// but those that have been refused come last. A run that they stop has then done all that it can.
func bySession(entries []entry) []session {
	slices.SortFunc(entries, func(a, b entry) int {
		return cmp.Or(cmp.Compare(a.session, b.session), cmp.Compare(a.number, b.number), byOffset(a, b))
	})
	var sessions []session
	start := 0
	for i, e := range entries {
		if end := i + 1; end == len(entries) || entries[end].session != e.session {
			sessions = append(sessions, session{due: entries[start:end]})
			start = end
		}
	}
	slices.SortFunc(sessions, func(a, b session) int {
		return cmp.Or(cmp.Compare(a.due[0].refusals, b.due[0].refusals), byOffset(a.due[0], b.due[0]))
	})
	return sessions
}

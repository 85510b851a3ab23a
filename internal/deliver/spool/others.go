package spool

import (
	"maps"
	"os"
	"path"
	"time"

	"github.com/gyfallback/gyfallback/internal/deliver/foreign"
	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/naming"
)

// rememberFor is how long a download is remembered, to compare the file with at its deletion.
const rememberFor = 24 * time.Hour

// others is what is known of the files that other programs write. Spool.mu guards it.
type others struct {
	// unfinished has the files that are under a CCR file's name and do not wait yet.
	// They are polled, since neither a close nor the passing of time raises an event.
	unfinished map[place]*foreign.Sighting
	// silent has those of them that have long not been written to.
	silent map[place]bool
	// finishing is, by node, the earliest file that later ones wait for.
	finishing map[string]finishing
	// served is each file as it was at its latest download, by closed name.
	served map[string]served
	// flawed spares retention from reading a file that it must keep again and again.
	flawed map[string]disk.Stamp
}

type finishing struct {
	at    place
	count uint64
}

type served struct {
	file File
	at   time.Time
}

func newOthers() others {
	return others{
		unfinished: map[place]*foreign.Sighting{},
		silent:     map[place]bool{},
		finishing:  map[string]finishing{},
		served:     map[string]served{},
		flawed:     map[string]disk.Stamp{},
	}
}

// isOurs goes by the manifest too, since a gateway may have been given our node id.
func (s *Spool) isOurs(f File, closedName string) bool {
	name, err := naming.Parse(closedName)
	if err != nil || name.Node != s.opts.Node && !f.InDoubt {
		return false
	}
	_, err = os.Lstat(manifest.Path(s.opts.Dir, closedName))
	return err == nil
}

func (o others) sightingOf(at place) *foreign.Sighting {
	if o.unfinished[at] == nil {
		o.unfinished[at] = &foreign.Sighting{}
	}
	return o.unfinished[at]
}

// checkFinished returns ErrNoFile while another program may still be writing a
// file that would wait. s.mu is held.
func (s *Spool) checkFinished(file *os.File, f File) error {
	if s.isOurs(f, f.Name) {
		return nil
	}
	heedsWriters := s.opts.Node != ""
	if known, ok := s.index.get(f.dir, f.Name); ok && known.stamp == f.stamp {
		if heedsWriters && disk.WritersOf(file) == disk.SomeWriter {
			return ErrNoFile
		}
		return nil
	}
	at := place{dir: f.dir, name: f.Name}
	seen := s.others.sightingOf(at)
	if err := seen.See(file); err != nil {
		return err
	}
	if !heedsWriters && seen.Writers == disk.SomeWriter {
		seen.Writers = disk.WritersUnknown
	}
	progress, err := seen.Progress(file)
	if err != nil {
		return err
	}
	if s.others.isOvertaking(at, progress) || progress != foreign.Finished || seen.Stamp != f.stamp {
		return ErrNoFile
	}
	return nil
}

// isOvertaking notes a file's progress, and reports whether an earlier one of its node is about to finish.
func (o others) isOvertaking(at place, progress foreign.Progress) bool {
	name, _ := naming.Parse(at.name) // a waiting file has such a name
	first, some := o.finishing[name.Node]
	switch {
	case some && first.count < name.Count:
		return true
	case progress == foreign.Finishing:
		o.finishing[name.Node] = finishing{at: at, count: name.Count}
	case first.at == at:
		delete(o.finishing, name.Node)
	}
	return false
}

// holdsUpNothing is for a file that has gone, or is not complete after all.
func (o others) holdsUpNothing(at place) {
	maps.DeleteFunc(o.finishing, func(_ string, f finishing) bool { return f.at == at })
}

// mustKeep reports whether a file is another's, and is damaged or has changed
// since it was imported or downloaded. Billing may then lack some of its usage,
// and this is the only copy. In doubt it says yes. s.mu is held.
func (s *Spool) mustKeep(f File) bool {
	name := s.closedName(f)
	if s.opts.Node == "" || s.isOurs(f, name) {
		return false
	}
	if was, ok := s.others.served[name]; ok && !was.file.sameBytes(f) || s.spoiled(name) || s.others.flawed[f.Path()] == f.stamp {
		return true
	}
	file, now, err := s.openWhole(f.dir, f.Name)
	if err != nil {
		return true
	}
	defer file.Close()
	if !now.sameBytes(f) || disk.WritersOf(file) == disk.SomeWriter {
		return true
	}
	found, err := foreign.Inspect(file, now.Size)
	if found.Flawed() {
		s.others.flawed[now.Path()] = now.stamp
	}
	return err != nil || found.Flawed()
}

// keep moves a file to done/ in place of deleting it. s.mu is held.
func (s *Spool) keep(f File) (Change, error) {
	s.opts.Log.Warn().Str("file", f.Name).Msg("another node's file is damaged or has changed, so it is kept in done/")
	return s.moveBeside(f, path.Join(f.area(), doneFolder))
}

func (s *Spool) forgetOldDownloads() {
	s.downloads.forgetOldPulls()
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.others.served, func(_ string, was served) bool { return time.Since(was.at) >= rememberFor })
}

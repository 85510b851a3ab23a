package importer

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/naming"
)

// MadeMarker is an empty file in a folder that MakeFolder had to make. It stays
// until another node's file shows that the folder is the right one.
const MadeMarker = ".made-by-gyfallback"

// MakeFolder makes a missing folder for an instance that must write its own files
// there. A gateway's folder would have been there, so its name may be mistyped.
func MakeFolder(dir string) error {
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := (disk.FS{}).MkdirAll(dir); err != nil {
		return err
	}
	return disk.FS{}.WriteFile(filepath.Join(dir, MadeMarker), nil)
}

// listing is what the folder holds.
type listing struct {
	// present has the other nodes' files, and waiting those that are not imported
	// as they are now, in running-count order.
	present map[string]bool
	waiting []string
	parsed  map[string]naming.Name // of waiting
	// own has the files with our node id and a manifest, and namesakes those with none.
	own       map[string]bool
	namesakes []string
	made      bool
}

// list brings the listing up to date. Short of LookAtFiles, a file that has been
// imported is looked at only after Recheck.
func (im *Importer) list(look disk.Look) error {
	l := &im.listing
	suspects := im.takeSuspects()
	for _, name := range l.waiting {
		suspects[name] = true
	}
	if look != disk.LookAtNothing {
		before := l.present
		if err := im.readNames(); err != nil {
			return err
		}
		for name := range l.present {
			if look == disk.LookAtFiles || !before[name] {
				suspects[name] = true
			}
		}
	}
	l.parsed = map[string]naming.Name{}
	for name := range suspects {
		// A file that cannot be looked at waits, and opening it tells why.
		info, err := os.Lstat(filepath.Join(im.opt.Dir, name))
		if l.present[name] && (err != nil || !im.state.fileOf(name).isImported(disk.StampOf(info))) {
			l.parsed[name], _ = naming.Parse(name) // a file that is present has such a name
		}
	}
	l.waiting = slices.Sorted(maps.Keys(l.parsed))
	slices.SortStableFunc(l.waiting, func(a, b string) int { return naming.Compare(l.parsed[a], l.parsed[b]) })
	return nil
}

func (im *Importer) readNames() error {
	entries, err := os.ReadDir(im.opt.Dir)
	if err != nil {
		return err
	}
	l := &im.listing
	wasOwn := l.own
	l.present, l.own, l.namesakes, l.made = map[string]bool{}, map[string]bool{}, nil, false
	for _, entry := range entries {
		text := entry.Name()
		name, err := naming.Parse(text)
		switch {
		case text == MadeMarker:
			l.made = true
		case err != nil || !entry.Type().IsRegular():
		case name.Node != im.opt.Node:
			l.present[text] = true
		case wasOwn[text] || im.hasManifest(text):
			l.own[text] = true
		default:
			l.namesakes = append(l.namesakes, text)
		}
	}
	if l.made && len(l.present) > 0 {
		l.made = false
		_ = im.opt.FS.Remove(filepath.Join(im.opt.Dir, MadeMarker)) // or the next reading tries again
	}
	return nil
}

func (im *Importer) hasManifest(name string) bool {
	_, err := os.Lstat(manifest.Path(im.opt.Dir, name))
	return !errors.Is(err, fs.ErrNotExist)
}

// Withheld reports whether a file in the folder has records that are not synced
// to the journal yet, so that billing must not have it.
func (im *Importer) Withheld(name string, now disk.Stamp) bool {
	parsed, err := naming.Parse(name)
	if err != nil || parsed.Node == im.opt.Node {
		return false
	}
	f := im.state.fileOf(name)
	if f.isImported(now) {
		return false
	}
	im.Recheck(name)
	return true
}

// Recheck has the next pass look at a file that may have changed. The folder does
// not show that a file was written over, or removed and put back between two passes,
// and the next look at every file can be half an hour away.
func (im *Importer) Recheck(name string) {
	// An unfinished file waits, so each pass looks at it, and the first pass after its import too.
	if im.state.fileOf(name).outcome == unfinished {
		return
	}
	im.mu.Lock()
	defer im.mu.Unlock()
	im.suspects[name] = true
}

func (im *Importer) takeSuspects() map[string]bool {
	im.mu.Lock()
	defer im.mu.Unlock()
	suspects := im.suspects
	im.suspects = map[string]bool{}
	return suspects
}

// Spoiled reports whether a file was damaged when it was last read, or has changed since its import.
func (im *Importer) Spoiled(name string) bool {
	outcome := im.state.fileOf(name).outcome
	return outcome == damaged || outcome == changed
}

// Package archive finds and reads the CCR files that a command line names: files,
// folders, compressed copies, tar and zip archives, and files that billing has
// marked as collected. Whatever may hold records and cannot be read is a fault.
//
// Records come in running-count order, each file's once however many copies of
// it there are, with their line of the manifest where there is one. Memory grows
// with the number of files, not with their size.
package archive

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gyfallback/gyfallback/internal/sys/typed"
	"github.com/gyfallback/gyfallback/naming"
)

// Set is the CCR files under some paths, in running-count order.
type Set struct {
	Files []*File
	Log   *Log

	manifests []*manifestFile
	checksums map[string][]checksum // by the path of the file that they are for
	walked    map[string]bool       // folders, by their real paths
	spool     spool
}

// Find collects the files under paths. In a folder or an archive, a file is taken
// if its name or its header is a CCR file's. One that is named outright is taken
// unless it is a checksum or a manifest, as a shell's * may give.
//
// It fails only if a path does not exist. Other trouble goes to log.
func Find(paths []string, log *Log) (*Set, error) {
	s := &Set{Log: log, checksums: map[string][]checksum{}, walked: map[string]bool{}}
	for _, path := range paths {
		path = typed.Path(path)
		info, err := os.Stat(path)
		if err != nil {
			s.Close()
			return nil, err
		}
		if info.IsDir() {
			s.addFolder(path)
		} else {
			s.add(item{path: path, source: onDisk(path), explicit: true, pipe: !info.Mode().IsRegular()})
		}
	}
	s.dropMarkers()
	slices.SortStableFunc(s.Files, func(a, b *File) int {
		// Of several copies, the one with the plainest name comes first.
		return cmp.Or(naming.Compare(a.Name, b.Name), cmp.Compare(len(a.Path), len(b.Path)))
	})
	s.markCopies()
	s.attachManifests()
	if len(s.Files) == 0 {
		log.Note(strings.Join(paths, ", "), "no CCR files")
	}
	return s, nil
}

// Close frees the temporary space that the members of archives take.
func (s *Set) Close() {
	if s.spool.file != nil {
		s.spool.file.Close()
	}
}

// isSkippedFolder names our own unfinished files, and what a file system or a tool keeps for itself.
func isSkippedFolder(name string) bool {
	return slices.Contains([]string{".staging", "lost+found", ".snapshot", ".zfs", ".git"}, name)
}

func (s *Set) addFolder(dir string) {
	// Links may lead to a folder twice, or round in a loop.
	absolute, _ := filepath.Abs(dir)
	if resolved, err := filepath.EvalSymlinks(absolute); err == nil {
		if s.walked[resolved] {
			return
		}
		s.walked[resolved] = true
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		s.Log.Fault(dir, err)
	}
	for _, entry := range entries {
		if !isSkippedFolder(entry.Name()) {
			s.addEntry(filepath.Join(dir, entry.Name()), entry)
		}
	}
}

func (s *Set) addEntry(path string, entry fs.DirEntry) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist) && entry.Type() == fs.ModeSymlink:
		s.Log.Fault(path, errors.New("left out: it is a link to nothing"))
	case errors.Is(err, fs.ErrNotExist):
		s.Log.Note(path, "ignored: it is gone")
	case err != nil:
		s.Log.Fault(path, err)
	case info.IsDir():
		s.addFolder(path)
	case !info.Mode().IsRegular(): // a pipe could block
		s.Log.Note(path, "ignored: not a regular file")
	default:
		s.add(item{path: path, source: onDisk(path)})
	}
}

func nameIn(path string) (naming.Name, bool) {
	plain, _ := naming.Find(filepath.Base(path))
	name, err := naming.Parse(plain)
	return name, err == nil
}

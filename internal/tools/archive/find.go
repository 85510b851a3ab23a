// Package archive finds and reads the CCR files that a command line names:
// files, folders, gzipped copies, and files that billing has marked as collected.
//
// Records come in running-count order, each file's once however many copies of
// it there are. Memory grows with the number of files, not with their size.
package archive

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/gyfallback/gyfallback/naming"
)

// Set is the CCR files under some paths, in running-count order.
type Set struct {
	Files []*File
	Log   *Log
}

// Find collects the files under paths. A file named outright is always taken.
// In a folder, one is taken if its name or its header is a CCR file's; hidden
// files and folders are left out, since that is where unfinished files are kept.
//
// It fails only if a path does not exist. Other trouble goes to log.
func Find(paths []string, log *Log) (*Set, error) {
	s := &Set{Log: log}
	for _, path := range paths {
		info, err := os.Stat(path)
		if err != nil {
			return nil, err
		}
		if info.IsDir() {
			s.addFolder(path)
		} else {
			s.Files = append(s.Files, examine(path, info.Mode().IsRegular()))
		}
	}
	slices.SortStableFunc(s.Files, func(a, b *File) int {
		// Of several copies, the one with the plainest name comes first.
		return cmp.Or(naming.Compare(a.Name, b.Name), cmp.Compare(len(a.Path), len(b.Path)))
	})
	s.markCopies()
	if len(s.Files) == 0 {
		log.Note(strings.Join(paths, ", "), "no CCR files")
	}
	return s, nil
}

func (s *Set) addFolder(dir string) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		s.Log.Fault(dir, err)
	}
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		switch {
		case strings.HasPrefix(entry.Name(), ".") || entry.Name() == "lost+found":
		case entry.IsDir():
			s.addFolder(path)
		default:
			s.addEntry(path)
		}
	}
}

func (s *Set) addEntry(path string) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		s.Log.Note(path, "ignored: it is gone, or a link to nothing")
	case err != nil:
		s.Log.Fault(path, err)
	case !info.Mode().IsRegular(): // a link to a folder could make a loop, and a pipe could block
		s.Log.Note(path, "ignored: not a regular file")
	default:
		f := examine(path, true)
		if !f.Named && f.HeaderErr != nil && !errors.Is(f.HeaderErr, fs.ErrPermission) {
			s.Log.Note(path, "ignored: not a CCR file")
			return
		}
		s.Files = append(s.Files, f)
	}
}

// markedName matches a CCR file's name with whatever was put before or after it.
// A prefix of ordinary characters cannot be told from the node id.
var markedName = regexp.MustCompile(`[A-Za-z0-9_][\w.-]*_-_\d+\.\d{8}_-_\d{4}[+-]\d{4}`)

func nameIn(path string) (naming.Name, bool) {
	name, err := naming.Parse(markedName.FindString(filepath.Base(path)))
	return name, err == nil
}

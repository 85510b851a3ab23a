package spool

import (
	"path"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/naming"
)

// The two areas in which files wait, and the folders that each has.
const (
	topFolder   = ""
	doubtFolder = manifest.DoubtFolder

	doneFolder = "done"
	// renamedFolder holds what clients see in an area under a name that they
	// chose. Left in place, NAME.tmp could not be told from another program's
	// unpublished file, nor old_NAME from a new file of the node old_NODE, and a
	// folder's name could lead to one that is not billing's to see.
	renamedFolder     = "renamed"
	pushingFolder     = "pushing"
	unconfirmedFolder = "unconfirmed"
	manifestFolder    = manifest.Folder
)

const (
	manifestExt = manifest.Ext
	// maxName is NAME_MAX of the common file systems.
	maxName  = 255
	maxDepth = 10
)

func areas() []string { return []string{topFolder, doubtFolder} }

func areaOf(dir string) string {
	if first, _, _ := strings.Cut(dir, "/"); first == doubtFolder {
		return doubtFolder
	}
	return topFolder
}

func isWaitingFolder(dir string) bool { return dir == topFolder || dir == doubtFolder }

func isManifestFolder(dir string) bool { return dir == path.Join(areaOf(dir), manifestFolder) }

// place is where a client's path leads on disk: a name in a folder of the spool.
type place struct {
	dir, name string
	// fixed marks a folder that a client always finds, even before it is made.
	fixed bool
}

func (p place) path() string { return path.Join(p.dir, p.name) }

// inArea reports whether a client sees the place beside the waiting files.
func (p place) inArea() bool { return p.dir == path.Join(areaOf(p.dir), renamedFolder) }

// folders lists where a file at this place may be. The first hides the second.
func (p place) folders() []string {
	if p.inArea() {
		return []string{areaOf(p.dir), p.dir}
	}
	return []string{p.dir}
}

// locate is the only way from a client's path, which has no slash at either end,
// to the disk. It cannot lead out of the folders that are billing's.
func locate(clientPath string) (p place, ok bool) {
	if isWaitingFolder(clientPath) {
		return place{name: clientPath, fixed: true}, true
	}
	area := areaOf(clientPath)
	parts := strings.Split(clientPath, "/")
	if len(parts) > maxDepth || slices.ContainsFunc(parts, func(part string) bool { return !isPlain(part) }) {
		return place{}, false
	}
	if area == doubtFolder {
		parts = parts[1:]
	}
	if parts[0] == manifestFolder && len(parts) > 2 {
		return place{}, false
	}
	if parts[0] != doneFolder && parts[0] != manifestFolder {
		parts = append([]string{renamedFolder}, parts...)
	}
	last := len(parts) - 1
	return place{dir: path.Join(area, path.Join(parts[:last]...)), name: parts[last], fixed: last == 0}, true
}

func isPlain(name string) bool {
	return name != "" && name != "." && name != ".." && len(name) <= maxName && utf8.ValidString(name) &&
		!strings.ContainsFunc(name, func(r rune) bool { return r == '/' || r == '\\' || unicode.IsControl(r) })
}

// isFileName reports whether a folder may show a file of this name.
func isFileName(dir, name string) bool {
	switch {
	case isWaitingFolder(dir):
		return isCCRName(name)
	case isManifestFolder(dir) && !strings.HasSuffix(name, manifestExt):
		return false
	}
	return isPlain(name) && name[0] != '.'
}

func isCCRName(name string) bool {
	_, err := naming.Parse(name)
	return err == nil
}

// inOrder sorts by running count, for clients that collect in the order given.
// Names that have none come last.
func inOrder[T any](items []T, nameOf func(T) string) []T {
	type counted struct {
		name naming.Name
		item T
	}
	var first []counted
	var last []T
	for _, item := range items {
		if name, err := naming.Parse(strings.TrimSuffix(nameOf(item), manifestExt)); err == nil {
			first = append(first, counted{name: name, item: item})
		} else {
			last = append(last, item)
		}
	}
	slices.SortFunc(first, func(a, b counted) int { return naming.Compare(a.name, b.name) })
	slices.SortFunc(last, func(a, b T) int { return strings.Compare(nameOf(a), nameOf(b)) })
	all := make([]T, 0, len(items))
	for _, c := range first {
		all = append(all, c.item)
	}
	return append(all, last...)
}

func filesInOrder(files []File) []File { return inOrder(files, func(f File) string { return f.Name }) }

func namesInOrder(names []string) []string {
	return inOrder(names, func(name string) string { return name })
}

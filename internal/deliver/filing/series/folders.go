package series

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/naming"
)

const (
	doubtSuffix = "-doubt"
	// hiddenStaging is in Dir. It has a lock file for each node id, and a staging
	// folder for each writer whose StateDir is on another mount.
	hiddenStaging = ".staging"

	openExt     = ".open"
	manifestExt = ".manifest"
	witnessExt  = ".witness"
)

// DoubtNode returns the node id in the names of node's files in doubt. An id
// that is too long for the suffix is cut, and kept unique by a part of its SHA-256.
func DoubtNode(node string) string {
	if naming.CheckNode(node+doubtSuffix) == nil {
		return node + doubtSuffix
	}
	sum := sha256.Sum256([]byte(node))
	return fmt.Sprintf("%.185s-%x%s", node, sum[:4], doubtSuffix)
}

func stagedManifest(staged string) string { return strings.TrimSuffix(staged, openExt) + manifestExt }

// witness is an empty file beside a staged one. See findOutState.
func witness(staged string) string { return strings.TrimSuffix(staged, openExt) + witnessExt }

func (w *Writer) servedDir() string {
	if w.opt.Doubt {
		return filepath.Join(w.opt.Dir, manifest.DoubtFolder)
	}
	return w.opt.Dir
}

func (w *Writer) stagingRoot() string { return filepath.Join(w.opt.StateDir, "staging") }

// stagingFolders returns the one in StateDir and the one in Dir. No other
// writer uses either.
func (w *Writer) stagingFolders() []string {
	inState := w.stagingRoot()
	if w.opt.Doubt {
		inState = filepath.Join(inState, manifest.DoubtFolder)
	}
	return []string{inState, filepath.Join(w.opt.Dir, hiddenStaging, w.ownerName())}
}

func (w *Writer) ownerName() string { return fmt.Sprintf("%016x", w.cursor.owner) }

// removeLeftovers empties the staging folders, unless the cursor may need what
// is there. A file that stays only takes up room.
func (w *Writer) removeLeftovers() {
	if !w.settled() {
		return
	}
	for _, dir := range w.stagingFolders() {
		entries, _ := os.ReadDir(dir)
		for _, entry := range entries {
			if slices.Contains([]string{openExt, manifestExt, witnessExt}, filepath.Ext(entry.Name())) {
				_ = w.opt.FS.Remove(filepath.Join(dir, entry.Name()))
			}
		}
	}
}

// Walk calls visit for each file at any depth of dir that has the name of a CCR
// file within its own: closed files however billing has marked them, and
// manifests. It passes over a folder that is gone, and a subfolder that is closed
// to this user, as lost+found is.
func Walk(dir string, visit func(path, name string)) error {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return nil
	}
	if err != nil {
		return err
	}
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		if entry.IsDir() {
			if err := Walk(path, visit); err != nil && !errors.Is(err, fs.ErrPermission) {
				return err
			}
		} else if name, ok := naming.Find(entry.Name()); ok {
			visit(path, name)
		}
	}
	return nil
}

package manifest

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/gyfallback/gyfallback/naming"
)

// DoubtSuffix ends the node id in the names of the files in DoubtFolder.
const DoubtSuffix = "-doubt"

// DoubtNode returns the node id in the names of node's files in doubt. An id
// that is too long for the suffix is cut, and kept unique by a part of its SHA-256.
func DoubtNode(node string) string {
	if naming.CheckNode(node+DoubtSuffix) == nil {
		return node + DoubtSuffix
	}
	sum := sha256.Sum256([]byte(node))
	return fmt.Sprintf("%.185s-%x%s", node, sum[:4], DoubtSuffix)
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

// Package origin tells a folder from a copy of it.
//
// The folder has a stamp: an empty file whose name says which inode it is. A copy
// has the name and another inode, and so is foreign. A restart, a rename, a change of
// owner and a mount on another host leave the inode as it is.
//
// A backup that is restored over its original may leave that file alone, or write
// into it. So the owner renews the stamp, under a new name, when it does what must not
// be done twice. The restore then brings back a name that is gone, on a new inode.
//
// A snapshot of a whole volume has the same inodes, and cannot be told from it.
package origin

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// A stamp's name has the format version, the fields of its disk.Identity, and a random
// number, so that no name comes twice although an inode number does.
const (
	prefix     = "origin."
	nameFormat = prefix + "%d.%x.%x.%x.%x"
	version    = 1
	unfinished = prefix + "new"
)

func nameOf(id disk.Identity, random uint32) string {
	return fmt.Sprintf(nameFormat, version, id.Inode, id.Born, id.Handle, random)
}

// parseName returns version 0 for a name that is no stamp's. Of a newer version it
// reads no more than that.
func parseName(name string) (found int, id disk.Identity) {
	var random uint32
	_, _ = fmt.Sscanf(name, nameFormat, &found, &id.Inode, &id.Born, &id.Handle, &random)
	if found <= version && name != nameOf(id, random) {
		return 0, disk.Identity{}
	}
	return found, id
}

// Finding is what the stamps of a folder show.
type Finding uint8

// The findings of Check.
const (
	Unstamped Finding = iota // the folder is new, or of a release that made no stamp
	Original
	Copy // it stays one until Renew
)

// Check reads the stamps in dir, and writes nothing.
func Check(dir string) (Finding, error) {
	names, err := list(dir)
	if err != nil {
		return Unstamped, err
	}
	finding := Unstamped
	for _, name := range names {
		path := filepath.Join(dir, name)
		found, claimed := parseName(name)
		if found > version {
			return Unstamped, &disk.VersionError{Path: path, Found: found, Know: version}
		}
		if !isGenuine(path, claimed) {
			return Copy, nil
		}
		finding = Original
	}
	return finding, nil
}

// isGenuine is false too for a stamp that cannot be examined, which proves nothing.
func isGenuine(path string, claimed disk.Identity) bool {
	actual, err := disk.IdentityOf(path)
	return err == nil && actual.Matches(claimed)
}

// Renew durably gives dir a new stamp in place of all others, foreign ones too. A
// crash leaves the new one beside the old, so Check then finds what it found before.
func Renew(files disk.FS, dir string) error {
	old, err := list(dir)
	if err != nil {
		return err
	}
	if err := create(files, dir); err != nil {
		return err
	}
	for _, name := range old {
		err = errors.Join(err, files.Remove(filepath.Join(dir, name)))
	}
	return errors.Join(err, files.SyncDir(dir))
}

func create(files disk.FS, dir string) error {
	temp := filepath.Join(dir, unfinished)
	if err := files.MkdirAll(dir); err != nil {
		return err
	}
	file, err := files.Create(temp)
	if err != nil {
		return err
	}
	file.Close()
	id, err := disk.IdentityOf(temp)
	if err != nil {
		return err
	}
	if err := files.Rename(temp, filepath.Join(dir, nameOf(id, rand.Uint32()))); err != nil {
		return err
	}
	return files.SyncDir(dir)
}

func list(dir string) (names []string, err error) {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), prefix) {
			continue
		}
		if found, _ := parseName(entry.Name()); found > 0 {
			names = append(names, entry.Name())
		}
	}
	return names, nil
}

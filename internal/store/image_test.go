package store

import (
	"bytes"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// image is the files of a data folder, by their paths in it.
type image map[string][]byte

func folders() []string { return []string{billingDir, settledDir, holdDir, cursorsDir} }

// afterKill returns the folder as it is. Another goroutine may be renaming a file.
func afterKill(dataDir string) image {
	files := image{}
	for _, folder := range folders() {
		entries, _ := os.ReadDir(filepath.Join(dataDir, folder))
		for _, entry := range entries {
			name := filepath.Join(folder, entry.Name())
			b, err := os.ReadFile(filepath.Join(dataDir, name))
			if os.IsNotExist(err) {
				return afterKill(dataDir)
			}
			files[name] = b
		}
	}
	return files
}

// equals reports whether two images are equal, but for the hints that a journal never syncs.
func (files image) equals(other image) bool {
	for name, b := range other {
		if synced, ok := files[name]; filepath.Ext(name) != ".last" && (!ok || !bytes.Equal(synced, b)) {
			return false
		}
	}
	for name := range files {
		if _, ok := other[name]; !ok {
			return false
		}
	}
	return true
}

// unpack makes dataDir hold just these files.
func (files image) unpack(t testing.TB, dataDir string) {
	for _, folder := range folders() {
		must(t, os.RemoveAll(filepath.Join(dataDir, folder)))
		must(t, os.Mkdir(filepath.Join(dataDir, folder), 0o700))
	}
	for name, b := range files {
		must(t, os.WriteFile(filepath.Join(dataDir, name), b, 0o600))
	}
}

// platter knows only the names and the bytes that have been synced.
type platter struct {
	names    map[string]map[string]uint64 // inodes by folder and name
	contents map[uint64][]byte
	pinned   map[uint64]*os.File // so that no inode is used twice
}

func newPlatter() *platter {
	return &platter{names: map[string]map[string]uint64{}, contents: map[uint64][]byte{}, pinned: map[uint64]*os.File{}}
}

func (p *platter) inode(path string) uint64 {
	file, err := os.Open(path)
	if err != nil {
		return 0
	}
	info, _ := file.Stat()
	inode := info.Sys().(*syscall.Stat_t).Ino
	p.pinned[inode].Close()
	p.pinned[inode] = file
	return inode
}

func (p *platter) observe(op disk.Op, path string) {
	switch op {
	case disk.OpSync:
		p.contents[p.inode(path)], _ = os.ReadFile(path)
	case disk.OpSyncDir:
		names := map[string]uint64{}
		entries, _ := os.ReadDir(path)
		for _, entry := range entries {
			names[entry.Name()] = p.inode(filepath.Join(path, entry.Name()))
		}
		p.names[filepath.Base(path)] = names
	}
}

func (p *platter) afterPowerLoss() image {
	files := image{}
	for _, folder := range folders() {
		for name, inode := range p.names[folder] {
			if inode != 0 {
				files[filepath.Join(folder, name)] = p.contents[inode]
			}
		}
	}
	return files
}

func (p *platter) close() {
	for _, file := range p.pinned {
		file.Close()
	}
}

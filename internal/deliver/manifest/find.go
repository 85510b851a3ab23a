package manifest

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/gyfallback/gyfallback/naming"
)

// Is reports whether path is named as a manifest is, gzipped or not.
func Is(path string) bool { return strings.HasSuffix(strings.TrimSuffix(path, ".gz"), Ext) }

// Candidates lists where the manifest of the CCR file at path may be, nearest
// first: beside the file, then in the Folder of each folder above it. The file
// may have a suffix such as .done or .gz. Candidates reads no disk, so it also
// serves for paths within an archive.
func Candidates(path string) []string {
	dir, base := filepath.Split(path)
	names := []string{base}
	if name, ok := naming.Find(base); ok && name != base {
		names = []string{name, base}
	}
	return candidates(filepath.Clean(dir), names)
}

func candidates(dir string, names []string) (paths []string) {
	folders := []string{dir, filepath.Join(dir, Folder)}
	for dir != filepath.Dir(dir) {
		dir = filepath.Dir(dir)
		folders = append(folders, filepath.Join(dir, Folder))
	}
	for _, folder := range folders {
		for _, name := range names {
			path := filepath.Join(folder, name+Ext)
			paths = append(paths, path, path+".gz")
		}
	}
	return paths
}

// Find returns the path of the manifest of the CCR file at path, or "" if it has
// none. It fails if it may not look into a Folder that could hold it.
func Find(path string) (string, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	paths := Candidates(path)
	if target, err := filepath.EvalSymlinks(path); err == nil && target != path {
		paths = append(paths, Candidates(target)...)
	}
	var failure error
	for _, candidate := range paths {
		_, err := os.Stat(candidate)
		if err == nil {
			return candidate, nil
		}
		if failure == nil && !isAbsent(err) {
			failure = err
		}
	}
	if found := findWithoutPrefix(path); found != "" {
		return found, nil
	}
	return "", failure
}

func isAbsent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) || errors.Is(err, syscall.ENAMETOOLONG)
}

// findWithoutPrefix serves a file that was marked with a prefix such as "done_".
// That cannot be told from another node's id, so the SHA-256 has to agree too.
func findWithoutPrefix(path string) string {
	name, _ := naming.Find(filepath.Base(path))
	var names []string
	for i, c := range name {
		if rest := name[i+1:]; strings.ContainsRune("._-", c) {
			if _, err := naming.Parse(rest); err == nil {
				names = append(names, rest)
			}
		}
	}
	paths := candidates(filepath.Dir(path), names)
	i := slices.IndexFunc(paths, func(candidate string) bool {
		header, err := ReadHeader(candidate)
		if err != nil {
			return false
		}
		sum, err := SumFile(path)
		return err == nil && hex.EncodeToString(sum[:]) == header.SHA256
	})
	if i < 0 {
		return ""
	}
	return paths[i]
}

// SumFile returns the SHA-256 of the file at path.
func SumFile(path string) (sum [sha256.Size]byte, err error) {
	file, err := os.Open(path)
	if err != nil {
		return sum, err
	}
	defer file.Close()
	hash := sha256.New()
	_, err = io.Copy(hash, file)
	return [sha256.Size]byte(hash.Sum(nil)), err
}

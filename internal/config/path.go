package config

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/gyfallback/gyfallback/internal/sys/tasks"
	"github.com/gyfallback/gyfallback/internal/sys/typed"
)

const statTimeout = time.Second

// Path is absolute once loaded. In a file it is relative to that file's folder,
// so that a start from another folder cannot begin a second journal.
type Path string

// path expands ~ and variables. Earlier releases did not, and made a folder of
// that very name. Where it holds anything it stays in use, since to leave it
// would strand its records.
func (d decoder) path(key, text string) (Path, error) {
	literal, err := d.absolute(text)
	if err != nil {
		return "", err
	}
	expanded, err := typed.ExpandPath(text)
	if err != nil {
		d.warn(key, "%v, so the path is taken as it is written: %s", err, literal)
		return literal, nil
	}
	meant, err := d.absolute(expanded)
	if err != nil {
		return "", err
	}
	// They also read each letter beyond ASCII in a Windows-1252 file as U+FFFD.
	misread, _ := d.absolute(strings.Map(replaceNonASCII, text))
	for _, old := range []Path{literal, misread} {
		if old == meant {
			continue
		}
		if _, err := os.Lstat(string(old)); err != nil {
			continue
		}
		if entries, err := os.ReadDir(string(old)); err == nil && len(entries) == 0 {
			d.warn(key, "%s is used; remove the empty folder %s", meant, old)
			continue
		}
		d.warn(key, "%s already holds data, so it is used; to use %s, stop gyfallback and move it there", old, meant)
		return old, nil
	}
	return meant, nil
}

// promptStat returns nil if the path is missing or its volume hangs, as NFS may.
// That must stop neither a start nor a reload, so the call is then left behind.
func promptStat(path Path) fs.FileInfo {
	return tasks.Within(statTimeout, func() fs.FileInfo {
		info, _ := os.Stat(string(path))
		return info
	})
}

func (d decoder) absolute(path string) (Path, error) {
	if !filepath.IsAbs(path) {
		path = filepath.Join(d.dir, path)
	}
	path, err := filepath.Abs(path)
	return Path(path), err
}

func replaceNonASCII(r rune) rune {
	if r >= utf8.RuneSelf {
		return utf8.RuneError
	}
	return r
}

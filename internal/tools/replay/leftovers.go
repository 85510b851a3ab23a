package replay

import (
	"bufio"
	"errors"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/naming"
)

// Leftover is a CCR file of the records that a state has not had accepted.
type Leftover struct {
	Path    string
	Records int
}

// leftoverPath is beside the state file, and the same in every run, so that one
// record is never in two such files.
func (s *state) leftoverPath(kind string) string {
	dir, name := filepath.Split(s.db.Path())
	name = regexp.MustCompile(`^[.-]|[^\w.-]`).ReplaceAllString(strings.TrimSuffix(name, ".state"), "_")
	return filepath.Join(dir, naming.Name{Node: name + "-" + kind, Count: 1, Time: s.created}.String())
}

// export replaces the file of the requests that have an outcome. With none there is no file.
func (s *state) export(o outcome, kind string, node ccrfile.Header) (Leftover, error) {
	left, size := Leftover{Path: s.leftoverPath(kind)}, node.Size()
	err := s.each(o, func(m diameter.Message) error {
		left.Records, size = left.Records+1, size+ccrfile.RecordHeaderSize+len(m)
		return nil
	})
	switch {
	case err != nil:
		return left, err
	case left.Records == 0:
		return left, disk.FS{}.Remove(left.Path)
	case size > math.MaxUint32:
		return left, errors.New("the " + kind + " records are too many for one CCR file; replay fewer files, each lot with its own --state")
	}

	// Hidden, so that no tool takes it for a CCR file while it is unfinished.
	dir := filepath.Dir(left.Path)
	file, err := os.OpenFile(filepath.Join(dir, "."+filepath.Base(left.Path)), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return left, err
	}
	out := bufio.NewWriter(file) // keeps its first error for Flush
	_, _ = out.Write(ccrfile.Header{
		FileLength: uint32(size), Records: uint32(left.Records), IPv4: node.IPv4, IPv6: node.IPv6, Layout: node.Layout,
		Opened: ccrfile.NewTimestamp(s.created), LastAppend: ccrfile.NewTimestamp(time.Now().UTC()),
	}.Append(nil))
	err = s.each(o, func(m diameter.Message) error {
		_, err := out.Write(ccrfile.AppendRecord(out.AvailableBuffer(), m))
		return err
	})
	if err = errors.Join(err, out.Flush(), file.Sync(), file.Close()); err != nil {
		return left, errors.Join(err, os.Remove(file.Name()))
	}
	return left, errors.Join(os.Rename(file.Name(), left.Path), disk.FS{}.SyncDir(dir))
}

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
	"github.com/gyfallback/gyfallback/internal/tools/archive"
	"github.com/gyfallback/gyfallback/naming"
)

// Leftover is a CCR file of the records that a state has not had accepted.
type Leftover struct {
	Path    string
	Records int
	outcome outcome
}

// exportLeftovers gives the files the node addresses of the first one replayed.
func (r *run) exportLeftovers(set *archive.Set) (failures error) {
	var node ccrfile.Header
	if len(set.Files) > 0 {
		node = set.Files[0].Header
	}
	for _, o := range []outcome{refused, doubted, unanswered, denied} {
		left, err := r.state.export(o, node)
		failures = errors.Join(failures, err)
		if err == nil && left.Records > 0 {
			r.Leftovers = append(r.Leftovers, left)
		}
	}
	return failures
}

// leftoverPath is beside the state file, and the same in every run, so that one
// record is never in two such files.
func (s *state) leftoverPath(o outcome) string {
	dir, name := filepath.Split(s.db.Path())
	name = regexp.MustCompile(`^[.-]|[^\w.-]`).ReplaceAllString(strings.TrimSuffix(name, ".state"), "_")
	return filepath.Join(dir, naming.Name{Node: name + "-" + o.file(), Count: 1, Time: s.created}.String())
}

// withdraw removes a leftover file. If it outlived a run that crashed, it could
// offer billing a record that the OCS has since accepted.
func (s *state) withdraw(o outcome) error {
	path := s.leftoverPath(o)
	return errors.Join(disk.FS{}.Remove(path), disk.FS{}.SyncDir(filepath.Dir(path)))
}

// export replaces the file of the requests that have an outcome. With none there is no file.
func (s *state) export(o outcome, node ccrfile.Header) (Leftover, error) {
	left := Leftover{Path: s.leftoverPath(o), outcome: o}
	size := node.Size()
	err := s.each(o, func(m diameter.Message) error {
		left.Records++
		size += ccrfile.RecordHeaderSize + len(m)
		return nil
	})
	switch {
	case err != nil:
		return left, err
	case left.Records == 0:
		return left, s.withdraw(o)
	case size > math.MaxUint32:
		return left, errors.New("the " + o.file() + " records are too many for one CCR file; replay fewer files, each lot with its own --state")
	}

	header := ccrfile.Header{
		FileLength: uint32(size),
		Records:    uint32(left.Records),
		IPv4:       node.IPv4,
		IPv6:       node.IPv6,
		Layout:     node.Layout,
		Opened:     ccrfile.NewTimestamp(s.created),
		LastAppend: ccrfile.NewTimestamp(time.Now().UTC()),
	}
	return left, s.writeLeftover(left, header)
}

// writeLeftover has the durable steps: write and sync the file, rename it, and sync its folder.
func (s *state) writeLeftover(left Leftover, header ccrfile.Header) error {
	// Hidden, so that nobody takes it for a CCR file while it is unfinished.
	dir := filepath.Dir(left.Path)
	file, err := os.OpenFile(filepath.Join(dir, "."+filepath.Base(left.Path)), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(file) // keeps its first error for Flush
	_, _ = out.Write(header.Append(nil))
	err = s.each(left.outcome, func(m diameter.Message) error {
		_, err := out.Write(ccrfile.AppendRecord(out.AvailableBuffer(), m))
		return err
	})
	if err = errors.Join(err, out.Flush(), file.Sync(), file.Close()); err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	return errors.Join(os.Rename(file.Name(), left.Path), disk.FS{}.SyncDir(dir))
}

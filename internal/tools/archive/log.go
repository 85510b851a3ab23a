package archive

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/gyfallback/gyfallback/internal/sys/plural"
)

// Log tells the user what is wrong with the files, a line each, and counts it.
type Log struct {
	Out    io.Writer
	Faults int
}

// Fault reports something that must fail the command.
func (l *Log) Fault(path string, err error) {
	var pathErr *fs.PathError
	if errors.As(err, &pathErr) && pathErr.Path == path {
		err = pathErr.Err
	}
	l.Faults++
	fmt.Fprintf(l.Out, "fault: %s: %v\n", Printable(path), err)
}

// Note reports something that need not.
func (l *Log) Note(path, format string, args ...any) {
	fmt.Fprintf(l.Out, "note: %s: %s\n", Printable(path), fmt.Sprintf(format, args...))
}

// Err returns an error if there was a fault.
func (l *Log) Err() error {
	if l.Faults == 0 {
		return nil
	}
	return fmt.Errorf("%s in the files", plural.Of(l.Faults, "fault"))
}

// Printable quotes a path that could otherwise drive a terminal or forge a line.
func Printable(path string) string {
	if utf8.ValidString(path) && !strings.ContainsFunc(path, func(r rune) bool { return !strconv.IsPrint(r) }) {
		return path
	}
	return strconv.Quote(path)
}

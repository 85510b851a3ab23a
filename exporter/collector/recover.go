package collector

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
)

const (
	// lineStart begins every line that has an identity.
	lineStart = `{"node_id":"`
	// maxEnding is more than the four members that end every line.
	maxEnding = 128
	// maxUnsynced is more than a power loss can turn into zeros.
	maxUnsynced = 16 << 20
)

// storedLine is what matters of a line of any length.
type storedLine struct {
	head, ending []byte
	size         int64
	zeros        int64 // as a power loss leaves them
	// spliced is set if a line was appended to a torn one, as it is on a stdout
	// that is appended to a file.
	spliced bool
}

// read replaces l with the next line. It returns io.EOF with one that has no newline.
func (l *storedLine) read(r *bufio.Reader) error {
	*l = storedLine{head: l.head[:0], ending: l.ending[:0]}
	for {
		part, err := r.ReadSlice('\n')
		if l.size == 0 {
			l.head = append(l.head, part[:min(len(part), maxHead)]...)
		}
		l.size += int64(len(part))
		l.zeros += int64(bytes.Count(part, []byte{0}))
		l.spliced = l.spliced || bytes.Contains(part[min(1, len(part)):], []byte(lineStart))
		l.ending = append(l.ending, part[max(0, len(part)-maxEnding):]...)
		if !errors.Is(err, bufio.ErrBufferFull) {
			return err
		}
	}
}

// endsLikeOurs reports whether the line ends with the members that a collector adds.
func (l *storedLine) endsLikeOurs() bool {
	ending := bytes.TrimRight(l.ending, "\x00\r\n")
	return bytes.Contains(ending, []byte(`"crane_template":`)) &&
		(bytes.HasSuffix(ending, []byte(`,"duplicate":false}`)) || bytes.HasSuffix(ending, []byte(`,"duplicate":true}`)))
}

func (l *storedLine) beginsLikeOurs() bool { return l.head[0] == '{' || l.head[0] == 0 }

func (l *storedLine) sound() bool {
	return l.head[0] == '{' && l.zeros == 0 && !l.spliced && l.endsLikeOurs()
}

// tornFirstLine reports whether a file's only line, which has no newline, is what
// a collector leaves that dies in its first write.
func (l *storedLine) tornFirstLine() bool {
	text := bytes.TrimRight(l.head, "\x00")
	switch {
	case l.endsLikeOurs():
		return true
	case len(text) <= len(lineStart):
		return strings.HasPrefix(lineStart, string(text)) && l.size == int64(len(text))+l.zeros && l.size <= maxUnsynced
	}
	return bytes.HasPrefix(text, []byte(lineStart)) && !json.Valid(text)
}

// recover learns which records the open file holds, and cuts off a torn last
// line. It changes nothing in a file that shows no sign of being a collector's.
func (o *output) recover() error {
	foreign := fmt.Errorf("%s does not hold JSON Lines from a collector; give a new file, or one that a collector wrote", o.path)
	r := bufio.NewReaderSize(o.file, writeBehind)
	var line storedLine
	var ours bool
	for o.size = 0; ; o.size += line.size {
		err := line.read(r)
		atEnd := errors.Is(err, io.EOF)
		switch {
		case err != nil && !atEnd:
			return err
		case line.size == 0 && (ours || o.size == 0):
			return nil
		case line.size == 0, o.size == 0 && !line.beginsLikeOurs(), !ours && o.size > maxUnsynced:
			return foreign
		case atEnd && !ours && (o.size > 0 || !line.tornFirstLine()):
			return foreign
		case atEnd:
			return o.endLastLine(&line)
		case line.sound():
			o.seen.addLine(line.head)
		default:
			o.counts.DamagedLines++
		}
		ours = ours || line.endsLikeOurs()
	}
}

// endLastLine cuts off a torn record, and keeps what somebody else has written.
func (o *output) endLastLine(line *storedLine) error {
	if line.beginsLikeOurs() {
		o.counts.TornBytes += uint64(line.size)
		return o.file.Truncate(o.size)
	}
	o.counts.DamagedLines++
	o.size += line.size + 1
	_, err := o.file.WriteString("\n")
	return err
}

// Package foreign judges whether another program has finished a CCR file.
//
// The file's size proves nothing: a writer may set it first, and what it has not
// written yet reads as zeros. So the evidence is where zeros stand in the records,
// whether the file is open for writing, and how long it has not changed.
package foreign

import (
	"bytes"
	"errors"
	"io"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Content is what a file's bytes say.
type Content int

// The kinds of content, from the best.
const (
	Whole Content = iota
	// EndsInZeros is sound, but its last value may be one that is yet to be written.
	EndsInZeros
	// Damaged has a flaw, such as a missing end, but no sign of room left to fill.
	Damaged
	// Unfilled has zeros where a header must be.
	Unfilled
)

const (
	// gapLen zeros in a row are in no header of a record or an AVP.
	gapLen = 16
	// longestZeroValue is well above an IPv6 address, the longest value that may be all zeros.
	longestZeroValue = 32
)

// Findings are the result of reading a whole file.
type Findings struct {
	Content Content
	// Torn has the offsets of the records that are of the right length, but whose
	// bytes may not all have been written. They must not be billed.
	Torn []int64
}

// Flawed reports whether some of the file's usage may be missing.
func (f Findings) Flawed() bool { return f.Content >= Damaged }

// Inspect reads a file of this size. Its errors are those of the disk.
func Inspect(file io.ReaderAt, size int64) (Findings, error) {
	var found Findings
	// last is the record before the reader's position, and avps are a copy of its own,
	// or empty if it has been judged.
	var last int64
	var avps diameter.AVPs
	reader := ccrfile.NewReader(io.NewSectionReader(file, 0, size))
	for {
		r, err := reader.Next()
		flaw, isFlaw := errors.AsType[*ccrfile.FormatError](err)
		switch {
		case err == nil:
			last, avps = r.Offset, append(avps[:0], diameter.Message(r.Message).AVPs()...)
			if hasGap(avps.Unreadable()) {
				found.tear(last)
				avps = avps[:0]
			}
		case isFlaw:
			// Zeros that end a record and go on into the next are not a value.
			zeros := zerosAt(file, flaw.Offset, size)
			if ending := endingOf(avps); ending == Unfilled || ending == EndsInZeros && zeros {
				found.tear(last)
			}
			avps, found.Content = avps[:0], max(found.Content, Damaged)
			if zeros {
				found.Content = Unfilled
			}
		case errors.Is(err, io.EOF):
			ending := endingOf(avps)
			if ending == Unfilled {
				found.tear(last)
			}
			found.Content = max(found.Content, ending)
			return found, nil
		default:
			return found, err
		}
	}
}

func (f *Findings) tear(record int64) { f.Content, f.Torn = Unfilled, append(f.Torn, record) }

func hasGap(b []byte) bool { return len(b) >= gapLen && bytes.Contains(b, make([]byte, gapLen)) }

// zerosAt reports whether the header that should begin at an offset gives way to zeros.
func zerosAt(file io.ReaderAt, offset, size int64) bool {
	reach := int64(2 * gapLen)
	if fileHeader := int64(ccrfile.Layout{}.Size()); offset < fileHeader {
		reach += fileHeader
	}
	b := make([]byte, max(0, min(reach, size-offset)))
	n, _ := file.ReadAt(b, offset) // the reader meets the same error
	return hasGap(b[:n])
}

// endingOf judges the zeros that a request ends in. Padding is no sign of anything.
func endingOf(avps diameter.AVPs) Content {
	if len(avps) == 0 || avps[len(avps)-1] != 0 {
		return Whole
	}
	for {
		var last, member diameter.AVP
		for avps.Next(&last) {
			continue
		}
		if len(avps) > 0 {
			return Unfilled
		}
		// With no dictionary, a value that begins with an AVP is taken for a group.
		if members := last.Group(); members.Next(&member) && member.Code != 0 {
			avps = last.Group()
			continue
		}
		switch zeros := len(last.Data) - len(bytes.TrimRight(last.Data, "\x00")); {
		case zeros > longestZeroValue:
			return Unfilled
		case zeros > 0 || len(last.Data) == 0:
			return EndsInZeros
		}
		return Whole
	}
}

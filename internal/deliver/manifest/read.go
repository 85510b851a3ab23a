package manifest

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
)

// ErrNewer means that a later release wrote the manifest.
var ErrNewer = errors.New("run the newer gyfallback that wrote it")

// Reader reads one manifest, a line at a time. Its errors name the line.
type Reader struct {
	// Header is the first line.
	Header Header

	lines    *bufio.Scanner
	line     int
	previous Entry
	entries  uint64
	inDoubt  uint64
	err      error
}

// NewReader reads the header from r, which may be gzipped.
func NewReader(r io.Reader) (*Reader, error) {
	buffered := bufio.NewReader(r)
	r = buffered
	if start, _ := buffered.Peek(2); string(start) == "\x1f\x8b" {
		unpacked, err := gzip.NewReader(buffered)
		if err != nil {
			return nil, err
		}
		r = unpacked
	}
	reader := &Reader{lines: bufio.NewScanner(r)}
	if err := reader.readHeader(); err != nil {
		return nil, fmt.Errorf("line %d: %w", reader.line, err)
	}
	return reader, nil
}

// ReadHeader returns the header of the manifest at path.
func ReadHeader(path string) (Header, error) {
	file, err := os.Open(path)
	if err != nil {
		return Header{}, err
	}
	defer file.Close()
	r, err := NewReader(file)
	if err != nil {
		return Header{}, fmt.Errorf("%s: %w", path, err)
	}
	return r.Header, nil
}

func (r *Reader) readHeader() error {
	line, err := r.nextLine()
	if errors.Is(err, io.EOF) {
		return errors.New("the manifest is empty")
	}
	if err != nil {
		return err
	}
	// A newer version may have changed a field's type, and is still to be named.
	h := &r.Header
	err = json.Unmarshal(line, h)
	if h.Version > Version {
		return fmt.Errorf("the manifest has format version %d, and this release reads up to version %d; %w", h.Version, Version, ErrNewer)
	}
	if err != nil {
		return fmt.Errorf("not the header of a manifest: %w", err)
	}
	if sum, err := hex.DecodeString(h.SHA256); err != nil || len(sum) != sha256.Size || h.Version < 1 || h.File == "" {
		return errors.New("not the header of a manifest: it needs version, file and sha256")
	}
	return nil
}

// nextLine passes over blank lines and a byte order mark, which editors add.
func (r *Reader) nextLine() ([]byte, error) {
	for {
		r.line++
		if !r.lines.Scan() {
			break
		}
		line := bytes.TrimPrefix(r.lines.Bytes(), []byte("\xef\xbb\xbf"))
		if line = bytes.TrimSpace(line); len(line) > 0 {
			return line, nil
		}
	}
	if err := r.lines.Err(); err != nil {
		return nil, err
	}
	return nil, io.EOF
}

// Next returns the next entry, or io.EOF after the last. Any other error means
// that the manifest is damaged, and is returned again by later calls.
func (r *Reader) Next() (Entry, error) {
	if r.err != nil {
		return Entry{}, r.err
	}
	e, err := r.readEntry()
	r.err = err
	if err != nil && !errors.Is(err, io.EOF) {
		r.err = fmt.Errorf("line %d: %w", r.line, err)
	}
	return e, r.err
}

func (r *Reader) readEntry() (Entry, error) {
	line, err := r.nextLine()
	if errors.Is(err, io.EOF) {
		return Entry{}, r.checkTotals()
	}
	if err != nil {
		return Entry{}, err
	}
	// A record is in doubt unless its line says otherwise.
	e := Entry{InDoubt: true}
	if err := json.Unmarshal(line, &e); err != nil {
		return Entry{}, fmt.Errorf("not the line of a record: %w", err)
	}
	if e.Offset <= r.previous.Offset || e.RecordID <= r.previous.RecordID {
		return Entry{}, errors.New("offset and record_id must be above those of the line before")
	}
	r.previous = e
	r.entries++
	if e.InDoubt {
		r.inDoubt++
	}
	return e, nil
}

func (r *Reader) checkTotals() error {
	h := &r.Header
	if r.entries != h.Totals.Records || r.inDoubt != h.InDoubt.Records {
		return fmt.Errorf("the manifest ends after %d records, %d in doubt, but its header says %d and %d",
			r.entries, r.inDoubt, h.Totals.Records, h.InDoubt.Records)
	}
	return io.EOF
}

package archive

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"strings"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/naming"
)

// File is one CCR file, as far as its name and header tell.
type File struct {
	// Path is, for a member of an archive, the archive's path and the member's after it.
	Path string
	// Name is the CCR file name within the file's own, if Named. Otherwise it
	// has only a Count, worked out from the header.
	Name  naming.Name
	Named bool

	Header    ccrfile.Header
	HeaderErr error
	// CopyOf is the earlier file of the Set that has the very same contents.
	CopyOf *File

	source   source
	pipe     *recordReader // kept open, because a pipe can be read only once
	manifest *manifestFile
	packed   bool
	isText   bool // or empty
	// failedChecksum is true if the archive that holds it failed a checksum.
	failedChecksum bool
}

// examine reads the header, and closes in unless it is a pipe.
func examine(it item, in *stream) *File {
	f := &File{Path: it.path, source: it.source, packed: in.packed}
	f.Name, f.Named = nameIn(it.path)
	start, _ := in.Peek(tarBlock)
	f.isText = !bytes.Contains(start, []byte{0})
	records := newRecordReader(in, io.Discard)
	f.Header, f.HeaderErr = records.Header()
	if !f.Named && f.HeaderErr == nil {
		f.Name.Count = uint64(f.Header.Sequence) + 1
	}
	if it.pipe {
		f.pipe = records
	} else {
		in.close()
	}
	return f
}

// digest returns the SHA-256 of the contents in hexadecimal, and their size.
func (f *File) digest() (sum string, size int64, err error) {
	in, err := f.source.open()
	if err != nil {
		return "", 0, err
	}
	defer in.close()
	return digestOf(in)
}

func digestOf(in io.Reader) (sum string, size int64, err error) {
	hash := sha256.New()
	size, err = io.Copy(hash, in)
	return hex.EncodeToString(hash.Sum(nil)), size, err
}

// Garbled reports whether f fails a checksum: that of its compression, its archive
// or its manifest. Its records may then look whole and yet hold wrong values. One
// that is only cut short is not garbled.
func (f *File) Garbled() bool {
	want, known := f.ManifestHeader()
	if f.pipe != nil || !f.packed && !known {
		return f.failedChecksum
	}
	sum, size, err := f.digest()
	if known && size >= want.Bytes {
		return !strings.EqualFold(sum, want.SHA256)
	}
	return f.failedChecksum || err != nil && !isCutShort(err)
}

// isCutShort also takes other bytes after a gzip stream whose checksum was right.
func isCutShort(err error) bool {
	return errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, gzip.ErrHeader)
}

// markCopies sets CopyOf. Only files with equal headers are read for it.
func (s *Set) markCopies() {
	alike := map[ccrfile.Header][]*File{}
	for _, f := range s.Files {
		if f.HeaderErr == nil && f.pipe == nil {
			alike[f.Header] = append(alike[f.Header], f)
		}
	}
	for _, files := range alike {
		if len(files) == 1 {
			continue
		}
		first := map[string]*File{}
		for _, f := range files {
			sum, _, err := f.digest()
			if err != nil {
				continue // reading its records will report this
			}
			if f.CopyOf = first[sum]; f.CopyOf == nil {
				first[sum] = f
			}
		}
	}
}

package archive

import (
	"bufio"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"io"
	"os"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/naming"
)

// File is one CCR file, as far as its name and header tell.
type File struct {
	Path string
	// Name is the CCR file name within the file's own, if Named. Otherwise it
	// has only a Count, worked out from the header.
	Name  naming.Name
	Named bool

	Header    ccrfile.Header
	HeaderErr error
	// CopyOf is the earlier file of the Set that has the very same contents.
	CopyOf *File

	gzipped bool
	pipe    *stream // kept open, because a pipe can be read only once
}

func examine(path string, regular bool) *File {
	f := &File{Path: path}
	f.Name, f.Named = nameIn(path)
	in, err := open(path)
	if err != nil {
		f.HeaderErr = err
		return f
	}
	in.records = ccrfile.NewReader(in)
	f.Header, f.HeaderErr = in.records.Header()
	f.gzipped = in.gzipped
	if !f.Named && f.HeaderErr == nil {
		f.Name.Count = uint64(f.Header.Sequence) + 1
	}
	if regular {
		in.file.Close()
	} else {
		f.pipe = in
	}
	return f
}

// stream is the contents of an open file, unpacked if need be.
type stream struct {
	io.Reader
	file    *os.File
	gzipped bool
	records *ccrfile.Reader
}

func open(path string) (*stream, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	buffered := bufio.NewReader(file)
	in := &stream{Reader: buffered, file: file}
	// A plain file of about 529 MB starts with the same three bytes, as its
	// length. Its header length then follows, which is small.
	const gzipMagic, plainHeaderLen = "\x1f\x8b\x08", "\x00\x00\x00"
	start, _ := buffered.Peek(8)
	if len(start) == 8 && string(start[:3]) == gzipMagic && (string(start[4:7]) != plainHeaderLen || start[7] < 50) {
		in.gzipped = true
		if in.Reader, err = gzip.NewReader(buffered); err != nil {
			file.Close()
			return nil, err
		}
	}
	return in, nil
}

// digest hashes the contents.
func (f *File) digest() (sum [sha256.Size]byte, err error) {
	in, err := open(f.Path)
	if err != nil {
		return sum, err
	}
	defer in.file.Close()
	hash := sha256.New()
	_, err = io.Copy(hash, in)
	return [sha256.Size]byte(hash.Sum(nil)), err
}

// Garbled reports whether f is gzipped and fails its checksum. Its records may
// then look whole and yet hold wrong values. One that is only cut short is not
// garbled.
func (f *File) Garbled() bool {
	if !f.gzipped || f.pipe != nil {
		return false
	}
	_, err := f.digest()
	return err != nil && !errors.Is(err, io.ErrUnexpectedEOF) && !errors.Is(err, gzip.ErrHeader)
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
		first := map[[sha256.Size]byte]*File{}
		for _, f := range files {
			sum, err := f.digest()
			if err != nil {
				continue // reading its records will report this
			}
			if f.CopyOf = first[sum]; f.CopyOf == nil {
				first[sum] = f
			}
		}
	}
}

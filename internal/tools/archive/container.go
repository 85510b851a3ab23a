package archive

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"slices"
	"strings"
)

const tarBlock = 512

func (in *stream) isZip() bool { return in.startsWith("PK\x03\x04", "PK\x05\x06") }

func (in *stream) isTar() bool {
	if in.hasAt(257, "ustar") {
		return true
	}
	// The oldest form has no mark, only a checksum.
	block, _ := in.Peek(tarBlock)
	_, err := tar.NewReader(bytes.NewReader(block)).Next()
	return err == nil
}

// addContainer adds the members of a tar or zip archive, as if it were a folder.
func (s *Set) addContainer(archive item, in *stream) {
	var err error
	first := len(s.Files)
	switch {
	case archive.depth == maxLayers:
		err = errors.New("it lies within too many other archives")
	case in.isZip():
		err = s.addZip(archive, in)
	default:
		err = s.addTars(archive, in)
	}
	if err == nil {
		return
	}
	s.Log.Fault(archive.path, fmt.Errorf("the archive cannot be read to its end, so files may be left out: %w", err))
	// One checksum covers the whole of a compressed archive.
	for _, f := range s.Files[first:] {
		f.failedChecksum = f.failedChecksum || in.packed && !isCutShort(err)
	}
}

// addTars reads on after the end of an archive, since "cat" may have joined several.
func (s *Set) addTars(archive item, in *stream) error {
	for {
		if err := s.addTar(archive, in); err != nil {
			return err
		}
		for in.startsWith("\x00") {
			_, _ = in.Discard(1)
		}
		if _, err := in.Peek(1); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

func (s *Set) addTar(archive item, in io.Reader) error {
	counted := &countingReader{from: in}
	members := tar.NewReader(counted)
	for {
		before := counted.n
		header, err := members.Next()
		switch {
		case errors.Is(err, io.EOF) && counted.n-before < tarBlock:
			return io.ErrUnexpectedEOF // there was no closing block
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case header.Typeflag == tar.TypeLink || header.Typeflag == tar.TypeXGlobalHeader:
			// A hard link is a second name of an earlier member.
		case header.Typeflag == tar.TypeSymlink:
			s.addLinkMember(archive.member(header.Name))
		case header.FileInfo().Mode().IsRegular():
			if err := s.addMember(archive.member(header.Name), members); err != nil {
				return err
			}
		}
	}
}

func (s *Set) addZip(archive item, in *stream) error {
	whole, err := s.randomAccess(archive, in)
	if err != nil {
		return err
	}
	members, err := zip.NewReader(whole, whole.Size())
	if err != nil {
		return err
	}
	const methodBzip2 = 12
	members.RegisterDecompressor(methodBzip2, func(r io.Reader) io.ReadCloser { return io.NopCloser(bzip2.NewReader(r)) })
	for _, m := range members.File {
		member := archive.member(strings.ReplaceAll(m.Name, `\`, "/"))
		switch {
		case m.Mode()&os.ModeSymlink != 0:
			s.addLinkMember(member)
		case m.Mode().IsRegular():
			if err := s.addZipMember(member, m); err != nil {
				s.Log.Fault(member.path, err)
			}
		}
	}
	return nil
}

func (s *Set) addZipMember(member item, m *zip.File) error {
	const encrypted = 1 // a bit of the flags
	if m.Flags&encrypted != 0 {
		return errors.New("left out: it is encrypted; unpack it first")
	}
	contents, err := m.Open()
	if err != nil {
		return fmt.Errorf("left out: %w; unpack it first", err)
	}
	defer contents.Close()
	first := len(s.Files)
	if err = s.addMember(member, contents); err != nil {
		for _, f := range s.Files[first:] {
			f.failedChecksum = true
		}
	}
	return err
}

// randomAccess serves zip, whose index is at its end.
func (s *Set) randomAccess(archive item, in *stream) (*io.SectionReader, error) {
	file, ok := in.closers[0].(*os.File)
	if !ok || in.packed || archive.pipe {
		return s.spool.addPlain(in)
	}
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	return io.NewSectionReader(file, 0, info.Size()), nil
}

// addMember takes as much of a member as can be read.
func (s *Set) addMember(member item, contents io.Reader) (err error) {
	if member.skipped {
		_, err = io.Copy(io.Discard, contents)
		return err
	}
	if member.source, err = s.spool.add(contents); member.source != nil {
		s.add(member)
	}
	return err
}

func (s *Set) addLinkMember(member item) {
	if _, named := nameIn(member.path); named {
		s.Log.Fault(member.path, errors.New("left out: the archive holds only a link to it"))
	} else {
		s.Log.Note(member.path, "ignored: a link")
	}
}

func (archive item) member(name string) item {
	return item{
		path:    archive.path + path.Clean("/"+name),
		depth:   archive.depth + 1,
		skipped: slices.ContainsFunc(strings.Split(name, "/"), isSkippedFolder),
	}
}

type countingReader struct {
	from io.Reader
	n    int64
}

func (r *countingReader) Read(p []byte) (int, error) {
	n, err := r.from.Read(p)
	r.n += int64(n)
	return n, err
}

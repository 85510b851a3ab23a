package archive

import (
	"context"
	"errors"
	"io"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
)

// item is a file that may be anything.
type item struct {
	path     string
	source   source
	explicit bool // named on the command line
	pipe     bool
	depth    int  // the archives around it
	skipped  bool // a member in a skipped folder
}

var (
	// companionName matches checksums, signatures, and what file systems and pollers put beside a file.
	companionName = regexp.MustCompile(`(?i)(\.(md5|sha\d*|b2|crc\d*|ck|check)(sums?)?(\.txt)?|\.(sum|sfv|sig|asc|camellock|ds_store)|sums(\.txt)?|:zone\.identifier)$|^\._`)
	// packedName matches archives, their numbered parts, and compressed or encrypted files.
	packedName = regexp.MustCompile(`(?i)\.(tar|t[gbx]z2?|tzst|zipx?|z\d\d|gz|bz2|xz|zst|lz[4o]?|lzma|z|br|7z|rar|cab|cpio|iso|gpg|pgp|age|enc)([._-](part[._-]?)?(\d+|[a-z]{2}))?$`)
	tarName    = regexp.MustCompile(`(?i)\.(tar\.|t[gbx]z|tzst)`)
)

// isUnreadableArchive knows 7z, RAR, compress, lzip, lzop, cpio, CAB, a split
// zip, and the encryption of PGP, age and OpenSSL.
func (in *stream) isUnreadableArchive() bool {
	return in.startsWith("7z\xbc\xaf\x27\x1c", "Rar!\x1a\x07", "\x1f\x9d", "LZIP", "\x89LZO", "070701", "070702", "070707", "\xc7\x71", "MSCF",
		"PK\x07\x08", "-----BEGIN PGP MESSAGE", "age-encryption.org/", "-----BEGIN AGE", "Salted__")
}

// add decides what an item is. Whatever may hold records and is not read is a fault.
func (s *Set) add(it item) {
	in, err := it.source.open()
	if err != nil {
		s.Log.Fault(it.path, err)
		return
	}
	if !in.startsAsCCRFile() && s.addOther(it, in) {
		in.close()
		return
	}
	f := examine(it, in)
	switch {
	case it.explicit:
	case !f.Named && f.HeaderErr != nil:
		s.Log.Note(it.path, "ignored: not a CCR file")
		return
	case strings.HasPrefix(filepath.Base(it.path), ".") && !f.isWhole():
		s.Log.Note(it.path, "ignored: hidden and incomplete, as a file is while it is being copied")
		return
	}
	s.Files = append(s.Files, f)
}

// addOther reports whether the item was something other than a CCR file, good or damaged.
func (s *Set) addOther(it item, in *stream) bool {
	base := filepath.Base(it.path)
	_, readErr := in.Peek(tarBlock)
	switch {
	case in.isZip() || in.isTar():
		s.addContainer(it, in)
	case in.isUnreadableArchive():
		s.Log.Fault(it.path, errors.New("left out: this kind of archive or encryption is not read; unpack it first"))
	case companionName.MatchString(base):
		s.addChecksums(it, in)
	case strings.Contains(base, manifest.Ext) && !it.pipe:
		s.manifests = append(s.manifests, &manifestFile{path: it.path, source: it.source})
	case readErr != nil && !errors.Is(readErr, io.EOF):
		s.Log.Fault(it.path, readErr)
	case packedName.MatchString(base) && (!in.packed || tarName.MatchString(base)):
		s.Log.Fault(it.path, errors.New("left out: it is damaged, or a kind of archive that is not read; unpack it first"))
	default:
		return false
	}
	return true
}

func (f *File) isWhole() bool {
	log := &Log{Out: io.Discard}
	for range f.Records(context.Background(), log) {
		if log.Faults > 0 {
			break
		}
	}
	return log.Faults == 0
}

// dropMarkers leaves out a flag such as an empty NAME.done, where NAME itself is there.
func (s *Set) dropMarkers() {
	readable := map[string]bool{}
	for _, f := range s.Files {
		if f.Named && f.HeaderErr == nil {
			readable[f.Name.String()] = true
		}
	}
	s.Files = slices.DeleteFunc(s.Files, func(f *File) bool {
		name := f.Name.String()
		isMarker := f.isText && f.Named && readable[name] && filepath.Base(f.Path) != name
		if isMarker {
			s.Log.Note(f.Path, "ignored: not a CCR file")
		}
		return isMarker
	})
}

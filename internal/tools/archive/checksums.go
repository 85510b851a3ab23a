package archive

import (
	"fmt"
	"io"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/gyfallback/gyfallback/internal/sys/textfile"
)

// maxChecksumFile holds some 500,000 lines.
const maxChecksumFile = 64 << 20

var (
	// sha256Name matches NAME.sha256 and SHA256SUMS. Other hashes have the same length.
	sha256Name = regexp.MustCompile(`(?i)\.?sha256(sums?)?(\.txt)?$`)
	gnuSumLine = regexp.MustCompile(`^([[:xdigit:]]{64})(?:\s+\*?(.+))?$`)
	bsdSumLine = regexp.MustCompile(`^SHA2?-?256 ?\((.+)\) ?= ([[:xdigit:]]{64})$`)
)

// checksum is a SHA-256 that somebody has noted for a file.
type checksum struct{ sum, notedIn string }

// parseSumLine reads a line of sha256sum, BSD's sha256 or OpenSSL. name is empty
// if the line has only a sum, and sum is empty for any other line.
func parseSumLine(line string) (sum, name string) {
	line = strings.TrimSpace(line)
	if m := gnuSumLine.FindStringSubmatch(line); m != nil {
		return strings.ToLower(m[1]), m[2]
	}
	if m := bsdSumLine.FindStringSubmatch(line); m != nil {
		return strings.ToLower(m[2]), m[1]
	}
	return "", ""
}

// addChecksums notes the sums in an item, if it is a SHA-256 file.
func (s *Set) addChecksums(it item, in io.Reader) {
	if !sha256Name.MatchString(it.path) {
		return
	}
	raw, err := io.ReadAll(io.LimitReader(in, maxChecksumFile))
	if err != nil {
		s.Log.Note(it.path, "ignored: %v", err)
		return
	}
	beside := filepath.Clean(sha256Name.ReplaceAllString(it.path, ""))
	for line := range strings.Lines(textfile.Decode(raw)) {
		sum, name := parseSumLine(line)
		if sum == "" {
			continue
		}
		path := filepath.Join(filepath.Dir(it.path), name)
		// NAME.sha256 may name the file by a path that it had earlier.
		if name == "" || filepath.Base(name) == filepath.Base(beside) {
			path = beside
		}
		s.checksums[path] = append(s.checksums[path], checksum{sum: sum, notedIn: it.path})
	}
}

// CompareChecksums logs a fault for each SHA-256 file of the set that disagrees
// with f. It returns false if none lists f. A compressed file may have been
// summed before or after it was compressed.
func (s *Set) CompareChecksums(f *File) (compared bool) {
	path := filepath.Clean(f.Path)
	noted := s.checksums[path]
	if ext := filepath.Ext(path); f.packed && packedName.MatchString(ext) {
		noted = slices.Concat(noted, s.checksums[strings.TrimSuffix(path, ext)])
	}
	if len(noted) == 0 || f.pipe != nil {
		return false
	}
	unpacked, _, err := f.digest()
	if err != nil {
		return false // reading its records reports this
	}
	for _, c := range noted {
		if c.sum != unpacked && c.sum != f.storedDigest() {
			s.Log.Fault(f.Path, fmt.Errorf("its SHA-256 is not the one in %s", Printable(c.notedIn)))
		}
	}
	return true
}

// storedDigest returns the SHA-256 of f without decompressing it, or "" on an error.
func (f *File) storedDigest() string {
	stored, err := f.source()
	if err != nil {
		return ""
	}
	defer stored.Close()
	sum, _, err := digestOf(stored)
	if err != nil {
		return ""
	}
	return sum
}

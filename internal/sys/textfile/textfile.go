// Package textfile reads text the same however an editor saved it.
//
// The result is always UTF-8 with LF line ends and no byte order mark, and each
// line keeps its number, so that a parser's errors point at the right place.
package textfile

import (
	"bytes"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Read returns the Text of a file.
func Read(path string) (string, error) {
	raw, err := os.ReadFile(path)
	return Text(raw), err
}

// Text is Decode, and also undoes what a paste from a web page or a mail adds:
// no-break and zero-width spaces, and blanks at the end of a line.
func Text(raw []byte) string {
	text := strings.NewReplacer("\u00a0", " ", "\u202f", " ", "\u200b", "").Replace(Decode(raw))
	return trimLines(text, strings.TrimRight)
}

// IsGuess reports whether raw is in no form of Unicode. Nothing then says which
// code page it is in, so its letters beyond ASCII may be decoded wrongly.
func IsGuess(raw []byte) bool {
	found := encodingOf(raw)
	return found == charmap.Windows1252 || found == unicode.UTF8 && !utf8.Valid(raw)
}

// ReadPEM is Read for certificates and private keys. It also takes blocks that
// are indented, or that were joined with no line end between them; encoding/pem
// would skip those in silence.
func ReadPEM(path string) ([]byte, error) {
	text, err := Read(path)
	text = strings.ReplaceAll(text, "----------BEGIN ", "-----\n-----BEGIN ")
	return []byte(trimLines(text, strings.Trim)), err
}

// Decode converts UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ends. It
// keeps every blank, so it suits a password.
func Decode(raw []byte) string {
	// These decoders put U+FFFD for what they cannot read, and never fail.
	decoded, _ := encodingOf(raw).NewDecoder().Bytes(raw)
	// Files that were joined have a byte order mark in the middle too.
	text := strings.ReplaceAll(string(decoded), "\ufeff", "")
	text = strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text)
	return strings.TrimRight(text, "\x1a") // the end mark of DOS's copy command
}

// encodingOf goes by the byte order mark, or by the zeros in a first character that is ASCII.
func encodingOf(raw []byte) encoding.Encoding {
	has := func(offset int, mark string) bool {
		return len(raw) > offset && bytes.HasPrefix(raw[offset:], []byte(mark))
	}
	switch {
	case has(0, "\xff\xfe\x00\x00"), has(1, "\x00\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case has(0, "\x00\x00"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case has(0, "\xfe\xff"), has(0, "\x00"):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case has(0, "\xff\xfe"), has(1, "\x00"):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case utf8.Valid(raw), hasMultibyteUTF8(raw):
		return unicode.UTF8
	}
	return charmap.Windows1252
}

// hasMultibyteUTF8 keeps one stray byte in a comment from changing how the rest is read.
func hasMultibyteUTF8(raw []byte) bool {
	return bytes.ContainsFunc(raw, func(r rune) bool { return r >= utf8.RuneSelf && r != utf8.RuneError })
}

func trimLines(text string, trim func(line, cutset string) string) string {
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		lines[i] = trim(line, " \t")
	}
	return strings.Join(lines, "\n")
}

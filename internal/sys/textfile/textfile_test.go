package textfile

import (
	"encoding/pem"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf8"
)

func saved(t *testing.T, raw string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(raw), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestEveryWayOfSavingReadsTheSame(t *testing.T) {
	for name, raw := range map[string]string{
		"UTF-8":            "a é\n\nb",
		"BOM and CRLF":     "\xef\xbb\xbfa é\r\n\r\nb",
		"CR":               "a é\r\rb",
		"joined":           "\xef\xbb\xbfa é\n\n\xef\xbb\xbfb\x1a",
		"Windows-1252":     "a \xe9\n\nb",
		"pasted":           "a\u00a0é \t\n\t\n\u200bb",
		"UTF-16LE":         "\xff\xfea\x00 \x00\xe9\x00\n\x00\n\x00b\x00",
		"UTF-16BE":         "\xfe\xff\x00a\x00 \x00\xe9\x00\n\x00\n\x00b",
		"UTF-16LE, no BOM": "a\x00 \x00\xe9\x00\n\x00\n\x00b\x00",
		"UTF-16BE, no BOM": "\x00a\x00 \x00\xe9\x00\n\x00\n\x00b",
		"UTF-32LE":         "\xff\xfe\x00\x00a\x00\x00\x00 \x00\x00\x00\xe9\x00\x00\x00\n\x00\x00\x00\n\x00\x00\x00b\x00\x00\x00",
		"UTF-32BE":         "\x00\x00\xfe\xff\x00\x00\x00a\x00\x00\x00 \x00\x00\x00\xe9\x00\x00\x00\n\x00\x00\x00\n\x00\x00\x00b",
	} {
		if got, err := Read(saved(t, raw)); got != "a é\n\nb" || err != nil {
			t.Errorf("%s: %q, %v", name, got, err)
		}
	}
}

func TestDecodeKeepsBlanksAndGoodUTF8(t *testing.T) {
	if got := Decode([]byte("\xef\xbb\xbf é\u00a0\xe9 \r\n")); got != " é\u00a0\ufffd \n" {
		t.Errorf("%q", got)
	}
}

func TestNoPEMBlockIsSkipped(t *testing.T) {
	const block = "-----BEGIN CERTIFICATE-----\nAQID\n-----END CERTIFICATE-----"
	indented := "  " + strings.ReplaceAll(block, "\n", " \r\n  ")
	rest, err := ReadPEM(saved(t, "\ufeff"+block+"\ufeff"+block+"\n"+indented))
	if err != nil {
		t.Fatal(err)
	}
	for i := range 3 {
		var b *pem.Block
		if b, rest = pem.Decode(rest); b == nil || string(b.Bytes) != "\x01\x02\x03" {
			t.Fatalf("block %d is %v", i, b)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xff\xfea\x00\r\x00"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		if text := Decode(raw); !utf8.ValidString(text) || strings.ContainsAny(text, "\r\ufeff") {
			t.Errorf("%q", text)
		}
	})
}

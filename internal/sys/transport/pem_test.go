package transport_test

import (
	"crypto/x509"
	"encoding/pem"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/sys/transport"
	"github.com/gyfallback/gyfallback/internal/test/testrig/certs"
)

func newPair(t *testing.T, name string) (cert, key string) {
	t.Helper()
	certPath, keyPath := filepath.Join(t.TempDir(), "cert"), filepath.Join(t.TempDir(), "key")
	must(t, certs.Write(certPath, keyPath, name))
	certText, err := os.ReadFile(certPath)
	must(t, err)
	keyText, err := os.ReadFile(keyPath)
	must(t, err)
	return string(certText), string(keyText)
}

func fileOf(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func poolOf(text string) *x509.CertPool {
	pool := x509.NewCertPool()
	pool.AppendCertsFromPEM([]byte(text))
	return pool
}

func TestFilesReadTheSameHoweverTheyWereSaved(t *testing.T) {
	first, key := newPair(t, "first.example")
	second, _ := newPair(t, "second.example")
	for name, save := range map[string]func(string) string{
		"byte order mark":  func(s string) string { return "\ufeff" + s },
		"CR LF":            func(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") },
		"no last line end": strings.TrimSpace,
		"indented":         func(s string) string { return "  " + strings.ReplaceAll(s, "\n", "\n  ") },
		"with a comment":   func(s string) string { return "# Our CERTIFICATE\n" + s },
		"UTF-16":           func(s string) string { return "\xff\xfe" + strings.Join(strings.Split(s, ""), "\x00") + "\x00" },
	} {
		files := transport.Files{CA: fileOf(t, save(first)+save(second)), Cert: fileOf(t, save(first)), Key: fileOf(t, save(key))}
		config, err := transport.ClientTLS(files, "")
		if err != nil || !config.RootCAs.Equal(poolOf(first+second)) || len(config.Certificates) != 1 || len(files.Warnings()) > 0 {
			t.Errorf("%s: %v, with the warnings %q", name, err, files.Warnings())
		}
	}

	block, _ := pem.Decode([]byte(first))
	der := fileOf(t, string(block.Bytes))
	config, err := transport.ClientTLS(transport.Files{CA: der, Cert: der, Key: fileOf(t, key)}, "")
	if err != nil || !config.RootCAs.Equal(poolOf(first)) {
		t.Errorf("DER: %v", err)
	}
}

func TestABundleNamesEachCertificateThatItLeavesOut(t *testing.T) {
	good, key := newPair(t, "good.example")
	other, _ := newPair(t, "other.example")
	_, withoutFirstLine, _ := strings.Cut(other, "\n")
	for name, broken := range map[string]string{
		"cut short":      other[:len(other)/2] + "\n",
		"no first line":  withoutFirstLine,
		"not base64":     strings.Replace(other, "MII", "M?I", 1),
		"no certificate": strings.Replace(other, "MII", "AAA", 1),
		"OpenSSL's own":  strings.ReplaceAll(other, "CERTIFICATE", "TRUSTED CERTIFICATE"),
	} {
		files := transport.Files{CA: fileOf(t, broken+good+key)}
		config, err := transport.ClientTLS(files, "")
		must(t, err)
		warnings := files.Warnings()
		if !config.RootCAs.Equal(poolOf(good)) || len(warnings) != 1 || !strings.Contains(warnings[0], files.CA+": the certificate at line 1 ") {
			t.Errorf("%s: the warnings are %q", name, warnings)
		}
		if _, err := transport.ClientTLS(transport.Files{CA: fileOf(t, broken)}, ""); err == nil || !strings.Contains(err.Error(), "line 1") {
			t.Errorf("%s, alone: %v", name, err)
		}
	}
}

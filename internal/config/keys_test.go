package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"
)

// One ed25519 key, whose 32 bytes are all 1, in both forms.
const (
	keyBase64  = "AAAAC3NzaC1lZDI1NTE5AAAAIAEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEB"
	keyOpenSSH = "ssh-ed25519 " + keyBase64 + "\n"
)

var keyRFC4716 = "---- BEGIN SSH2 PUBLIC KEY ----\nComment: \"a long \\\ncomment\"\n" + keyBase64[:40] + "\n" + keyBase64[40:] + "\n---- END SSH2 PUBLIC KEY ----\n"

func TestKeysFiles(t *testing.T) {
	for text, want := range map[string]int{
		keyRFC4716: 1,
		"\ufeff" + strings.ReplaceAll(keyRFC4716+"\n"+keyOpenSSH+keyRFC4716, "\n", "\r\n"): 3,
		"# " + keyOpenSSH: 0,
		strings.NewReplacer(keyBase64[:40], "#"+keyBase64[:40], keyBase64[40:], "#"+keyBase64[40:]).Replace(keyRFC4716): 0,
	} {
		dir := t.TempDir()
		write(t, dir, "keys", text)
		c := valid(t, dir, "sftp: {users: [{authorized_keys: keys}]}")
		keys := c.SFTP.Users[0].Keys
		if len(keys) != want || strings.Contains(fmt.Sprint(c.Warnings), "holds no key") != (want == 0) {
			t.Errorf("%q: %d keys, warnings %v", text, len(keys), c.Warnings)
		}
		for _, key := range keys {
			if got := string(ssh.MarshalAuthorizedKey(key)); got != keyOpenSSH {
				t.Errorf("%q: %s", text, got)
			}
		}
	}
}

func TestADamagedKeyIsNamedByItsLine(t *testing.T) {
	for _, damaged := range []string{strings.Replace(keyRFC4716, "AAAA", "", 1), keyRFC4716[:100]} {
		if _, line, err := parseAuthorizedKeys(keyOpenSSH + damaged); line != 2 || err == nil {
			t.Errorf("%q: line %d, %v", damaged, line, err)
		}
	}
}

func FuzzAuthorizedKeys(f *testing.F) {
	f.Add(keyOpenSSH + keyRFC4716)
	f.Fuzz(func(t *testing.T, text string) {
		if keys, line, err := parseAuthorizedKeys(text); err != nil && (line == 0 || keys != nil) {
			t.Errorf("line %d, %v, with %d keys", line, err, len(keys))
		}
	})
}

func TestABrokenCertificateInABundleIsWarnedOf(t *testing.T) {
	dir := folder(t)
	good, _ := os.ReadFile(filepath.Join(dir, "ca.crt"))
	write(t, dir, "bundle", string(good)+"-----BEGIN CERTIFICATE-----\nAQID\n-----END CERTIFICATE-----\n")
	c := valid(t, dir, "gy: {listen: 'tls://:1', tls: {cert: gy.crt, key: gy.key, client_ca: bundle}, ocs: [{url: 'tls://a:1', tls: {ca: bundle}}]}")
	if keysOf(c.Warnings) != "gy.tls gy.ocs[0].tls" {
		t.Error(c.Warnings)
	}
}

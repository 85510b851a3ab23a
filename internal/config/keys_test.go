package config

import (
	"errors"
	"fmt"
	"net"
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

func TestPushURLs(t *testing.T) {
	for text, want := range map[string]PushURL{
		"sftp://billing@192.0.2.30:2222/in/":     {User: "billing", Address: "192.0.2.30:2222", Dir: "/in"},
		"SFTP://a%40b@[2001:db8::1]/~/new%20ccr": {User: "a@b", Address: "[2001:db8::1]:22", Dir: "new ccr"},
		"sftp://billing@host":                    {User: "billing", Address: "host:22", Dir: "."},
		"sftp://billing@host/":                   {User: "billing", Address: "host:22", Dir: "/"},
	} {
		var got, again PushURL
		if err := errors.Join(got.UnmarshalText([]byte(text)), again.UnmarshalText([]byte(got.String()))); err != nil || got != want || again != want {
			t.Errorf("%s: %#v, then %#v, %v", text, got, again, err)
		}
	}
}

func TestPushCredentialsSavedOnWindows(t *testing.T) {
	dir := folder(t)
	private, _ := os.ReadFile(filepath.Join(dir, "billing"))
	write(t, dir, "key", "\ufeff"+strings.ReplaceAll(string(private), "\n", "\r\n"))
	write(t, dir, "password", "\ufeff pass word \r\n")
	write(t, dir, "hosts", "\ufeff[192.0.2.30]:2222 "+keyOpenSSH)
	c := valid(t, dir, "push: {to: 'sftp://b@192.0.2.30:2222/in', key: key, password_file: password, known_hosts: hosts}\n"+
		"sftp: {users: [{authorized_keys: billing.pub}]}")

	if c.Push.Password != " pass word " || string(c.Push.Signer.PublicKey().Marshal()) != string(c.SFTP.Users[0].Keys[0].Marshal()) {
		t.Errorf("the password is %q, or the key is another", c.Push.Password)
	}
	known, _ := parseOpenSSH(keyOpenSSH)
	if err := c.Push.HostKeys("192.0.2.30:2222", &net.TCPAddr{}, known); err != nil {
		t.Error(err)
	}
	if c.Push.HostKeys("192.0.2.30:2222", &net.TCPAddr{}, c.Push.Signer.PublicKey()) == nil {
		t.Error("another host key was taken")
	}
	if !strings.Contains(fmt.Sprint(c.Warnings), "may get one twice") {
		t.Errorf("push beside pull: %v", c.Warnings)
	}
	for sftp, want := range map[string]bool{"{listen: '192.0.2.10:2022'}": true, "{listen: off}": false, "{listen: '192.0.2.10:2022', users: []}": false} {
		c := valid(t, dir, "push: {to: 'sftp://b@192.0.2.30:2222/in', key: key, known_hosts: hosts}\nsftp: "+sftp)
		if strings.Contains(fmt.Sprint(c.Warnings), "may get one twice") != want {
			t.Errorf("push beside sftp: %s: %v", sftp, c.Warnings)
		}
	}
}

func TestPushMistakes(t *testing.T) {
	dir := folder(t)
	write(t, dir, "known_hosts", "h "+keyOpenSSH)
	write(t, dir, "broken", "\ufeff# a comment\nh ssh-ed25519 !\n")
	for settings, want := range map[string]string{
		"to: 'sftp://b@h', key: billing":                                         "push.known_hosts: is missing",
		"to: 'sftp://b@h', key: billing, known_hosts: broken":                    dir + "/broken",
		"to: 'sftp://b@h', known_hosts: known_hosts":                             "needs a key or a password_file",
		"to: 'sftp://b@h', key: billing.pub, known_hosts: known_hosts":           "is not a private key",
		"to: 'sftp://b@h', password_file: billing, known_hosts: known_hosts":     "on one line",
		"to: 'sftp://b@h:2022', key: billing, known_hosts: known_hosts":          `"ssh-keyscan -p 2022 h"`,
		"to: 'sftp://b@h sftp://b@h:22', key: billing, known_hosts: known_hosts": "listed twice",
		"to: 'sftp://b:secret@h', key: billing, known_hosts: known_hosts":        "put it in push.password_file",
		"to: 'b@h:/in', key: billing, known_hosts: known_hosts":                  "sftp://USER@HOST",
	} {
		_, err := loadIn(t, dir, "push: {"+settings+"}")
		problems, _ := errors.AsType[Problems](err)
		if len(problems) != 1 || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s\n got %v\nwant %s", settings, err, want)
		}
	}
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

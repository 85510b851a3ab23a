package config

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestURLsToPushTo(t *testing.T) {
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

func TestPushLoginSavedOnWindows(t *testing.T) {
	dir := folder(t)
	private, _ := os.ReadFile(filepath.Join(dir, "billing"))
	write(t, dir, "key", "\ufeff"+strings.ReplaceAll(string(private), "\n", "\r\n"))
	write(t, dir, "password", "\ufeff pass word \r\n")
	write(t, dir, "hosts", "\ufeff[192.0.2.30]:2222 "+keyOpenSSH)
	c := valid(t, dir, "push: {to: 'sftp://b@192.0.2.30:2222/in', key: key, password_file: password, known_hosts: hosts}\n"+
		"sftp: {users: [{authorized_keys: billing.pub}]}")

	if c.Push.Password != " pass word " || string(c.Push.Signers[0].PublicKey().Marshal()) != string(c.SFTP.Users[0].Keys[0].Marshal()) {
		t.Errorf("the password is %q, or the key is another", c.Push.Password)
	}
	if !strings.Contains(fmt.Sprint(c.Warnings), "ends with a space") {
		t.Errorf("no hint at the blanks: %v", c.Warnings)
	}
	known, _ := parseOpenSSH(keyOpenSSH)
	if err := c.Push.HostKeys.Verify("192.0.2.30:2222", known); err != nil {
		t.Error(err)
	}
	if c.Push.HostKeys.Verify("192.0.2.30:2222", c.Push.Signers[0].PublicKey()) == nil {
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

func TestMistakesInPush(t *testing.T) {
	dir := folder(t)
	write(t, dir, "known_hosts", "h "+keyOpenSSH)
	write(t, dir, "broken", "\ufeff# a comment\nh ssh-ed25519 !\n")
	for settings, want := range map[string]string{
		"to: 'sftp://b@h', key: billing":                                         "push.known_hosts: is missing",
		"to: 'sftp://b@h', key: billing, known_hosts: broken":                    dir + "/broken",
		"to: 'sftp://b@h', known_hosts: known_hosts":                             "needs a key or a password_file",
		"to: 'sftp://b@h', key: billing.pub, known_hosts: known_hosts":           "is not a private key",
		"to: 'sftp://b@h', password_file: billing, known_hosts: known_hosts":     "on one line",
		"to: 'sftp://b@i:2022', key: billing, known_hosts: known_hosts":          `"ssh-keyscan -p 2022 i"`,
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

func TestPushWithoutTheMarkOfDoubtIsWarnedOf(t *testing.T) {
	dir := folder(t)
	write(t, dir, "known_hosts", "h "+keyOpenSSH)
	for more, want := range map[string]bool{"}": true, ", manifests: true}": false, "}\nfiles: {in_doubt: apart}": false} {
		c := valid(t, dir, "push: {to: 'sftp://b@H', key: billing, known_hosts: known_hosts"+more)
		if strings.Contains(fmt.Sprint(c.Warnings), "are in doubt") != want {
			t.Errorf("%s: %v", more, c.Warnings)
		}
	}
}

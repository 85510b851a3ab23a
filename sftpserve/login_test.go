package sftpserve

import (
	"errors"
	"io/fs"
	"net/netip"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"
	"golang.org/x/crypto/ssh"
)

func typed(password string) ssh.AuthMethod {
	return ssh.KeyboardInteractive(func(_, _ string, _ []string, _ []bool) ([]string, error) {
		return []string{password}, nil
	})
}

func only(prefix string) []netip.Prefix { return []netip.Prefix{netip.MustParsePrefix(prefix)} }

func TestLogins(t *testing.T) {
	r := start(t, func(o *Options) {
		remote := o.Users[0]
		remote.Name, remote.Allow = "remote", only("192.0.2.0/24")
		o.Users[1].Allow = only("127.0.0.0/8")
		o.Users = append(o.Users, remote)
	})
	key := ssh.PublicKeys(r.key)
	for _, c := range []struct {
		user  string
		auth  ssh.AuthMethod
		audit string
		line  string
	}{
		{"auditor", key, "login", `"method":"publickey"`},
		{"billing", ssh.Password(password), "login", `"method":"password"`},
		{"billing", typed(password), "login", `"method":"keyboard-interactive"`},
		{"billing", ssh.PublicKeys(newKey()), "login_failed", "publickey: key not authorized"},
		{"billing", ssh.Password("guess"), "login_failed", "password: wrong password"},
		{"billing", typed("guess"), "login_failed", "keyboard-interactive: wrong password"},
		{"auditor", ssh.Password(""), "login_failed", "password: wrong password"},
		{"nobody", key, "login_failed", "publickey: unknown user"},
		{"nobody", ssh.Password(password), "login_failed", "password: unknown user"},
		{"remote", key, "login_failed", "publickey: address not allowed"},
		{"remote", ssh.Password(password), "login_failed", "password: address not allowed"},
	} {
		if _, err := r.dial(c.user, c.auth); (err == nil) != (c.audit == "login") {
			t.Errorf("%s, %s: %v", c.user, c.line, err)
		}
		r.awaitLog(`"audit":"`+c.audit+`"`, `"user":"`+c.user, c.line)
	}
	if s := r.Status(); s.Logins != 3 || s.FailedLogins != 8 {
		t.Errorf("%+v", s)
	}
	if leaks := append(r.book.with(password), r.book.with("guess")...); len(leaks) > 0 {
		t.Errorf("a password was logged: %s", leaks)
	}
}

func TestPeerTextIsEscapedAndShort(t *testing.T) {
	r := start(t)
	if _, err := r.dial("x\n\x1b[2J\"" + strings.Repeat("y", 5000)); err == nil {
		t.Fatal("logged in")
	}
	if line := r.awaitLog("login_failed"); len(line) > 1000 || !strings.Contains(line, `x\n\u001b[2J\"`) {
		t.Errorf("logged %s", line)
	}
}

func TestEveryFailedPasswordCostsTheSame(t *testing.T) {
	a := must(newAccounts([]User{
		{Name: "cheap", PasswordHash: passwordHash(4)},
		{Name: "dear", PasswordHash: passwordHash(6)},
		{Name: "remote", PasswordHash: passwordHash(5), Allow: only("192.0.2.0/24")},
		{Name: "keyed", Keys: []ssh.PublicKey{newKey().PublicKey()}},
	}))
	for _, user := range []string{"cheap", "dear", "remote", "keyed", "nobody"} {
		rounds := 0
		err := a.checkPassword(user, netip.MustParseAddr("127.0.0.1"), []byte("guess"), func(hash, password []byte) error {
			err := bcrypt.CompareHashAndPassword(hash, password)
			if errors.Is(err, bcrypt.ErrMismatchedHashAndPassword) { // any other error comes before the work
				rounds += 1 << must(bcrypt.Cost(hash))
			}
			return err
		})
		if err == nil || rounds != 1<<6 {
			t.Errorf("%s: %d rounds, error %v", user, rounds, err)
		}
	}
}

func TestSetUsersKeepsLinks(t *testing.T) {
	r := start(t)
	name, data := r.publish(1, 100)
	billing, auditor := r.login("billing"), r.login("auditor")
	underWay := must(auditor.Open(name))

	wantText(t, "bad users", r.SetUsers([]User{{Name: "billing"}}), "needs a public key")
	wantFile(t, r.login("auditor"), name, data)

	next := newKey()
	check(t, r.SetUsers([]User{{Name: "billing", Keys: []ssh.PublicKey{next.PublicKey()}}}))
	wantFile(t, billing, name, data)
	wantIs(t, "remove without the right", billing.Remove(name), fs.ErrPermission)
	_, err := auditor.Open(name)
	wantIs(t, "open by a removed user", err, fs.ErrPermission)
	_, err = auditor.ReadDir(".")
	wantIs(t, "list by a removed user", err, fs.ErrPermission)
	_, err = underWay.Read(make([]byte, len(data)))
	check(t, err)

	_, err = r.dial("billing")
	wantText(t, "the old key", err, "unable to authenticate")
	_, err = r.dial("billing", ssh.PublicKeys(next))
	check(t, err)
}

func TestBadOptions(t *testing.T) {
	keys := []ssh.PublicKey{newKey().PublicKey()}
	for want, spoil := range map[string]func(*Options){
		"set Dir":                   func(o *Options) { o.Dir = "" },
		"no host keys":              func(o *Options) { o.HostKeys = nil },
		"two host keys":             func(o *Options) { o.HostKeys = append(o.HostKeys, newKey()) },
		"retention (-1s)":           func(o *Options) { o.Retention = -time.Second },
		"limit cannot be negative":  func(o *Options) { o.Limits.Handles = -1 },
		"needs a name":              func(o *Options) { o.Users = []User{{Keys: keys}} },
		`"a": is listed twice`:      func(o *Options) { o.Users = []User{{Name: "a", Keys: keys}, {Name: "a", Keys: keys}} },
		"hash is not bcrypt":        func(o *Options) { o.Users = []User{{Name: "a", PasswordHash: password}} },
		"invalid address prefix":    func(o *Options) { o.Users = []User{{Name: "a", Keys: keys, Allow: []netip.Prefix{{}}}} },
		"not certificates":          func(o *Options) { o.Users = []User{{Name: "a", Keys: []ssh.PublicKey{&ssh.Certificate{}}}} },
		"make the folder to serve:": func(o *Options) { o.Dir = "/dev/null/gyccr" },
	} {
		opts := Options{Dir: t.TempDir(), HostKeys: []ssh.Signer{newKey()}}
		spoil(&opts)
		_, err := New(opts)
		wantText(t, "New", err, want)
	}
}

func TestLegacyAlgorithmsAreOptIn(t *testing.T) {
	modern, legacy := start(t), start(t, func(o *Options) { o.LegacyAlgorithms = true })
	dial := func(r *rig) error {
		config := r.clientConfig("billing")
		config.KeyExchanges = []string{"diffie-hellman-group14-sha1"}
		conn, err := ssh.Dial("tcp", r.addr, config)
		if err == nil {
			conn.Close()
		}
		return err
	}
	wantText(t, "SHA-1 by default", dial(modern), "no common algorithm")
	modern.awaitLog(`"kind":"key exchange"`, `"client_offered":"diffie-hellman-group14-sha1`, "curve25519-sha256", "legacy")
	check(t, dial(legacy))
}

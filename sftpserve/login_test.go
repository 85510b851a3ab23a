package sftpserve

import (
	"crypto/rand"
	"crypto/rsa"
	"errors"
	"io/fs"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/pkg/sftp"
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
	check(t, r.SetUsers([]User{{Name: "billing", Keys: []ssh.PublicKey{r.key.PublicKey(), next.PublicKey()}}}))
	wantFile(t, billing, name, data)
	wantIs(t, "remove without the right", billing.Remove(name), fs.ErrPermission)
	_, err := auditor.Open(name)
	wantIs(t, "open by a removed user", err, fs.ErrPermission)
	_, err = auditor.ReadDir(".")
	wantIs(t, "list by a removed user", err, fs.ErrPermission)
	_, err = underWay.Read(make([]byte, len(data)))
	check(t, err)

	check(t, r.SetUsers([]User{{Name: "billing", Keys: []ssh.PublicKey{next.PublicKey()}}}))
	_, err = r.dial("billing")
	wantText(t, "the old key", err, "unable to authenticate")
	_, err = r.dial("billing", ssh.PublicKeys(next))
	check(t, err)
}

func TestRemovedAccessEndsOnOpenConnections(t *testing.T) {
	other := newKey()
	for name, c := range map[string]struct {
		byPassword bool
		change     func(*User)
		keeps      bool
	}{
		"key replaced":         {change: func(u *User) { u.Keys = []ssh.PublicKey{other.PublicKey()} }},
		"keys removed":         {change: func(u *User) { u.Keys = nil }},
		"address removed":      {change: func(u *User) { u.Allow = only("192.0.2.0/24") }},
		"user renamed":         {change: func(u *User) { u.Name = "other" }},
		"password changed":     {byPassword: true, change: func(u *User) { u.PasswordHash = string(decoy(4)) }},
		"password removed":     {byPassword: true, change: func(u *User) { u.PasswordHash = "" }},
		"unused password gone": {change: func(u *User) { u.PasswordHash = "" }, keeps: true},
		"unused key gone":      {byPassword: true, change: func(u *User) { u.Keys = nil }, keeps: true},
	} {
		t.Run(name, func(t *testing.T) {
			r := start(t)
			file, _ := r.publish(1, 100)
			auth := ssh.PublicKeys(r.key)
			if c.byPassword {
				auth = ssh.Password(password)
			}
			client := must(sftp.NewClient(must(r.dial("billing", auth))))
			user := r.opts.Users[0]
			c.change(&user)
			check(t, r.SetUsers([]User{user}))

			want := fs.ErrPermission
			if c.keeps {
				want = nil
			}
			_, err := client.ReadDir(".")
			wantIs(t, "list", err, want)
			_, err = client.Open(file)
			wantIs(t, "open", err, want)
			wantIs(t, "mkdir", client.Mkdir("archive"), want)
			wantIs(t, "remove", client.Remove(file), want)
		})
	}
}

func TestLoginsInALoopDoNotFloodTheLog(t *testing.T) {
	r := start(t)
	for range 15 {
		_, err := r.dial("nobody")
		wantText(t, "dial", err, "unable to authenticate")
		r.connect("billing").Close()
	}
	r.awaitConnections(0)
	if s, lines := r.Status(), r.book.with(`"audit":"login`); s.Logins != 15 || s.FailedLogins != 15 || len(lines) != 20 {
		t.Errorf("%+v, and %d lines", s, len(lines))
	}
}

func TestRSAWithSHA1GetsAHint(t *testing.T) {
	t.Parallel()
	key := must(ssh.NewSignerFromKey(must(rsa.GenerateKey(rand.Reader, 2048))))
	r := start(t, func(o *Options) { o.Users[0].Keys = []ssh.PublicKey{key.PublicKey()} })
	if _, err := r.dial("billing", ssh.PublicKeys(struct{ ssh.Signer }{key})); err == nil {
		t.Fatal("logged in with SHA-1")
	}
	r.awaitLog("login_failed", "sftp.legacy_algorithms")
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

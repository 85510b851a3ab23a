package config

import (
	"cmp"
	"crypto/ed25519"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"

	"github.com/gyfallback/gyfallback/internal/sys/textfile"
	"github.com/gyfallback/gyfallback/internal/sys/transport"
)

// Push configures the upload of closed files. It is off while To is empty.
type Push struct {
	To           []PushURL `yaml:"to" off:""`
	Key          Path      `yaml:"key"`
	PasswordFile Path      `yaml:"password_file"`
	KnownHosts   Path      `yaml:"known_hosts"`
	After        string    `yaml:"after" default:"delete" oneof:"delete mark"`
	Manifests    bool      `yaml:"manifests"`

	Signer   ssh.Signer          // nil without Key
	Password string              // empty without PasswordFile
	HostKeys ssh.HostKeyCallback // from package knownhosts; it has a key for each of To
}

// PushURL is a folder on billing's SFTP server.
type PushURL struct {
	User    string
	Address string // HOST:PORT
	Dir     string // absolute, or relative to the user's home, which is "."
}

// UnmarshalText reads sftp://USER@HOST[:PORT][/FOLDER], in which /~ is the user's
// home. Its errors do not repeat the text, which may hold a password.
func (p *PushURL) UnmarshalText(text []byte) error {
	u, err := url.Parse(string(text))
	if err != nil || u.Scheme != "sftp" || u.Hostname() == "" || u.User.Username() == "" {
		return errors.New("is not of the form sftp://USER@HOST:PORT/FOLDER")
	}
	if _, has := u.User.Password(); has {
		return errors.New("holds a password, which would be logged; put it in push.password_file")
	}
	if u.RawQuery != "" || u.Fragment != "" {
		return errors.New("has a ? or a #; in a folder's name, write %3F or %23")
	}
	host, port, err := transport.SplitHostPort(net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "22")))
	if err != nil {
		return err
	}
	if port == 0 {
		return errors.New("needs a port above 0")
	}
	dir := cmp.Or(u.Path, "/~")
	if below, ok := strings.CutPrefix(dir+"/", "/~/"); ok {
		dir = below
	}
	*p = PushURL{User: u.User.Username(), Address: net.JoinHostPort(host, strconv.Itoa(int(port))), Dir: path.Clean(dir)}
	return nil
}

func (p PushURL) String() string {
	u := url.URL{Scheme: "sftp", User: url.User(p.User), Host: p.Address, Path: p.Dir}
	if !path.IsAbs(p.Dir) {
		u.Path = "/~/" + p.Dir
	}
	return strings.TrimSuffix(u.String(), "/.")
}

func (c checker) checkPush() {
	p := &c.Push
	if len(p.To) == 0 {
		if p.Key != "" || p.PasswordFile != "" || p.KnownHosts != "" {
			c.warn("push", "has no effect, because push.to names no server")
		}
		return
	}
	for i, to := range p.To {
		if slices.Contains(p.To[:i], to) {
			c.fail(index("push.to", i), "is listed twice")
		}
	}
	if !c.isSet("push.key") && !c.isSet("push.password_file") {
		c.fail("push.key", "is missing; push needs a key or a password_file")
	}
	var err error
	if p.Key != "" {
		if p.Signer, err = readPrivateKey(string(p.Key)); err != nil {
			c.fail("push.key", "%v", err)
		}
	}
	if p.PasswordFile != "" {
		if p.Password, err = readPassword(string(p.PasswordFile)); err != nil {
			c.fail("push.password_file", "%v", err)
		}
	}
	c.checkKnownHosts()
}

func (c checker) checkKnownHosts() {
	p := &c.Push
	if p.KnownHosts == "" {
		c.fail("push.known_hosts", `is missing; the server's key is always verified, and "ssh-keyscan -p PORT HOST" prints it`)
		return
	}
	var err error
	if p.HostKeys, err = readKnownHosts(string(p.KnownHosts)); err != nil {
		c.fail("push.known_hosts", "%v", err)
		return
	}
	// The library has no look-up, but its refusal of a wrong key lists the right ones.
	wrongKey, _ := ssh.NewPublicKey(make(ed25519.PublicKey, ed25519.PublicKeySize))
	for i, to := range p.To {
		refusal, ok := errors.AsType[*knownhosts.KeyError](p.HostKeys(to.Address, &net.TCPAddr{}, wrongKey))
		if ok && len(refusal.Want) == 0 {
			host, port, _ := net.SplitHostPort(to.Address)
			c.fail(index("push.to", i), `%s has no key for this server; "ssh-keyscan -p %s %s" prints it`, p.KnownHosts, port, host)
		}
	}
}

func readPrivateKey(name string) (ssh.Signer, error) {
	text, err := textfile.ReadPEM(name)
	if err != nil {
		return nil, err
	}
	key, err := ssh.ParsePrivateKey(text)
	if _, locked := errors.AsType[*ssh.PassphraseMissingError](err); locked {
		return nil, fmt.Errorf(`%s has a passphrase; "ssh-keygen -p" removes it`, name)
	}
	if err != nil {
		return nil, fmt.Errorf("%s is not a private key in OpenSSH's or PEM form", name)
	}
	return key, nil
}

func readPassword(name string) (string, error) {
	raw, err := os.ReadFile(name)
	if err != nil {
		return "", err
	}
	password := strings.Trim(textfile.Decode(raw), "\n")
	if password == "" || strings.Contains(password, "\n") {
		return "", fmt.Errorf("%s must hold the password alone, on one line", name)
	}
	return password, nil
}

func readKnownHosts(name string) (ssh.HostKeyCallback, error) {
	raw, err := os.ReadFile(name)
	if err != nil {
		return nil, err
	}
	text := textfile.Text(raw)
	if text == string(raw) {
		return knownhosts.New(name)
	}
	// The library takes only a file's name, and Load writes no file.
	r, w, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	var writer sync.WaitGroup
	defer writer.Wait()
	defer r.Close()
	writer.Go(func() {
		defer w.Close()
		_, _ = w.WriteString(text) // fails only once the reader has given up
	})
	pipe := fmt.Sprintf("/dev/fd/%d", r.Fd())
	callback, err := knownhosts.New(pipe)
	if err != nil {
		return nil, errors.New(strings.ReplaceAll(err.Error(), pipe, name))
	}
	return callback, nil
}

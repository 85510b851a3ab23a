package config

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/crypto/ssh"

	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
	"github.com/gyfallback/gyfallback/internal/sys/transport"
)

// Push configures the upload of closed files. It is off while To is empty.
type Push struct {
	To               []PushURL `yaml:"to" off:""`
	Key              Path      `yaml:"key"`
	PasswordFile     Path      `yaml:"password_file"`
	KnownHosts       Path      `yaml:"known_hosts"`
	After            string    `yaml:"after" default:"delete" oneof:"delete mark"`
	Manifests        bool      `yaml:"manifests"`
	Method           string    `yaml:"method" default:"rename" oneof:"rename direct"`
	LegacyAlgorithms bool      `yaml:"legacy_algorithms"`

	Signers  []ssh.Signer       // none without Key
	Password string             // empty without PasswordFile
	HostKeys *sshkey.KnownHosts // it has a key for each of To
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
		if p.Signers, err = readPrivateKey(string(p.Key)); err != nil {
			c.fail("push.key", "%v", err)
		}
	}
	if p.PasswordFile != "" {
		if p.Password, err = readPassword(string(p.PasswordFile)); err != nil {
			c.fail("push.password_file", "%v", err)
		} else if p.Password != strings.TrimSpace(p.Password) {
			c.warn("push.password_file", "the password begins or ends with a space or a tab, which is sent as part of it")
		}
	}
	if len(c.Gy.Listen) > 0 && !p.Manifests && c.Files.InDoubt != "apart" {
		c.warn("push.manifests", "billing cannot tell which pushed records are in doubt, and may bill what the OCS has charged; set this to true, or files.in_doubt: apart")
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
	for i, to := range p.To {
		if !p.HostKeys.Has(to.Address) {
			host, port, _ := net.SplitHostPort(to.Address)
			c.fail(index("push.to", i), `%s has no key for this server; "ssh-keyscan -p %s %s" prints it`, p.KnownHosts, port, host)
		}
	}
}

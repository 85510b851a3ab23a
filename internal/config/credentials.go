package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/crypto/bcrypt"
	"golang.org/x/crypto/ssh"

	"github.com/gyfallback/gyfallback/internal/sys/textfile"
	"github.com/gyfallback/gyfallback/internal/sys/transport"
)

func (c checker) loadServerTLS(section string, listen []transport.URL, t *ServerTLS) {
	var err error
	if slices.ContainsFunc(listen, func(u transport.URL) bool { return u.Scheme == transport.TLS }) {
		t.Loaded, err = transport.ServerTLS(transport.Files{CA: string(t.ClientCA), Cert: string(t.Cert), Key: string(t.Key)})
	} else if *t != (ServerTLS{}) {
		c.warn(section+".tls", "has no effect, because %s.listen has no tls:// URL", section)
	}
	if err != nil {
		c.fail(section+".tls", "%v", err)
	}
}

func (c checker) loadClientTLS(key string, u transport.URL, t *ClientTLS) {
	var err error
	if u.Scheme == transport.TLS {
		t.Loaded, err = transport.ClientTLS(transport.Files{CA: string(t.CA), Cert: string(t.Cert), Key: string(t.Key)}, t.ServerName)
	} else if *t != (ClientTLS{}) {
		err = errors.New("is set, but the link would not be encrypted; start the url with tls://")
	}
	if err != nil {
		c.fail(key, "%v", err)
	}
}

func (c checker) checkUsers() {
	for i := range c.SFTP.Users {
		u, key := &c.SFTP.Users[i], index("sftp.users", i)
		if slices.ContainsFunc(c.SFTP.Users[:i], func(o User) bool { return o.Name == u.Name }) {
			c.fail(key+".name", "%q is listed twice", u.Name)
		}
		if u.AuthorizedKeys == "" && u.PasswordHash == "" {
			c.fail(key, "needs authorized_keys or password_hash")
		}
		if _, err := bcrypt.Cost([]byte(u.PasswordHash)); err != nil && u.PasswordHash != "" {
			c.fail(key+".password_hash", `is not a bcrypt hash; make one with "htpasswd -nBC 12 ''" and leave out the colon`)
		}
		if u.AuthorizedKeys != "" {
			var err error
			if u.Keys, err = readAuthorizedKeys(string(u.AuthorizedKeys)); err != nil {
				c.fail(key+".authorized_keys", "%v", err)
			}
		}
	}
}

func readAuthorizedKeys(path string) (keys []ssh.PublicKey, err error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	for i, line := range strings.Split(text, "\n") {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		key, err := parseAuthorizedKey(line)
		if err != nil {
			return nil, fmt.Errorf("line %d of %s %w", i+1, path, err)
		}
		keys = append(keys, key)
	}
	if len(keys) == 0 {
		return nil, fmt.Errorf("%s holds no key", path)
	}
	return keys, nil
}

func parseAuthorizedKey(line string) (ssh.PublicKey, error) {
	key, _, options, _, err := ssh.ParseAuthorizedKey([]byte(line))
	if err != nil {
		return nil, errors.New(`is not a public key in OpenSSH's form; "ssh-keygen -y" or "ssh-keygen -i" makes one`)
	}
	if _, ok := key.(*ssh.Certificate); ok {
		return nil, errors.New("is a certificate; only plain keys are taken")
	}
	// To ignore from= or expiry-time= would admit more than the file says.
	for _, option := range options {
		if option != "restrict" && !strings.HasPrefix(option, "no-") {
			return nil, fmt.Errorf("has the option %q, which is not supported; limit addresses with allow", option)
		}
	}
	return key, nil
}

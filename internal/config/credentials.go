package config

import (
	"errors"
	"slices"

	"golang.org/x/crypto/bcrypt"

	"github.com/gyfallback/gyfallback/internal/sys/transport"
)

func (c checker) loadServerTLS(section string, listen []transport.URL, t *ServerTLS) {
	var err error
	if slices.ContainsFunc(listen, func(u transport.URL) bool { return u.Scheme == transport.TLS }) {
		files := transport.Files{CA: string(t.ClientCA), Cert: string(t.Cert), Key: string(t.Key)}
		t.Loaded, err = transport.ServerTLS(files)
		c.warnOfCertificates(section+".tls", files)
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
		files := transport.Files{CA: string(t.CA), Cert: string(t.Cert), Key: string(t.Key)}
		t.Loaded, err = transport.ClientTLS(files, t.ServerName)
		c.warnOfCertificates(key, files)
	} else if *t != (ClientTLS{}) {
		err = errors.New("is set, but the link would not be encrypted; start the url with tls://")
	}
	if err != nil {
		c.fail(key, "%v", err)
	}
}

func (c checker) warnOfCertificates(key string, files transport.Files) {
	for _, warning := range files.Warnings() {
		c.warn(key, "%s", warning)
	}
}

func (c checker) checkUsers() {
	if c.Emptied("sftp.users") {
		c.SFTP.Users = []User{}
	}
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
			} else if len(u.Keys) == 0 {
				// An error would fail a reload, and so keep the key that was taken out.
				c.warn(key+".authorized_keys", "%s holds no key, so %s cannot log in with one", u.AuthorizedKeys, u.Name)
			}
		}
	}
}

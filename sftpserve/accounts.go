package sftpserve

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"golang.org/x/crypto/bcrypt"
	"golang.org/x/crypto/ssh"
)

// Why a login failed. The log is told; the client is not.
var (
	errUnknownUser = errors.New("unknown user")
	errUserSource  = errors.New("address not allowed for this user")
	errKey         = errors.New("key not authorized")
	errPassword    = errors.New("wrong password")
)

// accounts is a set of users that never changes.
type accounts struct {
	users map[string]User
	// cost is that of the costliest password hash, or 0 if no user has one.
	cost int
}

func newAccounts(users []User) (*accounts, error) {
	a := &accounts{users: map[string]User{}}
	for _, u := range users {
		if err := a.add(u); err != nil {
			return nil, fmt.Errorf("SFTP user %q: %w", u.Name, err)
		}
	}
	return a, nil
}

func (a *accounts) add(u User) error {
	_, twice := a.users[u.Name]
	switch {
	case u.Name == "":
		return errors.New("needs a name")
	case twice:
		return errors.New("is listed twice")
	case len(u.Keys) == 0 && u.PasswordHash == "":
		return errors.New("needs a public key or a password hash")
	case slices.ContainsFunc(u.Allow, func(p netip.Prefix) bool { return !p.IsValid() }):
		return errors.New("has an invalid address prefix")
	}
	for _, key := range u.Keys {
		// Taken as a plain key, a certificate would outlive its expiry date.
		if _, certificate := key.(*ssh.Certificate); certificate || key == nil {
			return errors.New("takes plain public keys only, not certificates")
		}
	}
	if u.PasswordHash != "" {
		cost, err := bcrypt.Cost([]byte(u.PasswordHash))
		if err != nil {
			return fmt.Errorf("the password hash is not bcrypt: %w", err)
		}
		a.cost = max(a.cost, cost)
	}
	u.Keys, u.Allow = slices.Clone(u.Keys), slices.Clone(u.Allow)
	a.users[u.Name] = u
	return nil
}

func (u User) allows(source netip.Addr) bool {
	return len(u.Allow) == 0 || slices.ContainsFunc(u.Allow, func(p netip.Prefix) bool { return p.Contains(source) })
}

// expects reports whether any user may come from source.
func (a *accounts) expects(source netip.Addr) bool {
	for _, u := range a.users {
		if u.allows(source) {
			return true
		}
	}
	return false
}

func (a *accounts) find(name string, source netip.Addr) (User, error) {
	u, ok := a.users[name]
	switch {
	case !ok:
		return User{}, errUnknownUser
	case !u.allows(source):
		return User{}, errUserSource
	}
	return u, nil
}

// credential is what a client logged in with: a key, or the password of a hash.
type credential struct {
	key          ssh.PublicKey
	passwordHash string
}

// stillAdmits returns the user of a login that would succeed again.
func (a *accounts) stillAdmits(name string, source netip.Addr, c credential) (User, bool) {
	u, err := a.find(name, source)
	if c.key != nil {
		return u, err == nil && u.hasKey(c.key)
	}
	return u, err == nil && c.passwordHash != "" && u.PasswordHash == c.passwordHash
}

func (u User) hasKey(key ssh.PublicKey) bool {
	offered := key.Marshal()
	return slices.ContainsFunc(u.Keys, func(k ssh.PublicKey) bool { return bytes.Equal(k.Marshal(), offered) })
}

func (a *accounts) checkKey(name string, source netip.Addr, key ssh.PublicKey) error {
	u, err := a.find(name, source)
	if err != nil {
		return err
	}
	if !u.hasKey(key) {
		return errKey
	}
	return nil
}

// checkPassword does the work of the costliest hash for every failure, so that
// the time taken does not tell which users exist. compare is bcrypt's.
func (a *accounts) checkPassword(name string, source netip.Addr, password []byte, compare func(hash, password []byte) error) error {
	u, err := a.find(name, source)
	if err == nil {
		err = errPassword
	}
	if u.PasswordHash == "" {
		_ = compare(decoy(a.cost), password)
		return err
	}
	hash := []byte(u.PasswordHash)
	if compare(hash, password) == nil {
		return nil
	}
	// Each step of cost doubles the work, so these make up the exact difference.
	for cost, _ := bcrypt.Cost(hash); cost < a.cost; cost++ {
		_ = compare(decoy(cost), password)
	}
	return err
}

// decoy is a well-formed bcrypt hash of no password.
func decoy(cost int) []byte {
	return fmt.Appendf(nil, "$2a$%02d$%s", cost, strings.Repeat(".", 53))
}

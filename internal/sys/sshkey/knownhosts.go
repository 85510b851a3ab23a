package sshkey

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"sync"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"
)

// KnownHosts is a known_hosts file, read as OpenSSH reads it. Package knownhosts
// alone heeds letter case, and lets no line without a port stand for another port.
type KnownHosts struct {
	check ssh.HostKeyCallback
	// authorities has the numbers of the @cert-authority lines.
	authorities map[int]bool
}

// ParseKnownHosts takes the file's text, and its name for errors.
func ParseKnownHosts(name, text string) (*KnownHosts, error) {
	k := &KnownHosts{authorities: map[int]bool{}}
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		fields, hosts := strings.Fields(line), 0
		if len(fields) > 0 && fields[0][0] == '@' {
			k.authorities[i+1], hosts = fields[0] == "@cert-authority", 1
		}
		if len(fields) > hosts && fields[hosts][0] != '|' { // a hashed name is in base64
			fields[hosts] = strings.ToLower(fields[hosts])
		}
		lines[i] = strings.Join(fields, " ")
	}

	// The library takes only a file's name, so the text goes through a pipe.
	r, w, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	var writer sync.WaitGroup
	defer writer.Wait()
	defer r.Close()
	writer.Go(func() {
		defer w.Close()
		_, _ = w.WriteString(strings.Join(lines, "\n")) // fails only once the reader has given up
	})
	pipe := fmt.Sprintf("/dev/fd/%d", r.Fd())
	if k.check, err = knownhosts.New(pipe); err != nil {
		return nil, errors.New(strings.ReplaceAll(err.Error(), pipe, name))
	}
	return k, nil
}

// find returns the form of a HOST:PORT under which the file has keys, and those keys.
func (k *KnownHosts) find(address string) (string, []knownhosts.KnownKey) {
	// The library has no look-up, but its refusal of a wrong key lists the right ones.
	wrongKey, _ := ssh.NewPublicKey(make(ed25519.PublicKey, ed25519.PublicKeySize))
	lower := strings.ToLower(address)
	host, _, _ := net.SplitHostPort(lower)
	for _, form := range []string{lower, address, net.JoinHostPort(host, "22")} {
		if refusal, ok := errors.AsType[*knownhosts.KeyError](k.check(form, &net.TCPAddr{}, wrongKey)); ok && len(refusal.Want) > 0 {
			return form, refusal.Want
		}
	}
	return lower, nil
}

// Has reports whether the file has a key or an authority for a HOST:PORT.
func (k *KnownHosts) Has(address string) bool {
	_, keys := k.find(address)
	return len(keys) > 0
}

// Verify checks the key or certificate that a server has shown.
func (k *KnownHosts) Verify(address string, shown ssh.PublicKey) error {
	form, _ := k.find(address)
	err := k.check(form, &net.TCPAddr{}, shown)
	cert, isCert := shown.(*ssh.Certificate)
	if err == nil || !isCert {
		return err
	}
	// The certified key may be listed itself, and an authority for all of a host's ports.
	host, _, _ := net.SplitHostPort(form)
	if k.check(form, &net.TCPAddr{}, cert.Key) == nil || k.check(net.JoinHostPort(host, "22"), &net.TCPAddr{}, cert) == nil {
		return nil
	}
	return err
}

// Prefer sorts host key algorithms so that a server shows something that the file
// can vouch for: certificates if it has an authority, then the listed kinds of key.
func (k *KnownHosts) Prefer(address string, algorithms []string) []string {
	form, keys := k.find(address)
	host, _, _ := net.SplitHostPort(form)
	_, forAllPorts := k.find(net.JoinHostPort(host, "22"))
	hasAuthority := slices.ContainsFunc(slices.Concat(keys, forAllPorts), func(key knownhosts.KnownKey) bool { return k.authorities[key.Line] })
	rank := func(algorithm string) int {
		isCert := strings.Contains(algorithm, "-cert-")
		if algorithm == ssh.KeyAlgoRSASHA256 || algorithm == ssh.KeyAlgoRSASHA512 {
			algorithm = ssh.KeyAlgoRSA
		}
		switch {
		case isCert && hasAuthority:
			return 0
		case slices.ContainsFunc(keys, func(key knownhosts.KnownKey) bool { return !k.authorities[key.Line] && key.Key.Type() == algorithm }):
			return 1
		case !isCert:
			return 2
		}
		return 3
	}
	return slices.SortedStableFunc(slices.Values(algorithms), func(a, b string) int { return rank(a) - rank(b) })
}

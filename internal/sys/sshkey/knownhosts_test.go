package sshkey

import (
	"crypto/ed25519"
	"crypto/rand"
	"slices"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"
)

func TestKnownHostsAreMatchedAsOpenSSHDoes(t *testing.T) {
	newKey := func() ssh.Signer {
		_, private, _ := ed25519.GenerateKey(nil)
		signer, _ := ssh.NewSignerFromKey(private)
		return signer
	}
	host, authority := newKey().PublicKey(), newKey()
	cert := &ssh.Certificate{Key: host, CertType: ssh.HostCert, ValidPrincipals: []string{"sftp.example.net"}, ValidBefore: ssh.CertTimeInfinity}
	if err := cert.SignCert(rand.Reader, authority); err != nil {
		t.Fatal(err)
	}
	text := func(key ssh.PublicKey) string { return " " + string(ssh.MarshalAuthorizedKey(key)) }
	fill := strings.NewReplacer(" HOST", text(host), " CA", text(authority.PublicKey()), " OTHER", text(newKey().PublicKey()))
	for _, c := range []struct {
		file        string
		key, cert   bool
		prefersCert bool
	}{
		{file: "[sftp.example.net]:2222 HOST", key: true, cert: true},
		{file: "[SFTP.Example.NET]:2222 HOST", key: true, cert: true},
		{file: knownhosts.HashHostname("[sftp.example.net]:2222") + " HOST", key: true, cert: true},
		{file: "sftp.example.net HOST", key: true, cert: true},
		{file: "sftp.example.net HOST[sftp.example.net]:2222 OTHER"},
		{file: "[sftp.example.net]:2223 HOST"},
		{file: "@cert-authority *.example.net CA", cert: true, prefersCert: true},
		{file: "@cert-authority * CA[sftp.example.net]:2222 OTHER", cert: true, prefersCert: true},
		{file: "@cert-authority *.example.org CA"},
		{file: "@cert-authority * OTHER", prefersCert: true},
		{file: "@cert-authority * CA@revoked * HOST", prefersCert: true},
		{file: "* HOST@revoked * HOST"},
	} {
		const address = "Sftp.example.net:2222"
		known, err := ParseKnownHosts("file", fill.Replace(c.file))
		if err != nil {
			t.Fatal(err)
		}
		key, certified := known.Verify(address, host), known.Verify(address, cert)
		first := known.Prefer(address, ssh.SupportedAlgorithms().HostKeys)[0]
		if (key == nil) != c.key || (certified == nil) != c.cert || strings.Contains(first, "-cert-") != c.prefersCert {
			t.Errorf("%s: the key: %v; the certificate: %v; %s comes first", c.file, key, certified, first)
		}
	}
}

func FuzzKnownHosts(f *testing.F) {
	f.Add("# a\n@cert-authority *.Example.net,!b ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIAEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEB\n")
	f.Fuzz(func(t *testing.T, text string) {
		known, err := ParseKnownHosts("file", text)
		if err != nil {
			return
		}
		all := ssh.SupportedAlgorithms().HostKeys
		if got := known.Prefer("a.example.net:22", all); !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(all))) {
			t.Errorf("offers %q", got)
		}
	})
}

package config

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"golang.org/x/crypto/ssh"

	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
	"github.com/gyfallback/gyfallback/internal/sys/textfile"
)

// readPrivateKey also takes the certificate beside the key, as OpenSSH does.
func readPrivateKey(name string) ([]ssh.Signer, error) {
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
	if certified := certify(key, name+"-cert.pub"); certified != nil {
		return []ssh.Signer{certified, key}, nil
	}
	return []ssh.Signer{key}, nil
}

// certify returns nil unless the file holds a certificate of the key.
func certify(key ssh.Signer, name string) ssh.Signer {
	text, _ := textfile.Read(name)
	public, _, _, _, _ := ssh.ParseAuthorizedKey([]byte(text))
	cert, ok := public.(*ssh.Certificate)
	if !ok {
		return nil
	}
	certified, _ := ssh.NewCertSigner(cert, key)
	return certified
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

func readKnownHosts(name string) (*sshkey.KnownHosts, error) {
	text, err := textfile.Read(name)
	if err != nil {
		return nil, err
	}
	return sshkey.ParseKnownHosts(name, text)
}

package config

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"

	"github.com/gyfallback/gyfallback/internal/sys/textfile"
)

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
	// The file needed converting. The library takes only a file's name, and Load
	// writes no file, so the text goes through a pipe.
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

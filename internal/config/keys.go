package config

import (
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/crypto/ssh"

	"github.com/gyfallback/gyfallback/internal/sys/textfile"
)

// The lines around a key in the form of RFC 4716, which PuTTY and Tectia export.
const (
	beginRFC4716 = "---- BEGIN SSH2 PUBLIC KEY ----"
	endRFC4716   = "---- END SSH2 PUBLIC KEY ----"
)

func readAuthorizedKeys(path string) ([]ssh.PublicKey, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	keys, line, err := parseAuthorizedKeys(text)
	if err != nil {
		return nil, fmt.Errorf("line %d of %s %w", line, path, err)
	}
	return keys, nil
}

// parseAuthorizedKeys takes OpenSSH's lines and RFC 4716's blocks, in any mix.
// With an error it returns the number of the line.
func parseAuthorizedKeys(text string) (keys []ssh.PublicKey, line int, err error) {
	lines := strings.Split(text, "\n")
	for i := range lines {
		lines[i] = strings.TrimSpace(lines[i])
	}
	for i := 0; i < len(lines); i++ {
		var key ssh.PublicKey
		line = i + 1
		switch {
		case lines[i] == "" || lines[i][0] == '#':
			continue
		case lines[i] == beginRFC4716:
			length := slices.Index(lines[i:], endRFC4716)
			if length < 0 {
				return nil, line, fmt.Errorf("starts a key that has no %q", endRFC4716)
			}
			key, err = parseRFC4716(lines[i+1 : i+length])
			i += length
		default:
			key, err = parseOpenSSH(lines[i])
		}
		if _, ok := key.(*ssh.Certificate); ok {
			err = errors.New("is a certificate; only plain keys are taken")
		}
		if err != nil {
			return nil, line, err
		}
		if key != nil {
			keys = append(keys, key)
		}
	}
	return keys, 0, nil
}

// parseRFC4716 returns no key if the block's body is commented out.
func parseRFC4716(lines []string) (ssh.PublicKey, error) {
	body, inHeader := "", false
	for _, line := range lines {
		switch {
		case inHeader || strings.Contains(line, ":"):
			inHeader = strings.HasSuffix(line, `\`) // section 3.3: the header goes on
		case !strings.HasPrefix(line, "#"):
			body += line
		}
	}
	if body == "" {
		return nil, nil
	}
	if wire, err := base64.StdEncoding.DecodeString(body); err == nil {
		if key, err := ssh.ParsePublicKey(wire); err == nil {
			return key, nil
		}
	}
	return nil, errors.New("starts a key that is damaged; export it again")
}

func parseOpenSSH(line string) (ssh.PublicKey, error) {
	key, _, options, _, err := ssh.ParseAuthorizedKey([]byte(line))
	if err != nil {
		return nil, errors.New(`is not a public key in the form of OpenSSH or RFC 4716; "ssh-keygen -y" makes one from a private key`)
	}
	// To ignore from= or expiry-time= would admit more than the file says.
	for _, option := range options {
		if option != "restrict" && !strings.HasPrefix(option, "no-") {
			return nil, fmt.Errorf("has the option %q, which is not supported; limit addresses with allow", option)
		}
	}
	return key, nil
}

package sim

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/pkg/sftp"
	"golang.org/x/crypto/ssh"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Billing pulls CCR files over SFTP, as a mediation system does.
type Billing struct {
	link   *ssh.Client
	client *sftp.Client
}

// DialBilling logs in as the user "billing" to the server that has hostKey.
func DialBilling(address string, key ssh.Signer, hostKey ssh.PublicKey) (*Billing, error) {
	link, err := ssh.Dial("tcp", address, &ssh.ClientConfig{
		User: "billing", Auth: []ssh.AuthMethod{ssh.PublicKeys(key)}, Timeout: 10 * time.Second,
		HostKeyCallback: ssh.FixedHostKey(hostKey), HostKeyAlgorithms: []string{hostKey.Type()},
	})
	if err != nil {
		return nil, err
	}
	client, err := sftp.NewClient(link)
	if err != nil {
		link.Close()
		return nil, err
	}
	return &Billing{link: link, client: client}, nil
}

// Collect downloads each waiting file, hands it to take, and then deletes it.
func (b *Billing) Collect(take func(name string, content []byte) error) error {
	entries, err := b.client.ReadDir(".")
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if entry.IsDir() {
			continue
		}
		content, err := b.Download(entry.Name())
		if err == nil {
			err = take(entry.Name(), content)
		}
		if err == nil {
			err = b.client.Remove(entry.Name())
		}
		if err != nil {
			return fmt.Errorf("%s: %w", entry.Name(), err)
		}
	}
	return nil
}

// Download returns one file, such as a manifest, and leaves it there.
func (b *Billing) Download(name string) ([]byte, error) {
	file, err := b.client.Open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var content bytes.Buffer
	_, err = file.WriteTo(&content)
	return content.Bytes(), err
}

// Close logs out.
func (b *Billing) Close() {
	b.link.Close()
	b.client.Close()
}

// EachRequest calls f with each request of a CCR file, which must be flawless.
func EachRequest(file io.Reader, f func(diameter.Message)) error {
	r := ccrfile.NewReader(file)
	for {
		record, err := r.Next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		f(record.Message)
	}
}

package harness

import (
	"crypto/rand"
	"crypto/rsa"
	"encoding/pem"
	"os"
	"path/filepath"
	"sync"

	"golang.org/x/crypto/ssh"
)

var sharedRSAKey = sync.OnceValues(func() ([]byte, error) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		return nil, err
	}
	block, err := ssh.MarshalPrivateKey(key, "")
	if err != nil {
		return nil, err
	}
	return pem.EncodeToMemory(block), nil
})

// ShareRSAKey puts this process's one RSA host key into the default data folder.
// Finding such a key is most of the work of a first start.
func (o Options) ShareRSAKey() error {
	key, err := sharedRSAKey()
	if err != nil {
		return err
	}
	if err := os.MkdirAll(o.keysDir(), 0o700); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(o.keysDir(), "ssh_host_rsa_key"), key, 0o600)
}

package harness

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/gyfallback/gyfallback/internal/test/testrig/certs"
)

// FreeDiameterHost is the identity that FreeDiameter gives the relay.
const FreeDiameterHost = "dra.test.example"

// FreeDiameter returns the command for a freeDiameter relay that dials these
// peers, TCP addresses by identity. It listens on nothing: given a port, it would
// listen on every address of the host.
func FreeDiameter(dir string, peers map[string]string) (*exec.Cmd, error) {
	// It wants a certificate in its own name even with TLS off.
	cert, key := filepath.Join(dir, "freediameter.crt"), filepath.Join(dir, "freediameter.key")
	if err := certs.Write(cert, key, FreeDiameterHost); err != nil {
		return nil, err
	}
	config := fmt.Sprintf("Identity = %q;\nRealm = \"dra.example\";\nPort = 0;\nSecPort = 0;\nNo_SCTP;\nNo_IPv6;\nTcTimer = 1;\nTLS_Cred = %q, %q;\nTLS_CA = %[2]q;\n", FreeDiameterHost, cert, key)
	for identity, address := range peers {
		host, port, err := net.SplitHostPort(address)
		if err != nil {
			return nil, err
		}
		config += fmt.Sprintf("ConnectPeer = %q { ConnectTo = %q; Port = %s; No_TLS; No_SCTP; };\n", identity, host, port)
	}
	path := filepath.Join(dir, "freediameter.conf")
	return exec.Command("freeDiameterd", "-c", path), os.WriteFile(path, []byte(config), 0o600)
}

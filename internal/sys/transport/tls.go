package transport

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"

	"github.com/gyfallback/gyfallback/internal/sys/textfile"
)

// Files name the PEM files of one end of a TLS link.
type Files struct {
	// CA verifies the other end. Without it a client trusts the system's roots,
	// and a server asks for no certificate.
	CA        string
	Cert, Key string
}

// ServerTLS loads the settings of a listener.
func ServerTLS(f Files) (*tls.Config, error) {
	if f.Cert == "" && f.Key == "" {
		return nil, errors.New("a tls:// listener needs a cert and a key")
	}
	config, pool, err := f.load()
	if pool != nil {
		config.ClientCAs, config.ClientAuth = pool, tls.RequireAndVerifyClientCert
	}
	// A resumed session would outlive a change of the client CA.
	config.SessionTicketsDisabled = true
	return config, err
}

// ClientTLS loads the settings for dialling. The server's certificate must be for
// serverName or, if that is empty, for the URL's host.
func ClientTLS(f Files, serverName string) (*tls.Config, error) {
	config, pool, err := f.load()
	config.RootCAs, config.ServerName = pool, serverName
	return config, err
}

func (f Files) load() (*tls.Config, *x509.CertPool, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if (f.Cert == "") != (f.Key == "") {
		return config, nil, errors.New("a cert and its key go together; give both")
	}
	if f.Cert != "" {
		pair, err := f.loadPair()
		if err != nil {
			return config, nil, fmt.Errorf("load %s with its key: %w", f.Cert, err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	if f.CA == "" {
		return config, nil, nil
	}
	authorities, err := readBundle(f.CA, usableAsCA)
	if err != nil {
		return config, nil, err
	}
	pool := x509.NewCertPool()
	pool.AppendCertsFromPEM(authorities.pem())
	return config, pool, nil
}

func (f Files) loadPair() (tls.Certificate, error) {
	chain, err := readBundle(f.Cert, usableInChain)
	if err != nil {
		return tls.Certificate{}, err
	}
	key, err := textfile.ReadPEM(f.Key)
	if err != nil {
		return tls.Certificate{}, err
	}
	return tls.X509KeyPair(chain.pem(), key)
}

// Warnings names each certificate that loading the files leaves out, and why.
func (f Files) Warnings() []string {
	// A file that cannot be read is an error of ServerTLS or ClientTLS.
	authorities, _ := readBundle(f.CA, usableAsCA)
	chain, _ := readBundle(f.Cert, usableInChain)
	return append(authorities.leftOut, chain.leftOut...)
}

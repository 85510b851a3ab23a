package transport

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"

	"github.com/gyfallback/gyfallback/internal/sys/textfile"
)

const (
	certificateType = "CERTIFICATE"
	pemBegin        = "-----BEGIN "
	pemEnd          = "-----END "
)

// bundle is a file of certificates.
type bundle struct {
	certificates [][]byte // in DER
	// leftOut says where something that was meant as a certificate is none, and why.
	leftOut []string
}

// usableAsCA says why we cannot verify with a certificate.
func usableAsCA(der []byte) error {
	_, err := x509.ParseCertificate(der)
	return err
}

// usableInChain takes any certificate, since it is the other end that reads it.
func usableInChain([]byte) error { return nil }

// readBundle reads PEM or DER. It fails unless there is a usable certificate.
func readBundle(path string, usable func(der []byte) error) (b bundle, err error) {
	raw, err := os.ReadFile(path)
	if err != nil {
		return b, err
	}
	if parsed, _ := x509.ParseCertificates(raw); len(parsed) > 0 {
		for _, certificate := range parsed {
			b.certificates = append(b.certificates, certificate.Raw)
		}
		return b, nil
	}
	text, err := textfile.ReadPEM(path)
	if err != nil {
		return b, err
	}

	// Each block is decoded alone, since pem.Decode steps over a broken one in silence.
	var block []byte
	var blockLine, line int
	endBlock := func() {
		if err := b.add(block, usable); err != nil {
			b.leftOut = append(b.leftOut, fmt.Sprintf("%s: the certificate at line %d is not used: %v", path, blockLine, err))
		}
		block = nil
	}
	for content := range bytes.Lines(text) {
		line++
		if bytes.Contains(content, []byte(pemBegin)) {
			endBlock()
		}
		if block == nil {
			blockLine = line
		}
		block = append(block, content...)
		if bytes.Contains(content, []byte(pemEnd)) {
			endBlock()
		}
	}
	endBlock()

	switch {
	case len(b.certificates) > 0:
		return b, nil
	case len(b.leftOut) > 0:
		return b, errors.New(b.leftOut[0])
	}
	return b, fmt.Errorf("%s holds no PEM certificate", path)
}

// add ignores comments, keys and whatever else does not claim to hold a certificate.
func (b *bundle) add(text []byte, usable func(der []byte) error) error {
	if !bytes.Contains(text, []byte(certificateType+"--")) && !bytes.Contains(text, []byte("PKCS7--")) {
		return nil
	}
	block, _ := pem.Decode(text)
	if block == nil {
		return errors.New("its text is cut short or damaged")
	}
	if block.Type != certificateType {
		return fmt.Errorf("it is a %s block; convert it to a plain %s with openssl", block.Type, certificateType)
	}
	err := usable(block.Bytes)
	if err == nil {
		b.certificates = append(b.certificates, block.Bytes)
	}
	return err
}

func (b *bundle) pem() (text []byte) {
	for _, der := range b.certificates {
		text = append(text, pem.EncodeToMemory(&pem.Block{Type: certificateType, Bytes: der})...)
	}
	return text
}

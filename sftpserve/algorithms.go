package sftpserve

import (
	"fmt"
	"slices"

	"golang.org/x/crypto/ssh"
)

const serverVersion = "SSH-2.0-gyfallback"

// baseConfig is what all connections share: algorithms and host keys.
func baseConfig(opts Options) (ssh.ServerConfig, error) {
	offer := ssh.SupportedAlgorithms()
	// The client's order decides, and OpenSSH puts ChaCha20 first. Go has no
	// assembly for it on amd64, where it is far slower than AES. See also greet.
	offer.Ciphers = []string{
		ssh.CipherAES128GCM, ssh.CipherAES256GCM,
		ssh.CipherAES128CTR, ssh.CipherAES192CTR, ssh.CipherAES256CTR,
	}
	if opts.LegacyAlgorithms {
		old := ssh.InsecureAlgorithms()
		offer.KeyExchanges = append(offer.KeyExchanges, old.KeyExchanges...)
		offer.Ciphers = append(offer.Ciphers, ssh.InsecureCipherAES128CBC, ssh.InsecureCipherTripleDESCBC)
		offer.MACs = append(offer.MACs, old.MACs...)
		offer.PublicKeyAuths = append(offer.PublicKeyAuths, ssh.KeyAlgoRSA)
	}
	config := ssh.ServerConfig{
		Config:                  ssh.Config{KeyExchanges: offer.KeyExchanges, Ciphers: offer.Ciphers, MACs: offer.MACs},
		PublicKeyAuthAlgorithms: offer.PublicKeyAuths,
		MaxAuthTries:            opts.Limits.AuthTries,
		ServerVersion:           serverVersion,
	}
	var types []string
	for _, key := range opts.HostKeys {
		keyType := key.PublicKey().Type()
		if slices.Contains(types, keyType) {
			return config, fmt.Errorf("two host keys are of type %s; a server can have one of each", keyType)
		}
		types = append(types, keyType)
		if keyType == ssh.KeyAlgoRSA && !opts.LegacyAlgorithms {
			var err error
			if key, err = withoutSHA1(key); err != nil {
				return config, fmt.Errorf("RSA host key: %w", err)
			}
		}
		config.AddHostKey(key)
	}
	return config, nil
}

func withoutSHA1(key ssh.Signer) (ssh.Signer, error) {
	signer, ok := key.(ssh.AlgorithmSigner)
	if !ok {
		return nil, fmt.Errorf("a %T can sign only with SHA-1", key)
	}
	return ssh.NewSignerWithAlgorithms(signer, []string{ssh.KeyAlgoRSASHA512, ssh.KeyAlgoRSASHA256})
}

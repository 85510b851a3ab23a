package app

import (
	"crypto/tls"
	"sync"

	"github.com/gyfallback/gyfallback/internal/config"
)

// The users of certificates, besides each OCS under its URL.
const (
	gyListeners    = "gy"
	craneListeners = "crane"
)

// certificates holds the TLS settings for new connections.
type certificates struct {
	mu     sync.Mutex
	byUser map[string]*tls.Config
}

// take replaces the settings with those of c. A listener that c no longer has keeps
// its old ones, because it runs on until a restart.
func (s *certificates) take(c *config.Config) {
	loaded := map[string]*tls.Config{gyListeners: c.Gy.TLS.Loaded, craneListeners: c.CRANE.TLS.Loaded}
	for _, ocs := range c.Gy.OCS {
		loaded[ocs.URL.String()] = ocs.TLS.Loaded
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for user, old := range s.byUser {
		if loaded[user] == nil {
			loaded[user] = old
		}
	}
	s.byUser = loaded
}

func (s *certificates) source(user string) func() *tls.Config {
	return func() *tls.Config {
		s.mu.Lock()
		defer s.mu.Unlock()
		return s.byUser[user]
	}
}

package app

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/gyfallback/gyfallback/internal/config"
)

var errWiderAccess = errors.New("left empty, which would admit more than before; give a value, or remove the line to get the default")

// checkAccess refuses a reload in which a key was left empty and so admits more
// than it did. Whoever comments out the last entry of a list means to admit less.
func checkAccess(now, next *config.Config) error {
	keys := slices.Concat(widerGy(now, next), widerSFTP(now, next), widerCRANE(now, next), widerTLS(now, next))
	if len(keys) == 0 {
		return nil
	}
	return fmt.Errorf("%s: %w", strings.Join(slices.Compact(keys), ", "), errWiderAccess)
}

func widerGy(now, next *config.Config) (keys []string) {
	for i, rule := range next.Gy.Allow {
		admitted := slices.ContainsFunc(now.Gy.Allow, func(old config.Gateway) bool {
			return old.OriginHost == "" && old.Address.Bits() <= rule.Address.Bits() && old.Address.Contains(rule.Address.Addr())
		})
		for _, key := range []string{"gy.allow", fmt.Sprintf("gy.allow[%d].origin_host", i)} {
			if next.Emptied(key) && !admitted {
				keys = append(keys, key)
			}
		}
	}
	return keys
}

func widerSFTP(now, next *config.Config) (keys []string) {
	for i, user := range next.SFTP.Users {
		admitted := slices.ContainsFunc(now.SFTP.Users, func(old config.User) bool {
			return old.Name == user.Name && len(old.Allow) == 0
		})
		if key := fmt.Sprintf("sftp.users[%d].allow", i); next.Emptied(key) && !admitted {
			keys = append(keys, key)
		}
	}
	return keys
}

func widerCRANE(now, next *config.Config) (keys []string) {
	for i, session := range next.CRANE.Sessions {
		before := serversOf(now, session.ID)
		admitsMore := slices.ContainsFunc(session.Servers, func(server config.Server) bool {
			return !slices.ContainsFunc(before, func(old config.Server) bool { return old.Address == server.Address })
		})
		for _, key := range []string{"crane.sessions", fmt.Sprintf("crane.sessions[%d].servers", i)} {
			if next.Emptied(key) && admitsMore {
				keys = append(keys, key)
			}
		}
	}
	return keys
}

// serversOf returns the collectors that c admits to a session: none if it has no such session.
func serversOf(c *config.Config, id int) []config.Server {
	for _, session := range c.CRANE.Sessions {
		if session.ID == id {
			return session.Servers
		}
	}
	return nil
}

func widerTLS(now, next *config.Config) (keys []string) {
	check := func(key string, before config.Path) {
		if next.Emptied(key) && before != "" {
			keys = append(keys, key)
		}
	}
	check("gy.tls.client_ca", now.Gy.TLS.ClientCA)
	check("crane.tls.client_ca", now.CRANE.TLS.ClientCA)
	for i, ocs := range next.Gy.OCS {
		for _, old := range now.Gy.OCS {
			if old.URL.String() == ocs.URL.String() {
				check(fmt.Sprintf("gy.ocs[%d].tls.ca", i), old.TLS.CA)
			}
		}
	}
	return keys
}

package app

import (
	"context"
	"fmt"
	"net"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/gyfallback/gyfallback/ccrwriter"
	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/exporter"
	"github.com/gyfallback/gyfallback/exporter/crane"
	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/deliver/stream"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy"
	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
	"github.com/gyfallback/gyfallback/internal/sys/transport"
	"github.com/gyfallback/gyfallback/sftpserve"
)

// DefaultUser is the SFTP account of a configuration that names none.
const DefaultUser = "billing"

// inData returns a path in the data folder.
func (a *App) inData(names ...string) string {
	return filepath.Join(string(a.cfg.DataDir), filepath.Join(names...))
}

// BillingKey returns the path of DefaultUser's private key.
func (a *App) BillingKey() string { return a.inData("keys", DefaultUser) }

func (a *App) writerOptions() ccrwriter.Options {
	node, files := a.cfg.Node, a.cfg.Files
	return ccrwriter.Options{
		Dir: string(files.Dir), StateDir: a.inData(), MirrorDir: a.inData("journal"),
		Node: node.ID, IPv4: node.IPv4.Addr, IPv6: node.IPv6.Addr, Location: node.Timezone.Location,
		Layout:     ccrfile.Layout{OmitPrivateExtension: !files.PrivateExtension, TS32297Address: files.AddressLayout == "ts32297"},
		MaxRecords: files.MaxRecords, MaxBytes: int64(files.MaxBytes), MaxAge: time.Duration(files.MaxAge),
		Log: a.part("files"),
	}
}

func (a *App) sftpOptions(users []sftpserve.User) sftpserve.Options {
	c := a.cfg.SFTP
	return sftpserve.Options{
		Dir: string(a.cfg.Files.Dir), HostKeyDir: a.inData("keys"), Users: users,
		LegacyAlgorithms: c.LegacyAlgorithms, Retention: time.Duration(a.cfg.Files.Retention),
		Limits: sftpserve.Limits{Connections: c.MaxConnections, IdleTimeout: time.Duration(c.IdleTimeout)},
		Logger: a.part("sftp"),
	}
}

func (a *App) sftpUsers(c config.SFTP) (users []sftpserve.User, err error) {
	if c.Users == nil {
		key, err := sshkey.Client(a.BillingKey())
		if err != nil {
			return nil, fmt.Errorf("the default SFTP user's key: %w", err)
		}
		return []sftpserve.User{{Name: DefaultUser, Keys: []ssh.PublicKey{key.PublicKey()}, Delete: true}}, nil
	}
	for _, u := range c.Users {
		users = append(users, sftpserve.User{Name: u.Name, Keys: u.Keys, PasswordHash: u.PasswordHash, Allow: config.Prefixes(u.Allow), Delete: u.Delete})
	}
	return users, nil
}

func (a *App) streamOptions() stream.Options {
	c := a.cfg.CRANE
	return stream.Options{
		Journal: a.journal, NodeID: a.cfg.Node.ID, DataDir: a.inData(), Sessions: craneSessions(c.Sessions),
		AckTimeout: time.Duration(c.AckTimeout), Window: c.Window, MaxConnections: c.MaxConnections, MaxBacklog: int64(c.MaxBacklog),
		FilesWaiting: func() int { return a.sftp.Status().FilesWaiting },
		Log:          a.part("crane"),
	}
}

func craneSessions(configured []config.Session) (sessions []stream.Session) {
	for _, c := range configured {
		dialect, _ := crane.ParseDialect(c.Dialect) // config has checked it
		s := stream.Session{ID: uint8(c.ID), Name: c.Name, Description: c.Description, Dialect: dialect}
		for _, server := range c.Servers {
			s.Servers = append(s.Servers, exporter.Server{Address: server.Address.AddrPort, Priority: server.Priority, Sources: config.Prefixes(server.Source)})
		}
		sessions = append(sessions, s)
	}
	return sessions
}

func (a *App) relayOptions() gy.Options {
	c := a.cfg.Gy
	o := gy.Options{
		Identity: diameter.Identity{Host: string(c.OriginHost), Realm: string(c.OriginRealm)}, Allow: gyRules(c.Allow),
		Timeout: time.Duration(c.Timeout), Watchdog: time.Duration(c.Watchdog), ReconnectMax: time.Duration(c.ReconnectMax),
		Accepted: c.Accepted(), SessionFailover: c.SessionFailover,
		StoreTerminations: slices.Contains(c.Store, "terminate"), StoreUpdates: slices.Contains(c.Store, "update"),
		MaxSessions: c.MaxSessions, MaxInFlight: c.MaxInFlight, MaxInFlightBytes: int(c.MaxInFlightBytes), MaxConnections: c.MaxConnections,
		Store: a.journal, Log: a.part("gy"),
	}
	for _, ocs := range c.OCS {
		link := transport.Options{TLS: a.certs.source(ocs.URL.String()), PPID: diameter.PPID, FrameLen: diameter.FrameLen}
		for _, ip := range ocs.Bind {
			link.Bind = append(link.Bind, ip.Addr)
		}
		o.OCS = append(o.OCS, gy.OCS{
			URL: ocs.URL.String(), OriginHost: string(ocs.OriginHost), DestinationRealm: string(ocs.DestinationRealm),
			Dial: func(ctx context.Context) (net.Conn, error) { return transport.Dial(ctx, ocs.URL, link) },
		})
	}
	return o
}

func gyRules(allow []config.Gateway) (rules []gy.Rule) {
	for _, g := range allow {
		rules = append(rules, gy.Rule{Prefix: g.Address.Prefix, OriginHost: string(g.OriginHost)})
	}
	return rules
}

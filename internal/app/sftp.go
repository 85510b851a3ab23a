package app

import (
	"context"
	"fmt"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/deliver/spool"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
	"github.com/gyfallback/gyfallback/sftpserve"
)

// DefaultUser is the SFTP account of a configuration that names none.
const DefaultUser = "billing"

// sftpPart serves the closed files to billing.
type sftpPart struct {
	// spool is the folder of closed files, which push and import use too.
	spool *spool.Spool
	sftp  *sftpserve.Server
}

// openSpool comes before the files, which tell it of each one that they close.
func (a *App) openSpool() (err error) {
	a.spool, err = spool.New(spool.Options{
		Dir:       string(a.cfg.Files.Dir),
		MustExist: a.importsFromElsewhere(),
		Node:      a.cfg.Node.ID,
		Retention: time.Duration(a.cfg.Files.Retention),
		Clock:     a.clock,
		Ledger:    a.ledger,
		Log:       a.part("sftp"),
	})
	if err != nil {
		return err
	}
	a.addTask(stageDelivering, "files.dir", func(ctx context.Context) error {
		a.spool.Run(ctx)
		return nil
	})
	return nil
}

func (a *App) openSFTP() error {
	users, err := a.sftpUsers(a.cfg.SFTP)
	if err != nil {
		return err
	}
	if a.sftp, err = sftpserve.New(a.sftpOptions(users)); err != nil {
		return err
	}
	a.addTask(stageDelivering, "sftp", func(ctx context.Context) error { return a.sftp.Serve(ctx, a.ports.sftp) })
	a.reporters = append(a.reporters, a.reportSFTP)
	return nil
}

// HostKeys returns the SFTP server's public keys.
func (a *App) HostKeys() []ssh.PublicKey { return a.sftp.HostKeys() }

// BillingKey returns the path of DefaultUser's private key.
func (a *App) BillingKey() string { return a.inData("keys", DefaultUser) }

func (a *App) sftpOptions(users []sftpserve.User) sftpserve.Options {
	c := a.cfg.SFTP
	o := sftpserve.Options{
		HostKeyDir:       a.inData("keys"),
		Users:            users,
		LegacyAlgorithms: c.LegacyAlgorithms,
		Limits:           sftpserve.Limits{Connections: c.MaxConnections, IdleTimeout: time.Duration(c.IdleTimeout)},
		Logger:           a.part("sftp"),
	}
	spool.Lend(a.spool, &o)
	return o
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
		if len(u.Keys) == 0 && u.PasswordHash == "" {
			continue // every key has been taken out of the user's file
		}
		users = append(users, sftpserve.User{
			Name:         u.Name,
			Keys:         u.Keys,
			PasswordHash: u.PasswordHash,
			Allow:        config.Prefixes(u.Allow),
			Delete:       u.Delete,
		})
	}
	return users, nil
}

// reportSFTP copies, because the server is a library with a Status of its own.
func (a *App) reportSFTP(s *status.Status) {
	server, files := a.sftp.Status(), a.spool.Status()
	s.Files.Waiting, s.Files.WaitingBytes = files.Waiting, files.WaitingBytes
	if !files.OldestWaiting.IsZero() {
		s.Files.OldestWaitingSeconds = max(0, s.Now.Sub(files.OldestWaiting)).Seconds()
	}
	s.SFTP = status.SFTP{
		Connections:        server.Connections,
		RefusedConnections: server.Refused,
		Logins:             server.Logins,
		FailedLogins:       server.FailedLogins,
		Downloads:          server.Downloads,
		BytesSent:          server.BytesSent,
		Renames:            server.Renames,
		Deletes:            server.Deletes,
		RetentionRemovals:  files.Expired,
		WaitingInDoubt:     files.WaitingInDoubt,
		Unfinished:         files.Unfinished,
		OneUnfinished:      files.OneUnfinished,
	}
}

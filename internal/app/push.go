package app

import (
	"context"
	"iter"

	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/deliver/push"
	"github.com/gyfallback/gyfallback/internal/status"
)

// pushPart uploads the closed files to billing. It also runs while push is off,
// since a reload may turn it on.
type pushPart struct {
	pusher *push.Pusher
}

func (a *App) openPush() error {
	a.pusher = push.New(push.Options{Spool: a.spool, Settings: pushSettings(a.cfg.Push), Log: a.part("push")})
	a.addTask(stageDelivering, "push", func(ctx context.Context) error {
		a.pusher.Run(ctx)
		return nil
	})
	a.reporters = append(a.reporters, func(s *status.Status) { s.Push = a.pusher.Status() })
	return nil
}

// TryPush tries each push server in turn. It needs no running instance.
func TryPush(ctx context.Context, cfg *config.Config) iter.Seq[push.Trial] {
	var subfolders []string
	if cfg.Push.Manifests {
		subfolders = append(subfolders, manifest.Folder)
	}
	if cfg.Files.InDoubt == "apart" {
		subfolders = append(subfolders, manifest.DoubtFolder)
	}
	settings := pushSettings(cfg.Push)
	return func(yield func(push.Trial) bool) {
		for _, server := range settings.To {
			if !yield(push.Try(ctx, server, settings, subfolders)) {
				return
			}
		}
	}
}

func pushSettings(c config.Push) push.Settings {
	settings := push.Settings{
		Signers:          c.Signers,
		LegacyAlgorithms: c.LegacyAlgorithms,
		Direct:           c.Method == push.Direct,
		Password:         c.Password,
		HostKeys:         c.HostKeys,
		Keep:             c.After == "mark",
		Manifests:        c.Manifests,
	}
	for _, to := range c.To {
		settings.To = append(settings.To, push.Server{URL: to.String(), User: to.User, Address: to.Address, Dir: to.Dir})
	}
	return settings
}

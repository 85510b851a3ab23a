package app

import (
	"context"
	"fmt"
	"slices"

	"github.com/gyfallback/gyfallback/internal/admin"
	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/deliver/push"
	"github.com/gyfallback/gyfallback/internal/sys/plural"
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
	a.reporters = append(a.reporters, a.reportPush)
	return nil
}

func pushSettings(c config.Push) push.Settings {
	settings := push.Settings{
		Signer:    c.Signer,
		Password:  c.Password,
		HostKeys:  c.HostKeys,
		Keep:      c.After == "mark",
		Manifests: c.Manifests,
	}
	for _, to := range c.To {
		settings.To = append(settings.To, push.Server{URL: to.String(), User: to.User, Address: to.Address, Dir: to.Dir})
	}
	return settings
}

func (a *App) reportPush(status *admin.Status) alarmList {
	s := a.pusher.Status()
	status.Push = admin.Push{
		Servers:     []admin.PushServer{},
		Files:       s.Files,
		Bytes:       s.Bytes,
		Unconfirmed: s.Unconfirmed,
		Renaming:    s.Bound,
		Conflicts:   len(s.Conflicts),
	}
	for _, server := range s.Servers {
		shown := admin.PushServer{URL: server.URL, Failing: server.Failing, Files: server.Files, LastPushed: server.LastArrival}
		if server.Err != nil {
			shown.LastError = server.Err.Error()
		}
		status.Push.Servers = append(status.Push.Servers, shown)
	}
	return pushAlarms(s, status.Files.Waiting+s.Bound)
}

func pushAlarms(s push.Status, undelivered int) (alarms alarmList) {
	raise := alarms.warn
	someWork := slices.ContainsFunc(s.Servers, func(server push.ServerStatus) bool { return !server.Failing })
	if undelivered > 0 && (!someWork || s.Err != nil) {
		raise = alarms.critical
	}
	for _, server := range s.Servers {
		if server.Failing {
			raise(admin.AlarmPushFailing, server.URL,
				fmt.Sprintf("Files cannot be pushed to %s: %v.", server.URL, server.Err),
				"Check that server, its folder and the login. gyfallback keeps trying, and a reload makes it try at once.")
		}
	}
	if s.Err != nil {
		raise(admin.AlarmPushFailing, "files.dir",
			fmt.Sprintf("No file can be pushed: %v.", s.Err),
			"Check the volume and the permissions of files.dir. Pushing resumes automatically.")
	}
	for _, file := range s.Stranded {
		alarms.critical(admin.AlarmPushFailing, file.Path,
			fmt.Sprintf("Nobody can tell whether billing got %s: %v.", file.Path, file.Err),
			"Ask billing. If it has the file, delete this copy. If not, move it back to the folder that holds pushing/.")
	}
	if len(s.Conflicts) > 0 {
		first := s.Conflicts[0]
		alarms.critical(admin.AlarmPushConflict, "",
			fmt.Sprintf("%s cannot be pushed without replacing another. For %s, %v.", plural.Of(len(s.Conflicts), "file"), first.Path, first.Err),
			"Have billing take or move its file, and ours follows automatically. Check that no two nodes share a node.id.")
	}
	return alarms
}

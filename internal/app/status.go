package app

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/admin"
	"github.com/gyfallback/gyfallback/internal/deliver/filing"
	"github.com/gyfallback/gyfallback/internal/deliver/stream"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/sftpserve"
)

// snapshot is what each part says of itself at one moment.
type snapshot struct {
	survey
	now           time.Time
	relay         gy.Status
	files         filing.Status
	sftp          sftpserve.Status
	sessions      []stream.SessionStatus
	cursorTrouble error
	reloadErr     error
}

// Status returns the state of the instance. It waits for no disk and no peer.
func (a *App) Status() admin.Status {
	a.mu.Lock()
	defer a.mu.Unlock()
	s := snapshot{a.survey, time.Now(), a.relay.Status(), a.filer.Status(), a.sftp.Status(), a.stream.Status(), a.cursorTrouble, a.reloadErr}
	last := a.journal.Last()
	status := admin.Status{
		Version: a.version, NodeID: a.cfg.Node.ID, StartedAt: a.started, Now: s.now, Ready: a.ready.Load(), Listen: a.ports.bound,
		Gy: gyCounts(s.relay),
		Journal: admin.Journal{
			ID: a.journal.ID(), LastRecord: last, Bytes: a.journal.Behind(0), Syncs: syncTimes(a.journal.Syncs()), Damaged: s.damaged, Torn: s.torn,
		},
		Volumes: admin.Volumes{Journal: volume(s.space.Journal), Files: volume(s.space.Files)},
		Files: admin.Files{
			Published: s.files.Files, LastRunningCount: s.files.Count, PendingRecords: last - min(last, s.files.Published),
			Waiting: s.sftp.FilesWaiting, WaitingBytes: s.sftp.BytesWaiting, OldestWaitingSeconds: s.oldestWaiting().Seconds(),
		},
		SFTP: admin.SFTP{
			Connections: s.sftp.Connections, RefusedConnections: s.sftp.Refused, Logins: s.sftp.Logins, FailedLogins: s.sftp.FailedLogins,
			Downloads: s.sftp.Downloads, BytesSent: s.sftp.BytesSent, Renames: s.sftp.Renames, Deletes: s.sftp.Deletes, RetentionRemovals: s.sftp.Expired,
		},
		Alarms: a.track(s.alarms(), s.now),
	}
	for _, pgw := range s.relay.Gateways {
		status.PGWs = append(status.PGWs, admin.PGW(pgw))
	}
	for _, ocs := range s.relay.OCS {
		peer := admin.OCS{URL: ocs.URL, OriginHost: ocs.OriginHost, State: admin.OCSState(ocs.State), Since: ocs.Since}
		if ocs.LastError != nil {
			peer.LastError = ocs.LastError.Error()
		}
		status.OCS = append(status.OCS, peer)
	}
	for _, session := range s.sessions {
		status.CRANE = append(status.CRANE, craneSession(session))
	}
	return status
}

func (s snapshot) oldestWaiting() time.Duration {
	if s.sftp.OldestWaiting.IsZero() {
		return 0
	}
	return max(0, s.now.Sub(s.sftp.OldestWaiting))
}

func gyCounts(s gy.Status) admin.Gy {
	return admin.Gy{
		Requests: admin.Requests{
			Initial: s.Requests[diameter.RequestInitial], Update: s.Requests[diameter.RequestUpdate],
			Termination: s.Requests[diameter.RequestTermination], Event: s.Requests[diameter.RequestEvent], Other: s.Requests[0],
		},
		Stored: admin.Stored{
			NoOCS: admin.Caught(s.Stored[journal.NoOCS]), Timeout: admin.Caught(s.Stored[journal.Timeout]),
			LinkLost: admin.Caught(s.Stored[journal.LinkLost]), Rejected: admin.Caught(s.Stored[journal.Rejected]),
		},
		Relayed: s.Relayed, InFlight: s.InFlight, Refusals: s.Refused, Repeats: s.Repeats, LateAnswers: s.Late,
		MismatchedAnswers: s.Mismatched, Failovers: s.Failovers, RefusedConnections: s.RefusedConnections,
	}
}

func syncTimes(s journal.Syncs) admin.Syncs {
	syncs := admin.Syncs{Count: s.Count, Seconds: s.Total.Seconds()}
	for i, count := range s.AtMost {
		syncs.Buckets = append(syncs.Buckets, admin.Bucket{AtMostSeconds: journal.SyncBound(i).Seconds(), Count: count})
	}
	return syncs
}

func volume(s disk.Space) admin.Volume {
	return admin.Volume{FreeBytes: uint64(s.Free), TotalBytes: uint64(s.Total)}
}

func craneSession(s stream.SessionStatus) admin.Session {
	session := admin.Session{
		ID: s.ID, Name: s.Name, Sent: s.Sent, Acknowledged: s.Acknowledged,
		BacklogRecords: s.Backlog, BacklogBytes: s.BacklogBytes, Skipped: s.Skipped,
	}
	for _, server := range s.Servers {
		address := server.Address.String()
		if server.Address.Port() == 0 {
			address = server.Address.Addr().String()
		}
		session.Servers = append(session.Servers, admin.Server{Address: address, Priority: server.Priority, State: admin.ServerState(server.State), Active: server.Active})
	}
	return session
}

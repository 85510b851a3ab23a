package app

import (
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/exporter"
	"github.com/gyfallback/gyfallback/internal/deliver/importer"
	"github.com/gyfallback/gyfallback/internal/deliver/spool"
	"github.com/gyfallback/gyfallback/internal/status"
)

// collectorsDialWithin is how long after the start an import waits for a
// collector before it lets that session skip records.
const collectorsDialWithin = time.Minute

// importPart puts other nodes' files into the journal.
type importPart struct {
	importer *importer.Importer
}

// importsFromElsewhere reports whether files.dir is meant to be a gateway's own folder.
func (a *App) importsFromElsewhere() bool {
	within, err := filepath.Rel(string(a.cfg.DataDir), string(a.cfg.Files.Dir))
	return a.cfg.Files.Import && (err != nil || !filepath.IsLocal(within))
}

// openImportFolder comes before the files, which would make a mistyped folder in
// silence. With Gy off nothing makes it, and the import says that it is missing.
func (a *App) openImportFolder() error {
	if !a.importsFromElsewhere() || len(a.cfg.Gy.Listen) == 0 {
		return nil
	}
	tried := make(chan struct{})
	go func() {
		defer close(tried)
		_ = importer.MakeFolder(string(a.cfg.Files.Dir)) // the files report a folder that cannot be made
	}()
	select {
	case <-tried:
	case <-time.After(time.Second): // they report one that hangs, too
	}
	return nil
}

func (a *App) openImport() (err error) {
	o := importer.Options{
		Node:     a.cfg.Node.ID,
		Journal:  a.journal,
		StateDir: a.inData("import"),
		Witness:  a.inData("cursors", "import"),
		Room:     a.guard.AdmitImport,
		Crowded:  a.collectorIsBehind,
		Log:      a.part("import"),
	}
	if limit := int64(a.cfg.CRANE.MaxBacklog); limit > 0 {
		o.BatchBytes = int(min(limit/4, importer.MaxBatchBytes))
	}
	// With files.import off, what an earlier run imported must still be noted
	// before the journal is trimmed, in case it is turned on again.
	if a.cfg.Files.Import {
		o.Dir = string(a.cfg.Files.Dir)
	} else if _, err := os.Stat(o.StateDir); os.IsNotExist(err) {
		return nil
	}
	if a.importer, err = importer.Open(o); err != nil {
		return err
	}
	a.closers = append(a.closers, a.importer.Close)
	a.addTask(stageFiling, "import", a.importer.Run)
	a.followers = append(a.followers, a.importer.Needed)
	a.reporters = append(a.reporters, func(s *status.Status) { s.Import = a.importer.Status() })
	if a.cfg.Files.Import {
		a.spool.Withhold(func(f spool.File) bool { return !f.InDoubt && a.importer.Withheld(f.Name, f.Stamp()) })
		a.spool.Protect(a.importer.Spoiled)
		a.spool.Announce(a.importer.Recheck)
	}
	return nil
}

// collectorIsBehind keeps a large import from pushing a session past
// crane.max_backlog. One with no collector does not count, since the files
// would then be kept from billing for as long as it is away.
func (a *App) collectorIsBehind() bool {
	limit := int64(a.cfg.CRANE.MaxBacklog)
	if limit <= 0 {
		return false
	}
	justStarted := time.Since(a.started) < collectorsDialWithin
	for _, s := range a.stream.Status() {
		served := slices.ContainsFunc(s.Servers, func(server exporter.ServerStatus) bool { return server.Active })
		if s.BacklogBytes > limit/2 && (served || justStarted) {
			return true
		}
	}
	return false
}

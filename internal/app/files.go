package app

import (
	"context"
	"fmt"
	"time"

	"github.com/gyfallback/gyfallback/ccrwriter"
	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/deliver/filing"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
)

// filesPatience is how long the start waits for files.dir. Charging does not need it.
const filesPatience = 3 * time.Second

// filesPart follows the journal into CCR files.
type filesPart struct {
	filer *filing.Filer
}

// filedThrough returns the last record that the files' cursors know of. It is
// asked before the journal is open.
func (a *App) filedThrough() (uint64, error) { return ccrwriter.Position(a.writerOptions()) }

func (a *App) openFiles() error {
	// An instance that only imports may have a folder that it cannot write to.
	onlyImports := a.cfg.Files.Import && len(a.cfg.Gy.Listen) == 0
	var err error
	a.filer, err = filing.Open(a.journal, filing.Options{
		Writer:       a.writerOptions(),
		Clock:        a.clock,
		OnlyOnDemand: onlyImports,
		OnClosed:     a.fileClosed,
	})
	if err != nil {
		return err
	}
	a.closers = append(a.closers, a.filer.Close)
	if err := a.filer.Prepare(filesPatience); err != nil {
		return fmt.Errorf("files.dir: %w", err)
	}
	// Run fails only in its last pass, and a task's name begins its error.
	a.addTask(stageFiling, "the open file could not be closed, and its records wait in the journal", a.filer.Run)
	if !onlyImports {
		a.addTask(stageDelivering, "manifests", a.filer.Sweep)
	}
	a.reporters = append(a.reporters, func(s *status.Status) { s.Files = a.filer.Report() })
	a.followers = append(a.followers, a.publishedThrough)
	return nil
}

// fileClosed tells the spool first, so that billing can list any file that the ledger shows.
func (a *App) fileClosed(f ledger.File) {
	a.spool.Expect(f.Name)
	a.ledger.FileClosed(f)
}

// publishedThrough returns the record up to which all are in closed files.
func (a *App) publishedThrough() uint64 { return a.filer.Status().Published }

// unfiledBytes returns the room that the stored records still need in files.dir.
func (a *App) unfiledBytes() int64 { return a.filer.Owed() }

// Rotate closes the open files soon, with every record that is stored by now.
func (a *App) Rotate() { a.filer.Rotate() }

// RotateAndWait is Rotate, and returns the closed files' names within files.dir.
func (a *App) RotateAndWait(ctx context.Context) ([]string, error) {
	return a.filer.RotateAndWait(ctx)
}

func (a *App) writerOptions() ccrwriter.Options {
	node, files := a.cfg.Node, a.cfg.Files
	return ccrwriter.Options{
		Dir:       string(files.Dir),
		StateDir:  a.inData(),
		MirrorDir: a.inData("journal"),
		Node:      node.ID,
		IPv4:      node.IPv4.Addr,
		IPv6:      node.IPv6.Addr,
		Location:  node.Timezone.Location,
		Layout: ccrfile.Layout{
			OmitPrivateExtension: !files.PrivateExtension,
			TS32297Address:       files.AddressLayout == "ts32297",
		},
		MaxRecords: files.MaxRecords,
		MaxBytes:   int64(files.MaxBytes),
		MaxAge:     time.Duration(files.MaxAge),
		Apart:      files.InDoubt == "apart",
		Log:        a.part("files"),
	}
}

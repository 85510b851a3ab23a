package app

import (
	"fmt"
	"time"

	"github.com/gyfallback/gyfallback/ccrwriter"
	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/admin"
	"github.com/gyfallback/gyfallback/internal/deliver/filing"
)

// filesPart follows the journal into CCR files.
type filesPart struct {
	filer         *filing.Filer
	cursorTrouble error
}

// filedThrough returns the last record that the files' cursor knows of. It is
// asked before the journal is open.
func (a *App) filedThrough() (uint64, error) { return ccrwriter.Position(a.writerOptions()) }

func (a *App) openFiles() error {
	options := a.writerOptions()
	options.Dropped = a.journal.Dropped()
	options.Last = a.journal.Last()
	writer, err := ccrwriter.Open(options)
	if err != nil {
		return err
	}
	a.closers = append(a.closers, writer.Close)
	a.cursorTrouble = writer.Trouble()
	a.filer = filing.New(a.journal, writer, options.Log)
	a.addTask(stageFiling, "the open file could not be closed, and its records wait in the journal", a.filer.Run)
	a.reporters = append(a.reporters, a.reportFiles)
	a.followers = append(a.followers, a.publishedThrough)
	return nil
}

// publishedThrough returns the record up to which all are in closed files.
func (a *App) publishedThrough() uint64 { return a.filer.Status().Published }

// unfiledBytes returns the size of the records that are in no file yet.
func (a *App) unfiledBytes() int64 { return a.journal.Behind(a.filer.Status().Written) }

// Rotate closes the open file soon, with every record that is stored by now.
func (a *App) Rotate() { a.filer.Rotate() }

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

func (a *App) reportFiles(status *admin.Status) (alarms alarmList) {
	s := a.filer.Status()
	last := a.journal.Last()
	status.Files.Published = s.Files
	status.Files.LastRunningCount = s.Count
	status.Files.PendingRecords = last - min(last, s.Published)

	if s.Err != nil {
		alarms.critical(admin.AlarmFilesStalled, "",
			fmt.Sprintf("CCR files cannot be written, so records wait in the journal: %v.", s.Err),
			"Check the volume and the permissions of files.dir. Writing resumes automatically.")
	}
	if a.cursorTrouble != nil {
		alarms.critical(admin.AlarmCursorDamaged, "",
			fmt.Sprintf("Records may be billed twice: %v.", a.cursorTrouble),
			"Have billing check the next files for records that it has had, then restart to clear this alarm.")
	}
	return alarms
}

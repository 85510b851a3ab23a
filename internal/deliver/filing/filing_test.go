package filing

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"go.uber.org/goleak"

	"github.com/gyfallback/gyfallback/ccrwriter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type rig struct {
	t *testing.T
	*Filer
	dir  string
	stop func() error
}

func start(t *testing.T, maxAge time.Duration) *rig {
	r := &rig{t: t, dir: filepath.Join(t.TempDir(), "gyccr")}
	j, err := journal.Open(journal.Options{Dir: t.TempDir()})
	w, other := ccrwriter.Open(ccrwriter.Options{Dir: r.dir, StateDir: t.TempDir(), Node: "pgw", MaxAge: maxAge})
	if err := errors.Join(err, other); err != nil {
		t.Fatal(err)
	}
	r.Filer = New(j, w, zerolog.Nop())
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- r.Run(ctx) }()
	r.stop = func() error {
		defer j.Close()
		defer w.Close()
		cancel()
		return <-done
	}
	return r
}

func (r *rig) store(n byte) {
	if err := r.journal.Append([]journal.Entry{{Record: journal.Record{Key: journal.Key{n}, CCR: sim.CCR{}.Message()}}}); err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) await(want Status) {
	r.t.Helper()
	testrig.Eventually(r.t, "the filer's progress", func() bool { return r.Status() == want })
}

func TestFilesCloseOnRequestAndAtTheEnd(t *testing.T) {
	r := start(t, time.Hour)
	r.store(1)
	r.await(Status{Written: 1})
	r.store(2)
	r.Rotate()
	r.await(Status{Written: 2, Published: 2, Count: 1, Files: 1})
	r.store(3)
	if err := r.stop(); err != nil || r.Status() != (Status{Written: 3, Published: 3, Count: 2, Files: 2}) {
		t.Errorf("ended at %+v: %v", r.Status(), err)
	}
}

func TestFilesCloseByAgeAndAfterAFault(t *testing.T) {
	r := start(t, 50*time.Millisecond)
	r.store(1)
	r.await(Status{Written: 1, Published: 1, Count: 1, Files: 1})

	if err := errors.Join(os.RemoveAll(r.dir), os.WriteFile(r.dir, nil, 0o600)); err != nil {
		t.Fatal(err)
	}
	r.store(2)
	testrig.Eventually(t, "the error", func() bool { return r.Status().Err != nil })
	if err := os.Remove(r.dir); err != nil {
		t.Fatal(err)
	}
	r.await(Status{Written: 2, Published: 2, Count: 2, Files: 2})
	if err := r.stop(); err != nil {
		t.Error(err)
	}
}

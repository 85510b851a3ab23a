package sftpserve

import (
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/gyfallback/gyfallback/internal/deliver/spool"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

func TestPollerMovesFilesToFoldersOfItsOwn(t *testing.T) {
	r := start(t)
	c := r.login("billing")
	folders := []string{".done", "archive", "done/20161025", "archive/2016/10", "/var/opt/services/epg/gyccr/.camel", ".staging", "pushing"}
	for i, folder := range folders {
		name, _ := r.publish(i+1, 100)
		_, err := c.Stat(folder)
		wantIs(t, "stat of "+folder, err, fs.ErrNotExist)
		check(t, c.MkdirAll(folder))
		check(t, c.Mkdir(folder))
		check(t, c.Rename(name, folder+"/"+name))
	}
	r.stop()
	if left := must(os.ReadDir(r.dir)); len(left) != 2 || left[0].Name() != "done" || left[1].Name() != "renamed" {
		t.Errorf("the folder holds %v", left)
	}

	r = start(t, func(o *Options) { o.Dir = r.dir })
	c = r.login("billing")
	wantListing(t, c, ".")
	wantListing(t, c, "done", "20161025")
	wantListing(t, c, "archive", fileName(2), "2016")
	for i, folder := range folders {
		wantFile(t, c, folder+"/"+fileName(i+1), ccrFile(i+1, 100))
	}
	wantText(t, "rmdir", c.RemoveDirectory(".done"), "not empty")
	check(t, c.Rename(".done/"+fileName(1), fileName(1)))
	check(t, c.RemoveDirectory(".done"))
	if n := r.Status().FilesWaiting; n != 1 {
		t.Errorf("%d files wait, want the one that was put back", n)
	}
	wantText(t, "a folder over a file", c.Mkdir(fileName(1)), "never replaced")
	for _, folder := range []string{fileName(99), "no/parent", "manifests/x", "a\nb"} {
		wantIs(t, "mkdir "+folder, c.Mkdir(folder), fs.ErrPermission)
	}
}

func TestOtherFoldersStayOutOfReach(t *testing.T) {
	r := start(t)
	for _, folder := range []string{"keys", ".staging", "pushing/server"} {
		check(t, os.MkdirAll(filepath.Join(r.dir, folder), 0o750))
		r.write(folder+"/"+fileName(1), ccrFile(1, 100))
		c := r.login("billing")
		check(t, c.MkdirAll(folder))
		wantListing(t, c, folder)
		wantIs(t, folder, c.Remove(folder+"/"+fileName(1)), fs.ErrNotExist)
	}
}

func TestManifestsAreReachableAndReadOnly(t *testing.T) {
	r := start(t)
	c := r.login("billing")
	wantListing(t, c, "manifests")
	check(t, os.Mkdir(filepath.Join(r.dir, "manifests"), 0o750))
	manifest, text := "manifests/"+fileName(1)+".jsonl", []byte("{}\n")
	r.write(manifest, text)
	r.write("manifests/"+fileName(2)+".jsonl.new", text)
	name, _ := r.publish(1, 100)
	r.awaitWaiting(1)

	wantListing(t, c, ".", name)
	wantListing(t, c, "manifests", name+".jsonl")
	wantIs(t, "remove", c.Remove(manifest), fs.ErrPermission)
	wantIs(t, "move out", c.Rename(manifest, "done/x"), fs.ErrPermission)
	wantIs(t, "move in", c.Rename(name, "manifests/x.jsonl"), fs.ErrPermission)
	wantFile(t, c, manifest, text)
	check(t, c.Remove(name))
	wantFile(t, c, "/var/opt/services/epg/gyccr/"+manifest, text)
	if n := r.Status().Downloads; n != 0 {
		t.Errorf("manifests counted as %d downloads", n)
	}
}

func TestFilesInDoubtAreServedApart(t *testing.T) {
	r := start(t)
	c := r.login("billing")
	wantListing(t, c, "in_doubt")
	check(t, os.Mkdir(filepath.Join(r.dir, "in_doubt"), 0o750))
	for count := 1; count <= 4; count++ {
		r.write("in_doubt/"+fileName(count), ccrFile(count, 100))
	}
	r.awaitWaiting(4)
	wantListing(t, c, ".")
	in := func(count int) string { return "in_doubt/" + fileName(count) }
	wantFile(t, c, in(1), ccrFile(1, 100))
	wantIs(t, "the auditor's remove", r.login("auditor").Remove(in(1)), fs.ErrPermission)
	wantIs(t, "a move to the top", c.Rename(in(1), fileName(1)), fs.ErrPermission)

	check(t, c.Remove(in(1)))
	check(t, c.Rename(in(2), in(2)+".done"))
	check(t, c.Rename(in(3), "in_doubt/done"))
	wantListing(t, c, ".")
	wantListing(t, c, "done")
	wantListing(t, c, "in_doubt", fileName(4), fileName(2)+".done")
	wantListing(t, c, "in_doubt/done", fileName(3))
	r.awaitWaiting(1)
	check(t, c.Rename(in(2)+".done", in(2)))
	r.awaitWaiting(2)
}

func TestDiskFree(t *testing.T) {
	r := start(t)
	got, want := must(r.login("auditor").StatVFS("/")), must(disk.SpaceOf(r.dir))
	if int64(got.TotalSpace()) != want.Total/4096*4096 || got.Bavail == 0 {
		t.Errorf("got %+v for a volume of %+v", got, want)
	}
}

func TestHungFolderHoldsUpNeitherStatusNorUsersNorShutdown(t *testing.T) {
	t.Parallel()
	hung, healed := make(chan struct{}), make(chan struct{})
	defer close(healed)
	r := start(t, withSpool(spool.Options{FS: disk.FS{Fault: func(disk.Op, string) error {
		close(hung)
		<-healed
		return fs.ErrInvalid
	}}}))
	name, _ := r.publish(1, 100)
	r.awaitWaiting(1)
	c := r.login("billing")
	var removing sync.WaitGroup
	removing.Go(func() { _ = c.Remove(name) })
	<-hung

	check(t, r.SetUsers(nil))
	if s := r.Status(); s.FilesWaiting != 1 {
		t.Errorf("%+v", s)
	}
	r.stop()
	removing.Wait()
	r.awaitLog("waiting for the disk")
}

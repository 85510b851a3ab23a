package sftpserve

import (
	"bytes"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/pkg/sftp"

	"github.com/gyfallback/gyfallback/internal/deliver/spool"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

func TestPullAndDelete(t *testing.T) {
	r := start(t)
	name, data := r.publish(1, 1<<20+7)
	r.publish(2, 100)
	r.awaitWaiting(2)
	if s := r.Status(); s.BytesWaiting != int64(len(data))+100 || s.OldestWaiting.IsZero() {
		t.Errorf("before: %+v", s)
	}
	c := r.login("billing", sftp.MaxPacketUnchecked(128<<10))
	wantFile(t, c, name, data)
	check(t, c.Remove(name))
	_, err := os.Stat(filepath.Join(r.dir, name))
	wantIs(t, "after remove", err, fs.ErrNotExist)
	check(t, c.Rename(fileName(2), "done/"))
	wantListing(t, c, ".")

	want := Status{Connections: 1, Logins: 1, Downloads: 1, BytesSent: uint64(len(data)), Renames: 1, Deletes: 1}
	if got := r.Status(); got != want {
		t.Errorf("status\n got %+v\nwant %+v", got, want)
	}
	who := []string{`"user":"billing"`, `"remote":"127.0.0.1:`}
	r.awaitLog(append(who, `"audit":"login"`, `"method":"publickey"`, `"key":"SHA256:`)...)
	r.awaitLog(append(who, `"audit":"download"`, name, `"sent":1048583`, `"to_end":true`)...)
	r.awaitLog(append(who, `"audit":"delete"`, name)...)
	r.awaitLog(append(who, `"audit":"rename"`, `"to":"done/`+fileName(2))...)
}

func TestResume(t *testing.T) {
	r := start(t)
	name, data := r.publish(1, 100_000)
	conn := r.connect("auditor")
	head := make([]byte, 1000)
	must(io.ReadFull(must(must(sftp.NewClient(conn)).Open(name)), head))
	conn.Close()
	r.awaitLog(`"audit":"download"`, `"sent":1000`, `"to_end":false`)
	if n := r.Status().Downloads; n != 0 {
		t.Errorf("a broken download counted as %d", n)
	}

	f := must(r.login("auditor").Open(name))
	must(f.Seek(1000, io.SeekStart))
	if got := append(head, must(io.ReadAll(f))...); !bytes.Equal(got, data) {
		t.Error("the resumed copy differs")
	}
}

func TestFileDeletedDuringDownloadArrivesWhole(t *testing.T) {
	r := start(t)
	name, data := r.publish(1, 500_000)
	c := r.login("billing", sftp.UseFstat(true))
	f := must(c.Open(name))
	got := bytes.NewBuffer(make([]byte, 1000))
	must(io.ReadFull(f, got.Bytes()))
	check(t, c.Remove(name))

	_, err := c.Stat(name)
	wantIs(t, "stat", err, fs.ErrNotExist)
	if info, err := f.Stat(); err != nil || info.Size() != int64(len(data)) {
		t.Fatalf("fstat: %v, %v", info, err)
	}
	if _, err := io.Copy(got, f); err != nil || !bytes.Equal(got.Bytes(), data) {
		t.Errorf("got %d of %d bytes, %v", got.Len(), len(data), err)
	}
}

func TestFileCutDuringDownloadIsAnError(t *testing.T) {
	r := start(t)
	name, _ := r.publish(1, 100_000)
	f := must(r.login("billing").Open(name))
	check(t, os.Truncate(filepath.Join(r.dir, name), 50_000))
	_, err := io.ReadAll(f)
	wantText(t, "read", err, "log has the cause")
	r.awaitLog("cut short", name)
}

func TestMarkedFilesSurviveARestart(t *testing.T) {
	r := start(t)
	c := r.login("billing")
	check(t, c.Mkdir("done"))
	// The second is a valid CCR file name in its own right.
	marks := []string{fileName(1) + ".done", "old_" + fileName(2), "billed", "done/" + fileName(4), "done/other"}
	for i, mark := range marks {
		name, _ := r.publish(i+1, 100)
		check(t, c.Rename(name, mark))
	}
	r.publish(6, 100)
	r.awaitWaiting(1)
	r.stop()

	r = start(t, func(o *Options) { o.Dir = r.dir })
	c = r.login("billing")
	got := names(t, c, ".")
	slices.Sort(got)
	if want := []string{marks[2], marks[1], marks[0], fileName(6)}; !slices.Equal(got, want) {
		t.Errorf("lists %q, want %q", got, want)
	}
	wantListing(t, c, "done", fileName(4), "other")
	if n := r.Status().FilesWaiting; n != 1 {
		t.Errorf("%d files waiting, want 1", n)
	}
	for i, mark := range marks {
		wantFile(t, c, mark, ccrFile(i+1, 100))
		check(t, c.Remove(mark))
	}
	wantListing(t, c, ".", fileName(6))
	wantListing(t, c, "done")
}

func TestFileWaitsAgainUnderItsOwnName(t *testing.T) {
	r := start(t)
	name, _ := r.publish(1, 100)
	c := r.login("billing")
	for _, mark := range []string{name + ".processing", "claimed_" + name, "done/" + name} {
		check(t, c.Rename(name, mark))
		marked := r.Status().FilesWaiting
		check(t, c.Rename(mark, name))
		if back := r.Status().FilesWaiting; marked != 0 || back != 1 {
			t.Errorf("%s: %d waiting while marked, %d after", mark, marked, back)
		}
	}
}

func TestRenameNeverOverwrites(t *testing.T) {
	r := start(t)
	c := r.login("billing")
	for count := 1; count <= 4; count++ {
		r.publish(count, 100)
	}
	r.write("unlisted", []byte("x"))
	check(t, c.Rename(fileName(3), "taken"))
	check(t, c.Rename(fileName(4), "done/taken"))
	for _, rename := range []func(string, string) error{c.Rename, c.PosixRename} {
		for _, target := range []string{fileName(1), fileName(2), "taken", "done/taken", "unlisted"} {
			wantText(t, target, rename(fileName(1), target), "never replaced")
		}
		for _, target := range []string{".hidden", ".staging/x", "sub/x", "done/sub/x", "/etc/x", "/", "var", "a\nb", strings.Repeat("x", 256)} {
			wantIs(t, target, rename(fileName(1), target), fs.ErrPermission)
		}
	}
	for i, name := range []string{fileName(1), fileName(2), "taken", "done/taken"} {
		wantFile(t, c, name, ccrFile(i+1, 100))
	}
}

func TestOneOfTwoClaimsWins(t *testing.T) {
	r := start(t)
	clients := map[string]*sftp.Client{".a": r.login("billing"), ".b": r.login("billing")}
	for count := 1; count <= 10; count++ {
		name, _ := r.publish(count, 100)
		var wins atomic.Int32
		var claims sync.WaitGroup
		for suffix, c := range clients {
			claims.Go(func() {
				if c.Rename(name, name+suffix) == nil {
					wins.Add(1)
				}
			})
		}
		if claims.Wait(); wins.Load() != 1 {
			t.Fatalf("%d clients claimed %s", wins.Load(), name)
		}
	}
}

func TestChangesAreSyncedBeforeTheAnswer(t *testing.T) {
	var r *rig
	var steps logBook
	var failSync atomic.Bool
	fault := func(op disk.Op, path string) error {
		_, _ = steps.Write([]byte(string(op) + " ." + strings.TrimPrefix(path, r.dir)))
		if op == disk.OpSyncDir && failSync.Load() {
			return syscall.EIO
		}
		return nil
	}
	r = newRig(t, withSpool(spool.Options{FS: disk.FS{Fault: fault}}))
	c := r.serve().login("billing")
	for count := 1; count <= 4; count++ {
		r.publish(count, 100)
	}
	check(t, c.Remove(fileName(1)))
	check(t, c.Rename(fileName(2), "done/x"))
	check(t, c.Remove("done/x"))
	want := []string{
		"remove ./" + fileName(1), "syncdir .",
		"create ./done", "syncdir .", "rename ./done/x", "syncdir ./done", "syncdir .",
		"remove ./done/x", "syncdir ./done",
	}
	if got := steps.with(); !slices.Equal(got, want) {
		t.Errorf("steps\n got %q\nwant %q", got, want)
	}

	failSync.Store(true)
	for what, err := range map[string]error{"remove": c.Remove(fileName(3)), "rename": c.Rename(fileName(4), "done/y")} {
		if err == nil || strings.Contains(err.Error(), r.dir) {
			t.Errorf("%s with a failed sync: got %v, want an error without the host's path", what, err)
		}
		r.awaitLog(`"request":"`+what, "input/output error")
	}
}

func TestAliases(t *testing.T) {
	r := start(t)
	c := r.login("billing")
	for dir, want := range map[string][]string{
		"/var": {"opt"}, "/var/opt": {"services"}, "/var/opt/services": {"epg"}, "/var/opt/services/epg": {"gyccr", "pgw_gyccr"},
	} {
		wantListing(t, c, dir, want...)
	}
	for _, alias := range []string{"/var/opt/services/epg/gyccr", "/var/opt/services/epg/pgw_gyccr"} {
		name, data := r.publish(1, 100)
		r.awaitWaiting(1)
		if got := must(c.RealPath(alias + "/done/../")); got != alias || !must(c.Stat(alias)).IsDir() {
			t.Errorf("%s resolves to %s, or is no folder", alias, got)
		}
		wantListing(t, c, alias, name)
		wantFile(t, c, alias+"/"+name, data)
		check(t, c.MkdirAll(alias+"/done"))
		check(t, c.Rename(alias+"/"+name, alias+"/done/"+name))
		wantListing(t, c, "/done", name)
		check(t, c.Remove(alias+"/done/"+name))
		wantListing(t, c, alias+"/done")
	}
}

func TestNothingElseChanges(t *testing.T) {
	r := start(t)
	name, data := r.publish(1, 100)
	c, auditor := r.login("billing"), r.login("auditor")
	open := func(name string, flags int) error { _, err := c.OpenFile(name, flags); return err }
	for what, err := range map[string]error{
		"upload":           open(fileName(2), os.O_WRONLY|os.O_CREATE),
		"overwrite":        open(name, os.O_RDWR),
		"append":           open(name, os.O_WRONLY|os.O_APPEND),
		"open to truncate": open(name, os.O_RDONLY|os.O_TRUNC),
		"truncate":         c.Truncate(name, 0),
		"truncate handle":  must(c.Open(name)).Truncate(0),
		"chmod":            c.Chmod(name, 0o777),
		"symlink":          c.Symlink(name, fileName(2)),
		"hard link":        c.Link(name, fileName(2)),
		"auditor's mkdir":  auditor.Mkdir("other"),
		"rmdir":            c.RemoveDirectory("done"),
		"rename folder":    c.Rename("done", "other"),
		"auditor's remove": auditor.Remove(name),
		"auditor's rename": auditor.Rename(name, name+".done"),
		"auditor's move":   auditor.PosixRename(name, "done/"+name),
	} {
		wantIs(t, what, err, fs.ErrPermission)
	}
	if _, err := must(c.Open(name)).Write([]byte("x")); err == nil {
		t.Error("a write to a read handle succeeded")
	}
	_, err := c.ReadLink(name)
	wantText(t, "readlink", err, "not a symbolic link")
	wantFile(t, auditor, name, data)
	if left := must(os.ReadDir(r.dir)); len(left) != 1 {
		t.Errorf("the folder holds %v", left)
	}
	r.awaitLog("request refused", `"user":"auditor"`, "may not delete")
}

func TestOnlySFTPIsOffered(t *testing.T) {
	r := start(t)
	conn := r.connect("billing")
	_, dialErr := conn.Dial("tcp", r.addr)
	_, listenErr := conn.Listen("tcp", "127.0.0.1:0")
	for what, err := range map[string]error{
		"shell":          must(conn.NewSession()).Shell(),
		"command":        must(conn.NewSession()).Start("true"),
		"terminal":       must(conn.NewSession()).RequestPty("vt100", 24, 80, nil),
		"subsystem":      must(conn.NewSession()).RequestSubsystem("netconf"),
		"local forward":  dialErr,
		"remote forward": listenErr,
	} {
		if err == nil {
			t.Errorf("%s was granted", what)
		}
	}
	wantListing(t, must(sftp.NewClient(conn)), ".")
}

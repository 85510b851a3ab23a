package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// tree is the contents of files, by path.
type tree map[string][]byte

func (files tree) write(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	for name, contents := range files {
		path := filepath.Join(dir, name)
		must(t, os.MkdirAll(filepath.Dir(path), 0o700))
		must(t, os.WriteFile(path, contents, 0o600))
	}
	return dir
}

func (files tree) tar(t *testing.T) []byte {
	t.Helper()
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		must(t, w.WriteHeader(&tar.Header{Name: name, Size: int64(len(files[name]))}))
		_, err := w.Write(files[name])
		must(t, err)
	}
	must(t, w.Close())
	return out.Bytes()
}

// zip does not compress, so that a test can change a byte.
func (files tree) zip(t *testing.T) []byte {
	t.Helper()
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for name, contents := range files {
		member, err := w.CreateHeader(&zip.FileHeader{Name: name})
		must(t, err)
		_, err = member.Write(contents)
		must(t, err)
	}
	must(t, w.Close())
	return out.Bytes()
}

func gzipped(t *testing.T, contents []byte) []byte {
	t.Helper()
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, err := w.Write(contents)
	must(t, err)
	must(t, w.Close())
	return out.Bytes()
}

// twoFiles returns the files with the counts 1 and 2, which report 100 and 200 octets.
func twoFiles(t *testing.T) (name1, name2 string, file1, file2 []byte) {
	t.Helper()
	dir := t.TempDir()
	path1, path2 := writeFile(t, dir, 1, ccrOf(1)), writeFile(t, dir, 2, ccrOf(2))
	return filepath.Base(path1), filepath.Base(path2), readFile(t, path1), readFile(t, path2)
}

func TestWhatBillingArchivesToIsRead(t *testing.T) {
	a, b, one, two := twoFiles(t)
	both := tree{"dec/" + a: one, "dec/" + b: two, "dec/README": []byte("text")}
	for name, files := range map[string]tree{
		"hidden folder":   {a: one, ".done/2026/" + b: two},
		"hidden file":     {a: one, "." + b: two},
		"tar":             {"dec.tar": both.tar(t)},
		"tar.gz":          {"dec.tar.gz": gzipped(t, both.tar(t))},
		"no extension":    {"december": gzipped(t, both.tar(t))},
		"named as a file": {a + ".tgz": gzipped(t, both.tar(t))},
		"zip":             {"dec.zip": both.zip(t)},
		"joined":          {"dec.tar": slices.Concat(tree{a: one}.tar(t), tree{b: two}.tar(t))},
		"nested":          {"year.tgz": gzipped(t, tree{"dec.zip": tree{a + ".gz": gzipped(t, one)}.zip(t), b: two}.tar(t))},
		"our staging":     {a: one, b: two, ".staging/open": readFile(t, sample), "x.tar": tree{"gyccr/.staging/open": readFile(t, sample)}.tar(t)},
		"being copied":    {a: one, b: two, "." + filepath.Base(sample) + ".Xq3z": readFile(t, sample)[:900]},
		"companions": {
			a: one, b: two, a + ".sha256": []byte("0123  x\n"), b + ".gz.MD5": nil, a + ".done": nil, "._" + b: {0, 5, 22, 7},
			"SHA256SUMS": []byte("0123"), "old.tar.gz.sha256": []byte("0123"), "cron.log.gz": gzipped(t, []byte("text")),
		},
	} {
		t.Run(name, func(t *testing.T) {
			dir := files.write(t)
			exits(t, 0, "report", dir).says(" 2 0 300 300 ")
			exits(t, 0, "verify", dir).says("2 files, 2 records, 0 faults")
		})
	}
}

func TestAChecksumThatAShellsStarNamesIsNoDamage(t *testing.T) {
	a, _, one, _ := twoFiles(t)
	dir := tree{a: one, a + ".sha256": []byte("0123")}.write(t)
	exits(t, 0, "verify", filepath.Join(dir, a), filepath.Join(dir, a+".sha256")).says("1 file, 1 record, 0 faults")
}

func TestWhatIsLeftOutIsNamedAndFails(t *testing.T) {
	a, b, one, two := twoFiles(t)
	tarred := tree{b: two}.tar(t)
	deep := tarred
	for range 4 {
		deep = tree{"in": deep}.tar(t)
	}
	encrypted := tree{b: two}.zip(t)
	encrypted[bytes.Index(encrypted, []byte("PK\x01\x02"))+8] |= 1
	for name, contents := range map[string][]byte{
		"dec.7z":        []byte("7z\xbc\xaf\x27\x1c\x00\x04"),
		"december":      []byte("Rar!\x1a\x07\x00"),
		"dec.tar.gpg":   {0x85, 2, 12, 3},
		b + ".asc":      []byte("-----BEGIN PGP MESSAGE-----\n"),
		"dec.tar.gz.ab": gzipped(t, tarred)[100:],
		"cut.tar.gz":    gzipped(t, tarred)[:60],
		"cut.tar":       tarred[:600],
		"cut.zip":       tree{b: two}.zip(t)[:600],
		"locked.zip":    encrypted,
		"deep.tar":      deep,
		b + ".done":     nil,
	} {
		t.Run(name, func(t *testing.T) {
			dir := tree{a: one, name: contents}.write(t)
			exits(t, 1, "report", dir).says(" 1 0 100 100 ").warns("fault: " + filepath.Join(dir, name))
		})
	}
}

func TestATarCutBetweenMembersIsAFault(t *testing.T) {
	a, b, one, two := twoFiles(t)
	afterFirst := len(tree{a: one}.tar(t)) - 1024
	dir := tree{"dec.tar": tree{a: one, b: two}.tar(t)[:afterFirst]}.write(t)
	exits(t, 1, "report", dir).says(" 1 0 100 100 ").warns("files may be left out")
}

func TestNoRoomToUnpackIsAFault(t *testing.T) {
	a, _, one, _ := twoFiles(t)
	dir := tree{"dec.tar": tree{a: one}.tar(t)}.write(t)
	t.Setenv("TMPDIR", filepath.Join(dir, "absent"))
	exits(t, 1, "report", dir).warns("dec.tar").warns("set TMPDIR")
}

func TestNothingIsReplayedFromAnArchiveThatFailsItsChecksum(t *testing.T) {
	a, _, one, _ := twoFiles(t)
	tgz, zipped := gzipped(t, tree{a: one}.tar(t)), tree{a: one}.zip(t)
	tgz[len(tgz)-6]++
	zipped[bytes.Index(zipped, []byte("internet"))]++
	for name, contents := range (tree{"dec.tgz": tgz, "dec.zip": zipped}) {
		path := filepath.Join(tree{name: contents}.write(t), name)
		exits(t, 1, "replay", "--dry-run", "--to", "tcp://127.0.0.1:1", "--state", path+".state", path).says(" 0 would be sent").warns("checksum")
	}
}

func TestLinksToFoldersAreFollowedOnce(t *testing.T) {
	a, b, one, two := twoFiles(t)
	dir, elsewhere := tree{a: one}.write(t), tree{b: two}.write(t)
	must(t, os.Symlink(elsewhere, filepath.Join(dir, "archive")))
	must(t, os.Symlink(dir, filepath.Join(elsewhere, "back")))
	exits(t, 0, "verify", dir).says("2 files, 2 records, 0 faults")
	must(t, os.RemoveAll(elsewhere))
	exits(t, 1, "report", dir).warns("archive: left out: it is a link to nothing")
}

func TestAPipeIsRead(t *testing.T) {
	a, _, one, _ := twoFiles(t)
	for _, contents := range [][]byte{one, tree{a: one}.zip(t), gzipped(t, tree{a: one}.tar(t))} {
		pipe := filepath.Join(t.TempDir(), "pipe")
		must(t, syscall.Mkfifo(pipe, 0o600))
		written := make(chan error)
		go func() { written <- os.WriteFile(pipe, contents, 0o600) }()
		exits(t, 0, "report", pipe).says(" 1 0 100 100 ")
		must(t, <-written)
	}
}

func TestVerifyFailsOnAnEmptyFolder(t *testing.T) {
	if o := exits(t, 1, "verify", t.TempDir()); !strings.Contains(o.stderr, "nothing was verified") {
		t.Error(o.stderr)
	}
}

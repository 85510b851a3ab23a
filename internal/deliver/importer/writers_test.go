package importer

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gyfallback/gyfallback/internal/deliver/foreign"
	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

func TestAHalfWrittenRecordIsNeverImported(t *testing.T) {
	file := content(1, span(1, 5))
	for _, written := range []int{offsetOf(2) + 10, offsetOf(3) - 1, offsetOf(4) + 25, offsetOf(4) + 40} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t)
			must(t, os.WriteFile(r.path(nameOf(1)), append(bytes.Clone(file[:written]), make([]byte, len(file)-written)...), 0o600))
			r.want()
			time.Sleep(7 * time.Second)
			r.want(span(1, (written-offsetOf(0))/(offsetOf(1)-offsetOf(0))))
			if !r.Spoiled(nameOf(1)) {
				t.Error("the file may be deleted")
			}
			r.put(nameOf(1), file)
			if r.want(span(1, 5)); r.Status().DamagedFiles > 0 || r.Spoiled(nameOf(1)) {
				t.Errorf("%+v", r.Status())
			}
		})
	}
}

func TestLaterFilesWaitForOneThatEndsInZeros(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		for count := 1; count <= 3; count++ {
			file := content(count, []int{count})
			if count < 3 {
				file[len(file)-1] = 0
			}
			must(t, os.WriteFile(r.path(nameOf(count)), file, 0o600))
		}
		r.want()
		time.Sleep(6 * foreign.QuietFor)
		if must(t, r.step()); r.Status().Files != 3 {
			t.Errorf("%+v", r.Status())
		}
	})
}

func TestAChangeAfterTheImportIsNoticed(t *testing.T) {
	r := newRig(t)
	path := r.path(nameOf(1))
	r.put(nameOf(1), content(1, span(1, 3)))
	r.want(span(1, 3))
	before, err := os.Stat(path)
	must(t, err)

	time.Sleep(20 * time.Millisecond) // the kernel's clock is coarse
	r.put(nameOf(1), content(1, []int{1, 2, 9}))
	must(t, os.Chtimes(path, time.Time{}, before.ModTime())) // as cp -p does
	r.restart()
	if !r.withheld(nameOf(1)) {
		t.Error("billing may have the file before its new record is imported")
	}
	r.want(span(1, 3), []int{9})
	r.restart()
	if r.want(span(1, 3), []int{9}); !slices.Equal(r.Status().Changed, []string{nameOf(1)}) || !r.Spoiled(nameOf(1)) {
		t.Errorf("%+v", r.Status())
	}
}

func TestAReplacedFileDoesNotWaitForTheLookAtEveryFile(t *testing.T) {
	for what, tell := range map[string]func(*rig){
		"the folder's watcher": func(r *rig) { r.Recheck(nameOf(1)) },
		"billing's request":    func(r *rig) { r.withheld(nameOf(1)) },
	} {
		t.Run(what, func(t *testing.T) {
			r := newRig(t)
			r.put(nameOf(1), content(1, span(1, 3)))
			r.want(span(1, 3))
			r.want(span(1, 3))
			must(t, os.Remove(r.path(nameOf(1))))
			r.put(nameOf(1), content(1, span(1, 4)))
			if must(t, r.list(disk.LookAtNames)); len(r.listing.waiting) > 0 {
				t.Errorf("%v was looked at, though no name is new", r.listing.waiting)
			}
			tell(r)
			if must(t, r.list(disk.LookAtNothing)); !slices.Equal(r.listing.waiting, []string{nameOf(1)}) {
				t.Errorf("waiting: %v", r.listing.waiting)
			}
		})
	}
}

func TestAWrongFolderOrNodeIDShows(t *testing.T) {
	r := newRig(t)
	must(t, MakeFolder(r.o.Dir))
	if r.want(); r.Status().FolderMade {
		t.Error("a folder that was there counts as made")
	}
	r.o.Dir = filepath.Join(r.o.Dir, "typo")
	must(t, MakeFolder(r.o.Dir))
	r.restart()
	ours, namesake := strings.Replace(nameOf(1), "epg", "us", 1), strings.Replace(nameOf(2), "epg", "us", 1)
	must(t, os.Mkdir(r.path(manifest.Folder), 0o700))
	must(t, os.WriteFile(manifest.Path(r.o.Dir, ours), nil, 0o600))
	r.put(ours, content(1, []int{1}))
	r.put(namesake, content(2, []int{2}))
	if r.want(); !r.Status().FolderMade || !slices.Equal(r.Status().Namesakes, []string{namesake}) {
		t.Errorf("%+v", r.Status())
	}
	r.put(nameOf(3), content(3, []int{3}))
	r.want([]int{3})
	must(t, os.Remove(r.path(nameOf(3))))
	if r.want([]int{3}); r.Status().FolderMade {
		t.Error("the folder is still in question after a gateway's file")
	}
}

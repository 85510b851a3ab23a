package importer

import (
	"errors"
	"os"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"
)

func TestInAReadOnlyFolderAnUnreadableFileHoldsUpNoOther(t *testing.T) {
	// Only this thread loses root's power over files, and it ends with the test.
	runtime.LockOSThread()
	must(t, unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &new([2]unix.CapUserData)[0]))

	r := newRig(t)
	r.put(nameOf(1), content(1, span(1, 2)))
	r.put(nameOf(2), content(2, span(3, 4)))
	must(t, errors.Join(os.Chmod(r.path(nameOf(1)), 0), os.Chmod(r.o.Dir, 0o500)))
	defer func() { must(t, os.Chmod(r.o.Dir, 0o700)) }()
	if err := r.step(); !errors.Is(err, os.ErrPermission) || !r.withheld(nameOf(1)) || r.withheld(nameOf(2)) {
		t.Errorf("got %v", err)
	}
	must(t, os.Chmod(r.path(nameOf(1)), 0o400))
	r.want(span(3, 4), span(1, 2))
}

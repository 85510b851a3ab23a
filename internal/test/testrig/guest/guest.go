// Package guest runs a small Linux machine under qemu, for what a test cannot do
// on its host: use SCTP, or cut the power.
package guest

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/transport"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// lifetime ends a machine that its test has lost track of.
const lifetime = 5 * time.Minute

// The modules are in the order of their dependencies. One that is absent is built in.
const start = `#!/busybox sh
/busybox mkdir -p /bin /proc /dev /tmp /data && /busybox --install -s /bin
mount -t proc proc /proc && mount -t devtmpfs dev /dev
for m in crc32c_generic libcrc32c udp_tunnel ip6_udp_tunnel sctp virtio_ring virtio virtio_pci_modern_dev \
  virtio_pci_legacy_dev virtio_pci virtio_blk failover net_failover virtio_net; do
  [ -f /$m.ko ] && insmod /$m.ko
done
ip link set lo up && ip address add 127.0.0.2/8 dev lo
%s
echo "guest exit status $?"
reboot -f
`

// Image is a root file system that runs one script.
type Image struct{ kernel, initrd string }

// Build makes an image with busybox and these files of the host, which keep
// their names and go into its root.
func Build(t testing.TB, script string, files ...string) Image {
	t.Helper()
	parts, dir := filepath.Join(testrig.Root(t), ".build", "guest"), t.TempDir()
	image := Image{kernel: filepath.Join(parts, "vmlinuz"), initrd: filepath.Join(t.TempDir(), "initrd")}
	if _, err := os.Stat(image.kernel); err != nil {
		testrig.Missing(t, "there is no guest kernel; .ci/guest-kernel fetches it")
	}
	if err := os.WriteFile(filepath.Join(dir, "init"), fmt.Appendf(nil, start, script), 0o755); err != nil {
		t.Fatal(err)
	}
	modules, _ := filepath.Glob(filepath.Join(parts, "*.ko"))
	testrig.Tool(t, "cpio")
	pack := exec.Command("sh", "-c", `cp "$@" . && find . | cpio --quiet -o -H newc >"$0"`, image.initrd, testrig.Tool(t, "busybox"))
	pack.Args = slices.Concat(pack.Args, modules, files)
	pack.Dir = dir
	if out, err := pack.CombinedOutput(); err != nil {
		t.Fatalf("pack the guest: %v\n%s", err, out)
	}
	return image
}

// Machine is a running guest.
type Machine struct {
	Console testrig.Log
	cmd     *exec.Cmd
}

// Boot starts the image. It has no disk and no network unless args, which are qemu's, add them.
func (i Image) Boot(t testing.TB, args ...string) *Machine {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), lifetime)
	m := &Machine{cmd: exec.CommandContext(ctx, testrig.Tool(t, "qemu-system-x86_64"), append([]string{
		"-accel", "tcg", "-cpu", "max", "-m", "768", "-nodefaults", "-display", "none", "-serial", "stdio", "-no-reboot",
		"-kernel", i.kernel, "-initrd", i.initrd, "-append", "console=ttyS0 quiet panic=-1 no_timer_check",
	}, args...)...)}
	m.cmd.Stdout, m.cmd.Stderr = &m.Console, &m.Console
	t.Cleanup(cancel)
	if err := m.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(m.PowerOff)
	return m
}

// PowerOff ends the machine at once, with whatever it has not written to its disk.
func (m *Machine) PowerOff() {
	_ = m.cmd.Process.Kill()
	_ = m.cmd.Wait() // it reports the kill
}

// WithSCTP reports whether the test can go on here. On a kernel without SCTP it
// runs the whole test in a guest instead, and returns false.
func WithSCTP(t *testing.T) bool {
	t.Helper()
	if transport.Check(transport.URL{Scheme: transport.SCTP}) == nil {
		return true
	}
	if testrig.IsRerun() {
		t.Fatal("the guest has no SCTP either")
	}
	test := filepath.Join(t.TempDir(), "test")
	build := exec.Command("go", "test", "-c", "-tags", "interop", "-o", test)
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("build the test for the guest: %v\n%s", err, bytes.TrimSpace(out))
	}
	script := fmt.Sprintf("%s=/gyfallback /test -test.v -test.run '^%s$'", testrig.RerunVariable, t.Name())
	m := Build(t, script, test, testrig.StaticBinary(t)).Boot(t, "-nic", "none")
	err := m.cmd.Wait()
	if console := m.Console.String(); err != nil || !strings.Contains(console, "--- PASS: "+t.Name()+" ") || !strings.Contains(console, "guest exit status 0") {
		t.Errorf("in the guest (%v):\n%s", err, console)
	}
	return false
}

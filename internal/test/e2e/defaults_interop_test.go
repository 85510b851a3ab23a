//go:build interop && linux

package e2e

import (
	"errors"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// The default ports are fixed, so this has a network of its own.
func TestWithNoConfiguration(t *testing.T) {
	t.Parallel()
	if !testrig.Isolated(t) {
		return
	}
	newcomer := shell{t: t, dir: t.TempDir()}
	var advice testrig.Log
	daemon := newcomer.command(testrig.Binary(t), "serve")
	daemon.Stdout = &advice
	must(t, daemon.Start())
	defer func() { must(t, errors.Join(daemon.Process.Signal(os.Interrupt), daemon.Wait())) }()
	testrig.Eventually(t, "how to connect", func() bool { return strings.Contains(advice.String(), "http://127.0.0.1:9868/") })

	listening := regexp.MustCompile(`(?m)^(?:tcp|udp) +\d+ +\d+ +(\S+)`).FindAllStringSubmatch(newcomer.run("busybox", "netstat", "-ltun"), -1)
	for _, socket := range listening {
		if !strings.HasPrefix(socket[1], "127.0.0.1:") || len(listening) != 5 {
			t.Errorf("it listens on %s, one of %d", socket[1], len(listening))
		}
	}
	printed := func(command string) []string {
		return strings.Fields(strings.ReplaceAll(regexp.MustCompile(command + ` (.*)`).FindStringSubmatch(advice.String())[1], `"`, ""))
	}
	newcomer.run(testrig.Binary(t), printed("gateway +gyfallback")...)
	collect(t, printed("--from")[0]).await(1)
	must(t, daemon.Process.Signal(syscall.SIGUSR1))
	testrig.Eventually(t, "a file", func() bool { return strings.Contains(newcomer.run(testrig.Binary(t), "status"), "1 file waiting") })

	login := printed("files +sftp") // -i KEY -P PORT billing@HOST
	newcomer.run("sftp", sftpArgs(login[1], strings.TrimPrefix(login[4], "billing@")+":"+login[3], "*_-_1.*")...)
	if out := newcomer.run("sh", "-c", `"$0" verify *_-_1.*`, testrig.Binary(t)); !strings.HasSuffix(out, "1 file, 1 record, 0 faults") {
		t.Error(out)
	}
}

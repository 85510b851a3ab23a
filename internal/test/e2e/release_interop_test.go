//go:build interop && linux

package e2e

import (
	"debug/elf"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// Every build here and for the image is static and has -trimpath, as a release has,
// so that they share one set of entries in Go's build cache.

const (
	module = "github.com/gyfallback/gyfallback"
	stamp  = "v0.99.1"
)

// moduleCache returns Go's module cache, with every dependency in it.
func moduleCache(t *testing.T) string {
	t.Helper()
	checkout := shell{t: t, dir: testrig.Root(t)}
	checkout.run("go", "mod", "download")
	return checkout.run("go", "env", "GOMODCACHE")
}

// runDemo runs a shipped binary in an empty folder, far from the checkout.
func runDemo(t *testing.T, binary string) {
	t.Helper()
	if _, err := os.Stat(binary); err != nil {
		t.Fatal(err)
	}
	elsewhere := shell{t: t, dir: t.TempDir()}
	if got := elsewhere.run(binary, "version"); !strings.HasPrefix(got, "gyfallback "+stamp+" ") {
		t.Errorf("version: %s", got)
	}
	if got := elsewhere.run(binary, "demo"); !strings.Contains(got, "CRANE") {
		t.Errorf("demo printed no reconciliation:\n%s", got)
	}
}

// expectWhatTheManualNames checks an unpacked archive for the target of each link
// in its manual, and for each example and sample that a command uses.
func expectWhatTheManualNames(t *testing.T, dir string) {
	t.Helper()
	pages, err := filepath.Glob(filepath.Join(dir, "docs/*.md"))
	must(t, err)
	deeper, err := filepath.Glob(filepath.Join(dir, "docs/*/*.md"))
	must(t, err)
	named := []string{filepath.Join(dir, "docs/deployment.md")}
	for _, page := range slices.Concat(pages, deeper, []string{filepath.Join(dir, "README.md")}) {
		text := string(readFile(t, page))
		for _, link := range regexp.MustCompile(`\]\(([^):#]+)[)#]`).FindAllStringSubmatch(text, -1) {
			named = append(named, filepath.Join(filepath.Dir(page), link[1]))
		}
		for _, path := range regexp.MustCompile("[ `]((?:deploy|testdata|docs)/[\\w./+-]*\\w)").FindAllStringSubmatch(text, -1) {
			named = append(named, filepath.Join(dir, path[1]))
		}
	}
	for _, path := range named {
		if _, err := os.Stat(path); err != nil {
			t.Errorf("the manual names what the archive lacks: %v", err)
		}
	}
}

func TestReleaseArchives(t *testing.T) {
	dist := shell{t: t, dir: t.TempDir()}
	dist.run("sh", filepath.Join(testrig.Root(t), "scripts/release"), stamp, ".")
	checked := dist.run("sha256sum", "--check", "--strict", "SHA256SUMS")
	for arch, machine := range map[string]elf.Machine{"amd64": elf.EM_X86_64, "arm64": elf.EM_AARCH64} {
		name := "gyfallback_" + stamp + "_linux_" + arch
		if !strings.Contains(checked, name+".tar.gz") {
			t.Errorf("SHA256SUMS does not cover %s: %s", name, checked)
		}
		dist.run("tar", "-xzf", name+".tar.gz")
		expectWhatTheManualNames(t, filepath.Join(dist.dir, name))
		binary := filepath.Join(dist.dir, name, "gyfallback")
		file, err := elf.Open(binary)
		if err != nil {
			t.Fatal(err)
		}
		dynamic := slices.ContainsFunc(file.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP })
		if file.Machine != machine || dynamic {
			t.Errorf("%s is for %v; dynamically linked: %t", name, file.Machine, dynamic)
		}
		file.Close()
		if arch == runtime.GOARCH {
			runDemo(t, binary)
			shell{t: t, dir: filepath.Dir(binary)}.run(binary, "verify", "testdata/ccr")
		}
	}
}

func TestReleaseRefusesABadVersion(t *testing.T) {
	for _, version := range []string{"--help", "v1 -X other", "../v1"} {
		cmd := shell{t: t, dir: t.TempDir()}.command("sh", filepath.Join(testrig.Root(t), "scripts/release"), version, ".")
		if out, _ := cmd.CombinedOutput(); cmd.ProcessState.ExitCode() != 2 || !strings.HasPrefix(string(out), "usage:") {
			t.Errorf("%q: %v: %s", version, cmd.ProcessState, out)
		}
	}
}

// Nothing here can leave the machine: git may open only file URLs, and the
// dependencies come from the module cache.
func TestGoInstallFromGit(t *testing.T) {
	dir := t.TempDir()
	origin := filepath.Join(dir, "origin.git")
	plainGit := []string{"GIT_CONFIG_GLOBAL=/dev/null", "GIT_CONFIG_NOSYSTEM=1", "GIT_ALLOW_PROTOCOL=file"}

	// A repository of its own holds the tree as it is now, committed or not.
	shell{t, dir, plainGit}.run("git", "init", "--quiet", "--bare", origin)
	snapshot := shell{t, testrig.Root(t), append(plainGit, "GIT_DIR="+origin, "GIT_WORK_TREE=.", "GIT_INDEX_FILE="+filepath.Join(dir, "index"))}
	snapshot.run("git", "add", ".")
	snapshot.run("git", "-c", "user.name=test", "-c", "user.email=test@test.example", "commit", "--quiet", "--message=snapshot")
	snapshot.run("git", "tag", stamp)

	shell{t, dir, append(plainGit,
		"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://"+origin+".insteadOf", "GIT_CONFIG_VALUE_0=https://"+module,
		"GOPRIVATE="+module, "GONOPROXY="+module, "GOPROXY=file://"+filepath.Join(moduleCache(t), "cache/download"), "GOSUMDB=off",
		"GOMODCACHE="+filepath.Join(dir, "modules"), "GOBIN="+dir, "GOFLAGS=-modcacherw -trimpath", "CGO_ENABLED=0", "GOTOOLCHAIN=local",
	)}.run("go", "install", module+"/cmd/gyfallback@"+stamp)
	runDemo(t, filepath.Join(dir, "gyfallback"))
}

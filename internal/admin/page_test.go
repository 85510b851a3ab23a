//go:build interop

package admin

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

var screenshots = flag.String("screenshots", "", "a folder for a picture of the page in each test")

// browse returns the page's DOM after it has run for a few of its own seconds.
func browse(t *testing.T, handler http.Handler) string {
	t.Helper()
	chromium := testrig.Tool(t, "chromium")
	web := httptest.NewServer(handler)
	defer web.Close()
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--user-data-dir=" + t.TempDir(),
		"--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
		"--enable-logging=stderr", "--window-size=1240,1300", "--virtual-time-budget=3500", "--dump-dom",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // Chromium does not start as root without it
	}
	if *screenshots != "" {
		args = append(args, "--screenshot="+filepath.Join(*screenshots, t.Name()+".png"))
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	var console bytes.Buffer
	cmd := exec.CommandContext(ctx, chromium, append(args, web.URL)...)
	cmd.Stderr = &console
	cmd.WaitDelay = 10 * time.Second
	dom, err := cmd.Output()
	if err != nil {
		t.Fatalf("chromium: %v\n%s", err, &console)
	}
	// A script's error and a breach of the content policy both land here.
	for line := range strings.Lines(console.String()) {
		if strings.Contains(line, ":CONSOLE") && !strings.Contains(line, "HTTP status 502") {
			t.Errorf("console: %s", line)
		}
	}
	return string(dom)
}

// reads checks for phrases in what a person sees: the DOM without its tags.
func reads(t *testing.T, dom string, phrases ...string) {
	t.Helper()
	text := html.UnescapeString(strings.Join(strings.Fields(regexp.MustCompile(`<[^>]*>`).ReplaceAllString(dom, " ")), " "))
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			t.Errorf("no %q in: %s", phrase, text)
		}
	}
}

func marks(t *testing.T, dom, id, tone string) {
	t.Helper()
	if !regexp.MustCompile(fmt.Sprintf(`id="%s"[^>]* data-tone="%s"`, id, tone)).MatchString(dom) {
		t.Errorf("#%s is not marked %s", id, tone)
	}
}

func healthy(t *testing.T) Status {
	s := outage(t)
	s.OCS[0].State, s.OCS[1].State, s.Alarms = OCSOpen, OCSOpen, nil
	s.Files = Files{Published: 41}
	s.CRANE[0].BacklogRecords = 0
	return s
}

func TestPageWhenHealthy(t *testing.T) {
	dom := browse(t, newServer(fixed(healthy(t))).handler())
	reads(t, dom, "All is well", "49.4 GB in 12,341 records", "All collected", "Up to date", "up 2d 3h", "pgw1.example.net")
	marks(t, dom, "ocs-wire", "good")
}

func TestPageInAnOutage(t *testing.T) {
	s := newServer(fixed(outage(t)))
	past := healthy(t)
	for second := range 200 {
		past.Gy.Requests.Update += 400
		if second >= 140 {
			past.OCS = []OCS{{State: OCSDown}}
			past.Gy.Stored.NoOCS.Records += 90
			past.Files.PendingRecords += 39
			past.CRANE[0].BacklogRecords = 123
		}
		s.history.add(time.Duration(second)*time.Second, past)
	}
	dom := browse(t, s.handler())
	reads(t, dom, "The OCS is down, and usage is being caught", "No OCS is answering. Critical for 40s Check the OCS",
		"3 files waiting", "123 records behind", "down for 2m 5s", "connection refused", "catching 90/s",
		"Received 400 Caught 90 OCS down", "Not in a closed file 2,340 CRANE 123", "Refused with 3002 7,008")
	marks(t, dom, "ocs-wire", "bad")
	if lines := regexp.MustCompile(`class="line" d="M[0-9. ]+(L[0-9. ]+){198}"`).FindAllString(dom, -1); len(lines) != 4 {
		t.Errorf("%d chart lines have a point for each second, want 4", len(lines))
	}
}

func TestPageOfANewInstance(t *testing.T) {
	dom := browse(t, newServer(fixed(Status{Ready: true, StartedAt: time.Now(), Listen: Listen{Gy: []string{"tcp://127.0.0.1:3868"}}})).handler())
	reads(t, dom, "Waiting for a gateway", "tcp://127.0.0.1:3868", "Nothing to collect", "CRANE is off")
	if bad := regexp.MustCompile(`NaN|undefined|Infinity`).FindString(dom); bad != "" {
		t.Errorf("the page has %s", bad)
	}
}

func TestPageNeverCallsLostUsageSafe(t *testing.T) {
	s := outage(t)
	s.Alarms = append(s.Alarms, Alarm{Name: AlarmStorageFull, Severity: Critical, Message: "The disk is full."})
	s.Files, s.SFTP.RetentionRemovals = Files{}, 2
	s.CRANE[0].BacklogRecords, s.CRANE[0].Skipped = 0, 50
	dom := browse(t, newServer(fixed(s)).handler())
	reads(t, dom, "Storage needs attention", "Retention removed 2 files", "With a gap", "50 skipped")
	marks(t, dom, "journal-wire", "bad")
}

func TestPageKeepsPeerTextAsText(t *testing.T) {
	const markup = `<i class="peer-text">a</i>`
	s := outage(t)
	s.PGWs[0].OriginHost, s.OCS[0].OriginHost, s.OCS[0].LastError = markup+strings.Repeat("x", 200), markup+"ocs", markup+"error"
	s.Alarms[0].Message = markup + "alarm"
	dom := browse(t, newServer(fixed(s)).handler())
	reads(t, dom, markup+"xxx", markup+"ocs", markup+"error", markup+"alarm")
	if strings.Contains(dom, "<i ") {
		t.Error("a peer's text became an element")
	}
}

// failing answers 502 to the numbered requests for /status, as a proxy would.
func failing(t *testing.T, fails func(nth int32) bool) http.Handler {
	var asked atomic.Int32
	instance := newServer(fixed(healthy(t))).handler()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/status" && fails(asked.Add(1)) {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		instance.ServeHTTP(w, r)
	})
}

func TestPageWhenTheInstanceStopsAnswering(t *testing.T) {
	dom := browse(t, failing(t, func(nth int32) bool { return nth > 1 }))
	reads(t, dom, "The instance is not answering", "What is below is from", "No answer for", "49.4 GB")
	if !strings.Contains(dom, `data-link="lost"`) || strings.Contains(dom, "All is well") {
		t.Error("old figures are shown as if they were live")
	}
}

func TestPageRecoversByItself(t *testing.T) {
	reads(t, browse(t, failing(t, func(nth int32) bool { return nth == 1 })), "All is well", "Live")
}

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
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

var screenshots = flag.String("screenshots", "", "a folder for a picture of the page in each test")

// browse returns the page's DOM after it has run for a few of its own seconds.
func browse(t *testing.T, handler http.Handler) string {
	t.Helper()
	return browseIn(t, "1240,1600", handler)
}

func browseIn(t *testing.T, window string, handler http.Handler) string {
	t.Helper()
	chromium := testrig.Tool(t, "chromium")
	web := httptest.NewServer(handler)
	defer web.Close()
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--user-data-dir=" + t.TempDir(),
		"--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
		"--enable-logging=stderr", "--window-size=" + window, "--virtual-time-budget=3500", "--dump-dom",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // Chromium does not start as root without it
	}
	if *screenshots != "" {
		args = append(args, "--screenshot="+filepath.Join(*screenshots, filepath.Base(t.Name())+".png"))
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
	text := html.UnescapeString(regexp.MustCompile(`<[^>]*>`).ReplaceAllString(dom, " "))
	text = strings.Join(strings.Fields(text), " ")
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

func healthy(t *testing.T) status.Status {
	s := outage(t)
	s.OCS[0].State, s.OCS[1].State, s.Alarms = status.OCSOpen, status.OCSOpen, nil
	s.Destinations[0].State, s.Outages, s.Pauses, s.RestartNeeded = status.OCSOpen, s.Outages[1:], nil, nil
	s.Files = status.Files{Published: 41}
	s.CRANE[0].BacklogRecords, s.CRANE[0].DisabledKeys = 0, nil
	s.Gy.InDoubt, s.Gy.ChargedTwice = status.Caught{}, 0
	s.Hold, s.Interim, s.Import, s.Push = status.Hold{}, status.Interim{}, status.Import{}, status.Push{}
	s.Ledger, s.SFTP.WaitingInDoubt = status.Ledger{FilesCollected: 41}, 0
	return s
}

// hides checks that exactly these cards are hidden.
func hides(t *testing.T, dom string, want ...string) {
	t.Helper()
	var got []string
	for _, card := range regexp.MustCompile(`id="(\w+)-card"[^>]* hidden`).FindAllStringSubmatch(dom, -1) {
		got = append(got, card[1])
	}
	if !slices.Equal(got, want) {
		t.Errorf("hidden: %q, want %q", got, want)
	}
}

func TestPageWhenHealthy(t *testing.T) {
	dom := browse(t, newServer(fixed(healthy(t))).handler())
	reads(t, dom, "All is well", "49.6 GB in 12,391 records", "All collected", "Up to date", "up 2d 3h", "pgw1.example.net")
	marks(t, dom, "ocs-wire", "good")
	hides(t, dom, "held", "interim", "doubt", "imported")
}

func TestPageInAnOutage(t *testing.T) {
	s := newServer(fixed(outage(t)))
	past := healthy(t)
	for second := range 200 {
		past.Gy.Requests.Update += 400
		if second >= 140 {
			past.OCS = []status.OCS{{State: status.OCSDown}}
			past.Gy.Stored.NoOCS.Records += 90
			past.Hold.Held.Records += 10
			past.Files.PendingRecords += 39
			past.CRANE[0].BacklogRecords = 123
		}
		s.history.add(time.Duration(second)*time.Second, past)
	}
	dom := browse(t, s.handler())
	reads(t, dom, "The OCS is down, and sessions run on interim quota", "No OCS is answering. Critical for 40s Check the OCS",
		"47 files waiting", "123 records behind", "down for 2m 5s", "connection refused", "storing 90/s",
		"Received 400 Caught 100 OCS down", "Not in a closed file 2,340 Held 600 CRANE 123", "Refused with 3002 7,008",
		"72.4 GB in 18,091 records · 5,000 held · 700 settled · 12,391 to billing", "6,100 requests 20.0 GB · oldest 2m 5s",
		"1,100 sessions 173 GB granted", "1.56 GB Billing has 390 records", "24 charged twice", "Octets refused by the OCS 26,000",
		"108 collected · 4 removed unread · 6 unknown", "3,500 records from 34 files", "42 files pushed",
		"Disabled keys: imei, usage", "No OCS 12,000 records", "Link lost 40 records", "Unconfirmed 50 records", "Termination 900,003", "wait for a restart: files.max_age",
		"example.net ocs2.example.net stalled for 40s 61 64 13 ms 4,700", "2m 5s so far down 9,100 9,300 173 GB · 1h 30m", "12m 30s overloaded 1 2 nothing")
	hides(t, dom)
	marks(t, dom, "ocs-wire", "bad")
	if lines := regexp.MustCompile(`class="line" d="M[0-9. ]+(L[0-9. ]+){198}"`).FindAllString(dom, -1); len(lines) != 5 {
		t.Errorf("%d chart lines have a point for each second, want 5", len(lines))
	}
}

func TestPageDuringCatchUp(t *testing.T) {
	s := healthy(t)
	s.Hold = outage(t).Hold
	dom := browse(t, newServer(fixed(s)).handler())
	reads(t, dom, "The OCS is catching up", "880 sent, 6,073 to go, about 24s left", "2.80 GB settled by the OCS")
	marks(t, dom, "ocs-wire", "caught")
}

func TestPageOfAnOCSThatIsNeitherWellNorDown(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*status.Status)
		want   []string
	}{
		"overloaded": {func(s *status.Status) {
			s.OCS[1].State, s.Destinations[0].State = status.OCSOverloaded, status.OCSOverloaded
		},
			[]string{"The OCS is overloaded, and is being shielded", "limited", "overloaded for 40s 61 64"}},
		"doubt": {func(s *status.Status) { s.Gy.InDoubt.Records, s.Gy.LastInDoubt = 1, s.Now.Add(-59*time.Minute) },
			[]string{"Records have gone to billing in doubt", "The last was 59m 0s ago"}},
		"paused": {func(s *status.Status) { s.Hold, s.Pauses = outage(t).Hold, []status.Pause{{What: status.PauseCatchUp}} },
			[]string{"Running with a pause Gy traffic", "catch-up is paused", "Run gyfallback resume"}},
	} {
		t.Run(name, func(t *testing.T) {
			s := healthy(t)
			c.change(&s)
			s.Hold.HoldDisk, s.Journal.Torn = status.HoldDisk{}, 0
			s.Alarms = s.FindAlarms()
			dom := browse(t, newServer(fixed(s)).handler())
			reads(t, dom, c.want...)
			marks(t, dom, "headline", "warn")
		})
	}
}

func importOnly(t *testing.T) status.Status {
	s := healthy(t)
	s.Listen.Gy, s.PGWs, s.OCS, s.Destinations, s.Outages, s.Gy = nil, nil, nil, nil, nil, status.Gy{}
	s.Import = status.Import{Enabled: true, Files: 34, Records: 3500, WaitingFiles: 1}
	return s
}

func TestPageWithoutGy(t *testing.T) {
	dom := browse(t, newServer(fixed(importOnly(t))).handler())
	reads(t, dom, "All is well Gy is off", "3,500 records from 34 files", "importing", "Not yet 1 not yet imported")
	hides(t, dom, "caught", "held", "interim", "doubt", "rate")
}

// Each arrow must start at the stage that sends, and end at the one that receives.
func TestArrowsFollowTheRecordsAtEveryWidth(t *testing.T) {
	withoutOCS := healthy(t)
	withoutOCS.OCS, withoutOCS.CRANE = nil, nil
	for name, c := range map[string]struct {
		current status.Status
		want    string
	}{
		"proxy":       {outage(t), "pgw→relay relay→ocs relay→journal journal→files journal→crane."},
		"last resort": {withoutOCS, "pgw→relay relay→journal journal→files."},
		"import":      {importOnly(t), "files→journal journal→crane."},
	} {
		t.Run(name, func(t *testing.T) {
			instance := newServer(fixed(c.current)).handler()
			mux := http.NewServeMux()
			mux.Handle("/{$}", http.RedirectHandler("/test/arrows.html", http.StatusFound))
			mux.Handle("/test/", http.StripPrefix("/test/", http.FileServer(http.Dir("testdata"))))
			mux.HandleFunc("/instance/", func(w http.ResponseWriter, r *http.Request) {
				recorded := httptest.NewRecorder() // to drop the policy that forbids frames
				http.StripPrefix("/instance", instance).ServeHTTP(recorded, r)
				w.Header().Set("Content-Type", recorded.Header().Get("Content-Type"))
				_, _ = recorded.Body.WriteTo(w) // it fails only if the browser has gone
			})
			reads(t, browseIn(t, "1680,2700", mux), "390: "+c.want, "1240: "+c.want)
		})
	}
}

func TestPageOfANewInstance(t *testing.T) {
	dom := browse(t, newServer(fixed(status.Status{Ready: true, StartedAt: time.Now(), Listen: status.Listen{Gy: []string{"tcp://127.0.0.1:3868"}}})).handler())
	reads(t, dom, "Waiting for a gateway", "tcp://127.0.0.1:3868", "Nothing to collect")
	hides(t, dom, "held", "interim", "doubt", "imported", "stream")
	if bad := regexp.MustCompile(`NaN|undefined|Infinity`).FindString(dom); bad != "" {
		t.Errorf("the page has %s", bad)
	}
}

func TestPageNeverCallsLostUsageSafe(t *testing.T) {
	s := outage(t)
	s.Alarms = append(s.Alarms, status.Alarm{Name: status.AlarmStorageFull, Severity: status.Critical, Message: "The disk is full."})
	s.Alarms = append(s.Alarms, status.Alarm{Name: status.AlarmFilesRemovedUnread, Severity: status.Warning, Message: "Files were removed."})
	s.Files, s.Push, s.Import, s.Ledger = status.Files{}, status.Push{}, status.Import{}, status.Ledger{FilesRemovedUnread: 2}
	s.CRANE[0].BacklogRecords, s.CRANE[0].Skipped = 0, 50
	dom := browse(t, newServer(fixed(s)).handler())
	reads(t, dom, "Storage needs attention", "Not all 2 removed unread", "With a gap", "50 skipped")
	marks(t, dom, "journal-wire", "bad")
}

func TestPageKeepsPeerTextAsText(t *testing.T) {
	const markup = `<i class="peer-text">a</i>`
	s := outage(t)
	s.PGWs[0].OriginHost, s.OCS[0].OriginHost, s.OCS[0].LastError = markup+strings.Repeat("x", 200), markup+"ocs", markup+"error"
	s.Alarms[0].Message = markup + "alarm"
	s.Destinations[0].Realm, s.Destinations[0].Host = markup+"realm", markup+"host"
	dom := browse(t, newServer(fixed(s)).handler())
	reads(t, dom, markup+"xxx", markup+"ocs", markup+"error", markup+"alarm", markup+"realm", markup+"host")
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
	reads(t, dom, "The instance is not answering", "What is below is from", "No answer for", "49.6 GB")
	if !strings.Contains(dom, `data-link="lost"`) || strings.Contains(dom, "All is well") {
		t.Error("old figures are shown as if they were live")
	}
}

func TestPageRecoversByItself(t *testing.T) {
	reads(t, browse(t, failing(t, func(nth int32) bool { return nth == 1 })), "All is well", "Live")
}

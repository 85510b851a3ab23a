package admin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"go.uber.org/goleak"

	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	b, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func decode[T any](t testing.TB, data []byte) (value T) {
	t.Helper()
	if err := json.Unmarshal(data, &value); err != nil {
		t.Fatalf("%v in %s", err, data)
	}
	return value
}

// outage is an instance whose OCS peers are both out of service.
func outage(t testing.TB) status.Status {
	return decode[status.Status](t, readFile(t, "testdata/outage.json"))
}

func fixed(s status.Status) func() status.Status { return func() status.Status { return s } }

// serve runs Serve until the test ends, and returns its address.
func serve(t *testing.T, current func() status.Status) string {
	t.Helper()
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	done := make(chan error)
	go func() { done <- Serve(t.Context(), ln, current, zerolog.Nop()) }()
	t.Cleanup(func() {
		if err := <-done; err != nil {
			t.Errorf("Serve: %v", err)
		}
	})
	return ln.Addr().String()
}

type answer struct {
	code   int
	header http.Header
	body   string
}

func ask(t *testing.T, method, address, path string) answer {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, "http://"+address+path, nil)
	if err != nil {
		t.Fatal(err)
	}
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	return answer{response.StatusCode, response.Header, string(body)}
}

func get(t *testing.T, address, path string) answer {
	t.Helper()
	return ask(t, http.MethodGet, address, path)
}

func TestStatusHasEveryFieldOfTheFixture(t *testing.T) {
	var compare func(path string, got, want any)
	compare = func(path string, got, want any) {
		switch want := want.(type) {
		case map[string]any:
			fields, _ := got.(map[string]any)
			for name, value := range want {
				compare(path+"."+name, fields[name], value)
			}
		case []any:
			items, _ := got.([]any)
			if len(items) != len(want) {
				t.Fatalf("%s has %d items, want %d", path, len(items), len(want))
			}
			for i := range want {
				compare(fmt.Sprintf("%s[%d]", path, i), items[i], want[i])
			}
		default:
			if got != want {
				t.Errorf("%s is %v, want %v", path, got, want)
			}
		}
	}
	body := get(t, serve(t, fixed(outage(t))), "/status").body
	compare("", decode[any](t, []byte(body)), decode[any](t, readFile(t, "testdata/outage.json")))
}

func TestEmptyStatusHasNoNullAndNoZeroTime(t *testing.T) {
	given := status.Status{StartedAt: time.Now(), OCS: []status.OCS{{}}, CRANE: []status.Session{{}}}
	body := get(t, serve(t, fixed(given)), "/status").body
	if strings.Contains(body, "null") || strings.Contains(body, "0001-01-01") {
		t.Error(body)
	}
	if given.CRANE[0].Servers != nil {
		t.Error("Serve changed the caller's Status")
	}
}

func TestRoutesAreReadOnlyAndCarryThePolicy(t *testing.T) {
	address := serve(t, fixed(outage(t)))
	for path, kind := range map[string]string{
		"/": "text/html", "/status": "application/json", "/metrics": "text/plain", "/healthz": "text/plain", "/readyz": "text/plain",
		"/page/main.js": "text/javascript", "/page/page.css": "text/css", "/page/icon.svg": "image/svg+xml", "/page/history": "application/json",
	} {
		got := get(t, address, path)
		if got.code != http.StatusOK || got.body == "" || !strings.HasPrefix(got.header.Get("Content-Type"), kind) {
			t.Errorf("GET %s: %d, %s, %d bytes", path, got.code, got.header.Get("Content-Type"), len(got.body))
		}
		if !strings.HasPrefix(got.header.Get("Content-Security-Policy"), "default-src 'none'") {
			t.Errorf("GET %s has no content policy", path)
		}
		for method, want := range map[string]int{http.MethodHead: 200, http.MethodPost: 405, http.MethodPut: 405, http.MethodDelete: 405} {
			if code := ask(t, method, address, path).code; code != want {
				t.Errorf("%s %s: %d, want %d", method, path, code, want)
			}
		}
	}
	for _, path := range []string{"/nothing", "/page/", "/page/nothing.js", "/debug/pprof/"} {
		if code := get(t, address, path).code; code != http.StatusNotFound {
			t.Errorf("GET %s: %d, want 404", path, code)
		}
	}
}

func TestReadinessIgnoresOutages(t *testing.T) {
	var ready atomic.Bool
	s := outage(t)
	for _, name := range status.AlarmNames() {
		s.Alarms = append(s.Alarms, status.Alarm{Name: name, Severity: status.Critical})
	}
	address := serve(t, func() status.Status { s.Ready = ready.Load(); return s })
	for state, want := range map[bool]int{false: 503, true: 200} {
		ready.Store(state)
		if readyz, healthz := get(t, address, "/readyz").code, get(t, address, "/healthz").code; readyz != want || healthz != 200 {
			t.Errorf("ready %t: /readyz %d, /healthz %d", state, readyz, healthz)
		}
	}
}

func TestLivenessDoesNotWaitForTheStatus(t *testing.T) {
	address := serve(t, func() status.Status { <-t.Context().Done(); return status.Status{} })
	if code := get(t, address, "/healthz").code; code != http.StatusOK {
		t.Errorf("/healthz: %d", code)
	}
}

func TestSilentConnectionsDoNotLockOutAProbe(t *testing.T) {
	address := serve(t, fixed(outage(t)))
	var silent []net.Conn
	for range maxConnections {
		conn, err := net.Dial("tcp", address)
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		silent = append(silent, conn)
	}
	if code := get(t, address, "/readyz").code; code != http.StatusOK {
		t.Errorf("/readyz: %d", code)
	}
	answered := func(conn net.Conn) bool {
		_, _ = io.WriteString(conn, "GET /healthz HTTP/1.0\r\n\r\n") // a failure shows as no reply
		reply, _ := io.ReadAll(conn)
		return strings.HasPrefix(string(reply), "HTTP/1.0 200")
	}
	if answered(silent[0]) {
		t.Error("the quietest connection was not closed to make room")
	}
	if !answered(silent[maxConnections-1]) {
		t.Error("a connection within the limit was closed")
	}
}

func TestOversizedHeaderIsRefused(t *testing.T) {
	if code := get(t, serve(t, fixed(outage(t))), "/status?"+strings.Repeat("x", 24<<10)).code; code != http.StatusRequestHeaderFieldsTooLarge {
		t.Errorf("status %d", code)
	}
}

func TestServeReportsABrokenListener(t *testing.T) {
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ln.Close()
	if err := Serve(context.Background(), ln, fixed(status.Status{}), zerolog.Nop()); !errors.Is(err, net.ErrClosed) {
		t.Errorf("Serve: %v", err)
	}
}

func TestRepeatedErrorsDoNotFloodTheLog(t *testing.T) {
	var out strings.Builder
	log := errorLog{log: zerolog.New(&out)}
	for range 1000 {
		fmt.Fprintln(&log, "http: Accept error: too many open files")
	}
	if got := out.String(); strings.Count(got, "\n") != 1 || !strings.Contains(got, `"error":"http: Accept error: too many open files"`) {
		t.Errorf("logged %.300q", got)
	}
}

func TestServeSamplesWithoutBeingAsked(t *testing.T) {
	address := serve(t, fixed(outage(t)))
	var got []sample
	testrig.Eventually(t, "two samples", func() bool {
		got = decode[[]sample](t, []byte(get(t, address, "/page/history").body))
		return len(got) >= 2
	})
	if want := (sample{At: got[1].At, Requests: 4900015, Caught: 18091, Journalled: 15891, Held: 5000, Unfiled: 2341, Backlog: 123, Outage: true}); got[1] != want {
		t.Errorf("got %+v, want %+v", got[1], want)
	}
}

func TestHistoryKeepsTenMinutes(t *testing.T) {
	var h history
	for second := range 1001 {
		h.add(time.Duration(second)*time.Second, status.Status{})
	}
	for query, first := range map[string]int64{"": 400_000, "?after=x": 400_000, "?after=998000": 999_000} {
		w := httptest.NewRecorder()
		h.serve(w, httptest.NewRequest(http.MethodGet, "/page/history"+query, nil))
		if got := decode[[]sample](t, w.Body.Bytes()); got[0].At != first || got[len(got)-1].At != 1_000_000 || got[0].Outage {
			t.Errorf("%q: from %+v to %+v", query, got[0], got[len(got)-1])
		}
	}
}

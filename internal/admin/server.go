package admin

import (
	"context"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	stdlog "log"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/internal/sys/logs"
)

const (
	maxConnections = 64
	maxHeaderBytes = 16 << 10
	readTimeout    = 5 * time.Second
	writeTimeout   = 10 * time.Second
	idleTimeout    = 90 * time.Second
	shutdownGrace  = 500 * time.Millisecond

	readyText     = "ready\n"
	contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; " +
		"connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)

//go:embed page
var page embed.FS

// Serve answers on ln until ctx ends, then closes it and returns nil.
//
// It calls status for each request that needs it, and once a second for the
// page's charts, never twice at once. Readiness goes through it, so status
// should not wait for a disk or a peer. Serve does not change what it returns.
func Serve(ctx context.Context, ln net.Listener, status func() Status, log zerolog.Logger) error {
	s := newServer(status)
	web := &http.Server{
		Handler:        s.handler(),
		ReadTimeout:    readTimeout,
		WriteTimeout:   writeTimeout,
		IdleTimeout:    idleTimeout,
		MaxHeaderBytes: maxHeaderBytes,
		ConnState:      newConnections(maxConnections).track,
		ErrorLog:       stdlog.New(&errorLog{log: log}, "", 0),
	}
	ctx, stop := context.WithCancel(ctx)
	var wg sync.WaitGroup
	defer wg.Wait()
	defer stop()
	wg.Go(func() { s.sample(ctx) })
	wg.Go(func() {
		<-ctx.Done()
		grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownGrace)
		defer cancel()
		if web.Shutdown(grace) != nil {
			web.Close()
		}
	})
	if err := web.Serve(ln); !errors.Is(err, http.ErrServerClosed) {
		return fmt.Errorf("admin server on %s: %w", ln.Addr(), err)
	}
	return nil
}

// errorLog takes net/http's errors. It logs one a minute, since they may come
// with every connection.
type errorLog struct {
	log     zerolog.Logger
	repeats logs.Repeats
}

func (l *errorLog) Write(line []byte) (int, error) {
	l.repeats.Event("http", l.log.Warn()).Str("error", strings.TrimSpace(string(line))).Msg("cannot serve a connection to the admin port")
	return len(line), nil
}

type server struct {
	status func() Status
	// turn is a lock that a request can give up waiting for.
	turn    chan struct{}
	history history
}

func newServer(status func() Status) *server {
	return &server{status: status, turn: make(chan struct{}, 1)}
}

// take returns the present Status, or false if ctx ends first.
func (s *server) take(ctx context.Context) (Status, bool) {
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
		return s.status().complete(), true
	case <-ctx.Done():
		return Status{}, false
	}
}

func (s *server) handler() http.Handler {
	mux := http.NewServeMux() // a GET pattern takes HEAD too, and other methods get 405
	route := func(pattern string, answer func(http.ResponseWriter, *http.Request, Status)) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			status, ok := s.take(r.Context())
			if !ok {
				http.Error(w, "the request ended before its turn", http.StatusServiceUnavailable)
				return
			}
			answer(w, r, status)
		})
	}
	route("GET /status", serveStatus)
	route("GET /metrics", newMetricsHandler())
	route("GET /readyz", serveReady)
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, page, "page/index.html") })
	mux.HandleFunc("GET /page/history", s.history.serve)
	mux.HandleFunc("GET /page/{file}", func(w http.ResponseWriter, r *http.Request) {
		http.ServeFileFS(w, r, page, "page/"+r.PathValue("file"))
	})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", contentPolicy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Referrer-Policy", "no-referrer")
		w.Header().Set("Cache-Control", "no-store")
		mux.ServeHTTP(w, r)
	})
}

func serveStatus(w http.ResponseWriter, _ *http.Request, status Status) {
	body, err := json.MarshalIndent(status, "", "  ")
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	fmt.Fprintf(w, "%s\n", body)
}

func serveReady(w http.ResponseWriter, _ *http.Request, status Status) {
	if !status.Ready {
		http.Error(w, "not ready", http.StatusServiceUnavailable)
		return
	}
	fmt.Fprint(w, readyText)
}

// complete returns a copy that has its time, and no null where a script
// expects something to loop over.
func (s Status) complete() Status {
	if s.Now.IsZero() {
		s.Now = time.Now()
	}
	s.Listen.Gy = list(s.Listen.Gy)
	s.Listen.CRANE = list(s.Listen.CRANE)
	s.PGWs = list(s.PGWs)
	s.OCS = list(s.OCS)
	s.CRANE = list(s.CRANE)
	s.Alarms = list(s.Alarms)
	s.Journal.Syncs.Buckets = list(s.Journal.Syncs.Buckets)
	for i := range s.CRANE {
		s.CRANE[i].Servers = list(s.CRANE[i].Servers)
		s.CRANE[i].DisabledKeys = list(s.CRANE[i].DisabledKeys)
	}
	s.Push.Servers = list(s.Push.Servers)
	if s.Gy.Refusals == nil {
		s.Gy.Refusals = map[uint32]uint64{}
	}
	return s
}

// list returns a copy that is never nil.
func list[T any](items []T) []T { return append([]T{}, items...) }

// Package admin shows the state of a running instance: as JSON, as Prometheus
// metrics, as a web page and as text. All four are views of one status.Status,
// taken when somebody asks, so nothing here runs on the path of a request. It is
// read-only, and holds no subscriber data.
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

	"github.com/gyfallback/gyfallback/internal/status"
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
// It calls source for each request that needs it, and once a second for the
// page's charts, never twice at once. Readiness goes through it, so source
// should not wait for a disk or a peer. Serve does not change what it returns.
func Serve(ctx context.Context, ln net.Listener, source func() status.Status, log zerolog.Logger) error {
	s := newServer(source)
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
	source func() status.Status
	// turn is a lock that a request can give up waiting for.
	turn    chan struct{}
	history history
}

func newServer(source func() status.Status) *server {
	return &server{source: source, turn: make(chan struct{}, 1)}
}

// take returns the present Status, or false if ctx ends first.
func (s *server) take(ctx context.Context) (status.Status, bool) {
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
		now := s.source()
		return now.Complete(), true
	case <-ctx.Done():
		return status.Status{}, false
	}
}

func (s *server) handler() http.Handler {
	mux := http.NewServeMux() // a GET pattern takes HEAD too, and other methods get 405
	route := func(pattern string, answer func(http.ResponseWriter, *http.Request, status.Status)) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			current, ok := s.take(r.Context())
			if !ok {
				http.Error(w, "the request ended before its turn", http.StatusServiceUnavailable)
				return
			}
			answer(w, r, current)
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

func serveStatus(w http.ResponseWriter, _ *http.Request, current status.Status) {
	body, err := json.MarshalIndent(current, "", "  ")
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	fmt.Fprintf(w, "%s\n", body)
}

func serveReady(w http.ResponseWriter, _ *http.Request, current status.Status) {
	if !current.Ready {
		http.Error(w, "not ready", http.StatusServiceUnavailable)
		return
	}
	fmt.Fprint(w, readyText)
}

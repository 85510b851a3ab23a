package admin

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/status"
)

func TestClientAddresses(t *testing.T) {
	for given, want := range map[string]string{
		"192.0.2.1:9868": "192.0.2.1:9868", "[2001:db8::1]:1": "[2001:db8::1]:1", "http://node:80/": "node:80",
		":9868": "127.0.0.1:9868", "0.0.0.0:9868": "127.0.0.1:9868", "[::]:9868": "127.0.0.1:9868",
		"": "", "node": "", "node:0": "", "node:65536": "", "node:http": "", "https://node:1": "", "a/b:1": "", "a@b:1": "",
	} {
		if client, err := NewClient(given); client.address != want || (err != nil) != (want == "") {
			t.Errorf("%q: %q, %v; want %q", given, client.address, err, want)
		}
	}
}

func TestClientIsNotFooledByAnotherService(t *testing.T) {
	for name, handler := range map[string]http.HandlerFunc{
		"not found": http.NotFound,
		"empty 200": func(http.ResponseWriter, *http.Request) {},
		"other JSON": func(w http.ResponseWriter, _ *http.Request) {
			_, _ = w.Write([]byte(`{"version": "9", "ready": true}`))
		},
		"redirect": http.RedirectHandler("http://"+serve(t, fixed(outage(t)))+"/status", http.StatusFound).ServeHTTP,
	} {
		other := httptest.NewServer(handler)
		client := Client{other.Listener.Addr().String()}
		_, _, statusErr := client.Status(t.Context())
		for _, err := range []error{statusErr, client.Ready(t.Context())} {
			if err == nil || !strings.Contains(err.Error(), "check admin.listen") {
				t.Errorf("%s: %v", name, err)
			}
		}
		other.Close()
	}
}

func TestClientGivesUpOnASilentInstance(t *testing.T) {
	client := Client{serve(t, func() status.Status { <-t.Context().Done(); return status.Status{} })}
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if err := client.Ready(ctx); err == nil || !strings.Contains(err.Error(), "in time") {
		t.Errorf("Ready: %v", err)
	}
}

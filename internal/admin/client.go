package admin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/gyfallback/gyfallback/internal/status"
)

const maxStatusBytes = 16 << 20

// Client asks one instance.
type Client struct{ address string }

// NewClient takes HOST:PORT, or the page's URL. The address may be written as
// it was for listening: a wildcard host means this machine.
func NewClient(address string) (Client, error) {
	host, port, err := net.SplitHostPort(strings.TrimSuffix(strings.TrimPrefix(address, "http://"), "/"))
	number, portErr := strconv.ParseUint(port, 10, 16)
	if err != nil || portErr != nil || number == 0 || strings.ContainsAny(host, "/?#@ ") {
		return Client{}, fmt.Errorf("%q is not HOST:PORT, such as 127.0.0.1:9868", address)
	}
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	return Client{net.JoinHostPort(host, port)}, nil
}

// Status returns the instance's state, and its JSON as it came: that may have
// fields which this version does not know.
func (c Client) Status(ctx context.Context) (status.Status, []byte, error) {
	code, body, err := c.get(ctx, "/status")
	if err != nil {
		return status.Status{}, nil, err
	}
	var current status.Status
	if code != http.StatusOK || json.Unmarshal(body, &current) != nil || current.Version == "" || current.Now.IsZero() {
		return status.Status{}, nil, c.notAdminPort(code)
	}
	return current, body, nil
}

// Ready returns nil if the instance is serving Gy.
func (c Client) Ready(ctx context.Context) error {
	code, body, err := c.get(ctx, "/readyz")
	switch {
	case err != nil:
		return err
	case code == http.StatusServiceUnavailable:
		return fmt.Errorf("the instance at %s is not ready", c.address)
	case code != http.StatusOK || string(body) != readyText:
		return c.notAdminPort(code)
	}
	return nil
}

func (c Client) notAdminPort(code int) error {
	return fmt.Errorf("%s does not answer as gyfallback's admin port would (HTTP status %d); check admin.listen", c.address, code)
}

// get goes straight to the address: through no proxy, and after no redirect.
func (c Client) get(ctx context.Context, path string) (code int, body []byte, err error) {
	target := url.URL{Scheme: "http", Host: c.address, Path: path}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, target.String(), nil)
	if err != nil {
		return 0, nil, err
	}
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err == nil {
		defer response.Body.Close()
		body, err = io.ReadAll(io.LimitReader(response.Body, maxStatusBytes))
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return 0, nil, fmt.Errorf("no answer from %s in time", c.address)
	}
	if err != nil {
		return 0, nil, fmt.Errorf("no answer from %s; check that gyfallback is running, and that this is its admin.listen: %w", c.address, err)
	}
	return response.StatusCode, body, nil
}

// Package harness runs the built gyfallback as a process, for the end-to-end
// tests and the benchmark. It sees only what an operator sees: the
// configuration, the log, the ports and the data folder.
package harness

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
)

// waitLimit ends a test whose daemon hangs.
const waitLimit = time.Minute

// Options describe one run of "gyfallback serve".
type Options struct {
	Binary string
	// Dir receives the configuration file, and the data folder "data" unless Env moves it.
	Dir string
	// Config is the file's text. Env can set any scalar in it, and by default
	// puts every listener on a free loopback port.
	Config string
	Env    []string
}

// Daemon is a running gyfallback.
type Daemon struct {
	Options
	// Listen holds the addresses that it bound.
	Listen status.Listen

	cmd    *exec.Cmd
	exited chan struct{}
	err    error

	mu  sync.Mutex
	log strings.Builder
}

// ConfigPath returns where the configuration file is written.
func (o Options) ConfigPath() string { return filepath.Join(o.Dir, "gyfallback.yaml") }

// DataDir returns the default data folder.
func (o Options) DataDir() string { return filepath.Join(o.Dir, "data") }

// Command returns a command such as "ledger", with the daemon's configuration and environment.
func (o Options) Command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(o.Binary, append([]string{name, "--config", o.ConfigPath()}, args...)...)
	cmd.Env = append([]string{
		"GYFALLBACK_DATA_DIR=" + o.DataDir(), "GYFALLBACK_NODE_ID=pgw-test",
		"GYFALLBACK_GY_LISTEN=tcp://127.0.0.1:0", "GYFALLBACK_CRANE_LISTEN=tcp://127.0.0.1:0",
		"GYFALLBACK_SFTP_LISTEN=127.0.0.1:0", "GYFALLBACK_ADMIN_LISTEN=127.0.0.1:0",
	}, o.Env...)
	return cmd
}

// KillAfter starts a daemon that has run before, and kills it after a time, ready or not.
func (o Options) KillAfter(life time.Duration) error {
	cmd := o.Command("serve")
	if err := cmd.Start(); err != nil {
		return err
	}
	time.Sleep(life)
	err := cmd.Process.Kill()
	_ = cmd.Wait() // it reports the kill
	return err
}

// Start returns once the daemon is ready.
func Start(o Options) (*Daemon, error) {
	if err := os.WriteFile(o.ConfigPath(), []byte(o.Config), 0o600); err != nil {
		return nil, err
	}
	d := &Daemon{Options: o, cmd: o.Command("serve"), exited: make(chan struct{})}
	stderr, err := d.cmd.StderrPipe()
	if err == nil {
		err = d.cmd.Start()
	}
	if err != nil {
		return nil, err
	}
	ready := make(chan status.Listen, 1)
	go d.readLog(stderr, ready)
	select {
	case d.Listen = <-ready:
		return d, nil
	case <-d.exited:
	case <-time.After(waitLimit):
		d.Kill()
	}
	return nil, fmt.Errorf("gyfallback did not start: %w\n%s", d.err, d.Log())
}

func (d *Daemon) readLog(stderr io.Reader, ready chan<- status.Listen) {
	lines := bufio.NewScanner(stderr)
	for lines.Scan() {
		d.mu.Lock()
		d.log.WriteString(lines.Text() + "\n")
		d.mu.Unlock()
		var line struct {
			status.Listen
			Message string `json:"message"`
		}
		if json.Unmarshal(lines.Bytes(), &line) == nil && line.Message == "ready" {
			ready <- line.Listen
		}
	}
	d.err = d.cmd.Wait()
	close(d.exited)
}

// Log returns what the daemon has logged so far.
func (d *Daemon) Log() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.log.String()
}

// Pid returns the process id.
func (d *Daemon) Pid() int { return d.cmd.Process.Pid }

// Signal sends a signal.
func (d *Daemon) Signal(s os.Signal) error { return d.cmd.Process.Signal(s) }

// Stop sends SIGTERM, and returns an error unless the daemon exits with 0.
func (d *Daemon) Stop() error {
	err := d.Signal(syscall.SIGTERM)
	select {
	case <-d.exited:
	case <-time.After(waitLimit):
		_ = d.Signal(syscall.SIGQUIT) // for the goroutines in the log
		<-d.exited
	}
	if err = errors.Join(err, d.err); err != nil {
		return fmt.Errorf("gyfallback did not stop cleanly: %w\n%s", err, d.Log())
	}
	return nil
}

// Kill sends SIGKILL, if the daemon still runs, and waits for its end.
func (d *Daemon) Kill() {
	_ = d.cmd.Process.Kill()
	<-d.exited
}

// Get returns the status code and the body of an admin route.
func (d *Daemon) Get(route string) (int, []byte, error) {
	client := http.Client{Timeout: waitLimit, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := client.Get("http://" + d.Listen.Admin + route)
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return response.StatusCode, body, err
}

// Status returns /status.
func (d *Daemon) Status() (current status.Status, err error) {
	_, body, err := d.Get("/status")
	if err == nil {
		err = json.Unmarshal(body, &current)
	}
	return current, err
}

func hostPort(url string) string { return url[strings.Index(url, "://")+3:] }

// GyAddress returns the host and port of the first Gy listener.
func (d *Daemon) GyAddress() string { return hostPort(d.Listen.Gy[0]) }

// CRANEAddress returns the host and port of the first CRANE listener.
func (d *Daemon) CRANEAddress() string { return hostPort(d.Listen.CRANE[0]) }

// DialGy opens a bare Diameter link, as a sim.Load needs.
func DialGy(ctx context.Context, address string) (*diameter.Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	return diameter.Connect(ctx, conn, diameter.Options{Identity: diameter.Identity{Host: sim.PGWHost, Realm: sim.Realm}})
}

func (o Options) keysDir() string { return filepath.Join(o.DataDir(), "keys") }

// BillingKey returns the path of the default SFTP user's private key.
func (o Options) BillingKey() string { return filepath.Join(o.keysDir(), "billing") }

// Billing logs in over SFTP as the default user.
func (d *Daemon) Billing() (*sim.Billing, error) {
	key, err := sshkey.Client(d.BillingKey())
	if err != nil {
		return nil, err
	}
	hostKeys, err := sshkey.Host(d.keysDir())
	if err != nil {
		return nil, err
	}
	return sim.DialBilling(d.Listen.SFTP, key, hostKeys[0].PublicKey())
}

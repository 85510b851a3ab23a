package compat

import (
	"bytes"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/exporter/crane"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/harness"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// addToolOutputs adds the JSON fields and CSV columns that the tools print for the release's files.
func (l listing) addToolOutputs(t *testing.T) {
	for _, command := range []string{"inspect", "inspect --headers", "report --by subscriber,rating-group,apn,day"} {
		args := append(strings.Fields(command), "testdata/0.1/data/gyccr", "--format")
		l.addJSONLines(t, command, run(t, 0, append(args, "json")...))
		l.addColumns(command, run(t, 0, append(args, "csv")...))
	}
	l.addJSONLines(t, "inspect", run(t, 0, "inspect", "--avps", "--format", "json", "testdata/0.1/data/gyccr"))
}

// addLedgerOutputs adds what the ledger prints for the folder of 0.2, and the fields of a new manifest.
func (l listing) addLedgerOutputs(t *testing.T) {
	f := folder02(t, time.Minute)
	d := f.start()
	f.closeFiles(d)
	l.addMetrics(t, d) // those with a label for each push server
	l.addJSONLines(t, "manifest", readFile(t, glob(t, f.DataDir(), "gyccr/manifests/*_-_6.*")[0]))
	l.addJSONLines(t, "ledger", f.ledger("--format", "json"))
	for _, subscriber := range []uint64{101, 114} {
		l.addJSONLines(t, "ledger --imsi", f.ledger("--format", "json", "--imsi", sim.CCR{Subscriber: subscriber}.IMSI()))
	}
	l.addColumns("ledger", f.ledger("--format", "csv"))
	l.addColumns("ledger --record", f.ledger("--format", "csv", "--record", "1"))
}

func (l listing) addColumns(source string, table []byte) {
	columns, _, _ := strings.Cut(string(table), "\n")
	for i, column := range strings.Split(strings.TrimSpace(columns), ",") {
		l.add("csv %s column %02d %s", source, i+1, column)
	}
}

func (l listing) addJSONLines(t *testing.T, source string, lines []byte) {
	for line := range bytes.Lines(lines) {
		var value any
		must(t, json.Unmarshal(line, &value))
		l.addJSON(source+" ", value)
	}
}

func (l listing) addJSON(path string, value any) {
	switch value := value.(type) {
	case map[string]any:
		for name, member := range value {
			l.addJSON(path+"."+name, member)
		}
	case []any:
		l.add("json %s list", path)
		for _, item := range value {
			l.addJSON(path+"[]", item)
		}
	case float64:
		l.add("json %s number", path)
	default:
		l.add("json %s %T", path, value)
	}
}

// addPorts adds what a daemon offers on its admin and CRANE ports.
func (l listing) addPorts(t *testing.T) {
	ocs, err := sim.ListenOCS("", nil)
	must(t, err)
	defer ocs.Close()
	o := folder01(t)
	o.Config = "gy:\n  ocs:\n    - tcp://" + ocs.Addr()
	d := start(t, o)
	for _, route := range []string{"/", "/status", "/metrics", "/readyz", "/healthz", "/page/history"} {
		if code, _, _ := d.Get(route); code == http.StatusOK {
			l.add("route GET %s", route)
		}
	}
	for _, name := range status.AlarmNames() {
		l.add("alarm %s", name)
	}
	l.addMetrics(t, d)
	l.addTemplates(t, d)
	l.addCollected(t, d)
}

func (l listing) addMetrics(t *testing.T, d *harness.Daemon) {
	_, text, err := d.Get("/metrics")
	must(t, err)
	for _, match := range regexp.MustCompile(`(?m)^# TYPE (gyfallback_\w+ \w+)$`).FindAllSubmatch(text, -1) {
		l.add("metric %s", match[1])
	}
	for _, series := range regexp.MustCompile(`(?m)^(gyfallback_\w+)\{(.*)\}`).FindAllStringSubmatch(string(text), -1) {
		for label := range strings.SplitSeq(series[2], ",") {
			name, _, _ := strings.Cut(label, "=")
			if slices.Contains([]string{"alarm", "le", "url", "version"}, name) { // listed above, or free to vary
				label = name
			}
			l.add("metric %s label %s", series[1], label)
		}
	}
}

func (l listing) addTemplates(t *testing.T, d *harness.Daemon) {
	conn, err := net.Dial("tcp", d.CRANEAddress())
	must(t, err)
	defer conn.Close()
	must(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	var dialect crane.Dialect
	connect := dialect.Append(nil, 1, crane.Connect{Address: netip.MustParseAddrPort("127.0.0.1:15001")})
	_, err = conn.Write(dialect.Append(connect, 1, crane.GetTemplates{Request: 1}))
	must(t, err)

	reply := make([]byte, crane.HeaderLen)
	_, err = io.ReadFull(conn, reply)
	must(t, err)
	reply = append(reply, make([]byte, crane.FrameLen(reply)-crane.HeaderLen)...)
	_, err = io.ReadFull(conn, reply[crane.HeaderLen:])
	must(t, err)
	_, message, err := dialect.Parse(reply)
	must(t, err)
	response, _ := message.(crane.GetTemplatesResponse)
	for _, template := range response.Templates {
		l.add("template %d has %d keys", template.ID, len(template.Keys))
		for i, key := range template.Keys {
			l.add("template %d place %02d key %d %s type %#04x", template.ID, i+1, key.ID, key.Name, uint16(key.Type))
		}
	}
}

func (l listing) addCollected(t *testing.T, d *harness.Daemon) {
	path := filepath.Join(t.TempDir(), "records.jsonl")
	collect := exec.CommandContext(t.Context(), d.Binary, "collect", "--from", d.Listen.CRANE[0], "--out", path)
	must(t, collect.Start())
	testrig.Eventually(t, "a collected record", func() bool { return statusOf(t, d).CRANE[0].Acknowledged > 0 })
	must(t, collect.Process.Signal(os.Interrupt))
	must(t, collect.Wait())
	l.addJSONLines(t, "collect", readFile(t, path))
}

package logs

import (
	"bytes"
	"encoding/json"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"
)

func TestRepeatsLogOnceAndThenWithACount(t *testing.T) {
	var out bytes.Buffer
	var r Repeats
	log, start := zerolog.New(&out), time.Now()
	for _, after := range []time.Duration{0, time.Second, 2 * time.Second, quietFor} {
		r.eventAt(start.Add(after), "dial", log.Log()).Send()
	}
	if want := "{}\n{\"repeated\":2}\n"; out.String() != want {
		t.Errorf("logged %q, want %q", out.String(), want)
	}
}

func TestRepeatsHoldBoundedMemory(t *testing.T) {
	var r Repeats
	for i := range 10 * maxKinds {
		r.Event(strconv.Itoa(i), nil)
	}
	if len(r.kinds) > maxKinds+1 {
		t.Errorf("%d kinds are kept", len(r.kinds))
	}
}

func TestPeerTextStaysText(t *testing.T) {
	const text = "pgw\n\x1b[2Jforged"
	for _, format := range []string{"json", "console"} {
		var out bytes.Buffer
		log := New(&out, format)
		log.Info().Str("peer", text).Msg("open")
		if line := strings.TrimSuffix(out.String(), "\n"); strings.ContainsAny(line, "\n\x1b") || !strings.Contains(line, "forged") {
			t.Errorf("%s: logged %q", format, line)
		}
		if json.Valid(out.Bytes()) != (format == "json") {
			t.Errorf("%s: logged %q", format, out.String())
		}
	}
}

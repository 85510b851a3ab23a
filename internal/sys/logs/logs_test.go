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
		r.limit(start.Add(after), "dial", 1, log.Log()).Send()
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

func TestBurstLetsTenThroughAndCountsTheRest(t *testing.T) {
	var out bytes.Buffer
	var r Repeats
	log := zerolog.New(&out)
	for range 1000 {
		r.Burst("connect", log.Log()).Send()
	}
	r.limit(time.Now().Add(quietFor), "connect", burstSize, log.Log()).Send()
	if want := strings.Repeat("{}\n", 10) + "{\"repeated\":990}\n"; out.String() != want {
		t.Errorf("logged %q, want %q", out.String(), want)
	}
}

func TestOldKindsMakeRoomForNewOnes(t *testing.T) {
	var out bytes.Buffer
	var r Repeats
	log, start := zerolog.New(&out), time.Now()
	for i := range 2 * maxKinds {
		r.limit(start, strconv.Itoa(i), 1, nil)
	}
	for _, kind := range []string{"disk", "link"} {
		r.limit(start.Add(quietFor), kind, 1, log.Log()).Send()
	}
	if out.String() != "{}\n{}\n" {
		t.Errorf("logged %q", out.String())
	}
}

package catchup

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

const (
	sessionAVP = " 00000107 40 000009 73 000000 "
	// usedAndAsked is an MSCC of rating group 9 that reports 5 octets, and asks for more.
	usedAndAsked = ` 000001C8 40 000034  000001B5 40 000008  000001B0 40 00000C 00000009
		000001BE 40 000018 000001A5 40 000010 0000000000000005 `
)

func TestALateEventKeepsTheAmountToDebit(t *testing.T) {
	const event = `01 000070 C0 000110 00000004 00000000 00000002` + sessionAVP + `
		000001A0 40 00000C 00000004  0000019F 40 00000C 00000000
		000001B5 40 000018 000001A5 40 000010 0000000000000005
		000001C8 40 000020 000001B5 40 000018 000001A5 40 000010 0000000000000007`
	stored := diameter.Message(testrig.Hex(t, event))
	var a Attempt
	wantBytes(t, "the event", a.Append(nil, stored), event)

	unknown := diameter.Message(diameter.Identity{}.AppendAnswer(nil, stored, diameter.ResultUnknownSession)).Verdict()
	if got := a.Answered(rules(), stored, &unknown, false).Outcome; got != Refused || Closing(stored, "") != nil {
		t.Errorf("an event has no session to open or close, but 5002 has outcome %d and its closing is %X", got, Closing(stored, ""))
	}
}

func TestALateOpeningThatHasUsageStillAsks(t *testing.T) {
	const opening = `01 000078 C0 000110 00000004 00000000 00000002` + sessionAVP + `
		000001A0 40 00000C 00000001  0000019F 40 00000C 00000000` + usedAndAsked + `000001C7 40 00000C 00000001`
	wantBytes(t, "the CCR-I", new(Attempt).Append(nil, testrig.Hex(t, opening)), opening)
}

func TestTheIndicatorIsAlignedAfterMissingPadding(t *testing.T) {
	const head = ` C0 000110 00000004 00000000 00000002  000001A0 40 00000C 00000001  0000019F 40 00000C 00000000 `
	stored := testrig.Hex(t, `01 00003D`+head+`000001C8 40 000008  00000107 40 000009 73`)
	wantBytes(t, "the CCR-I", new(Attempt).Append(nil, stored), `01 000044`+head+sessionAVP+`000001C7 40 00000C 00000001`)
}

func TestOurRequestsHaveNoStrayFlags(t *testing.T) {
	stored := storedMessage(t)
	stored.SetFlags(0xFF)
	first, retry := diameter.Message(new(Attempt).Append(nil, stored)), diameter.Message((&Attempt{Refusals: 1}).Append(nil, stored))
	if got := []diameter.Flags{first.Flags(), retry.Flags(), Closing(stored, "").Flags()}; !slices.Equal(got, []diameter.Flags{0xD0, 0xC0, 0xC0}) {
		t.Errorf("the first try, the next and a closing have flags %X", got)
	}
}

func TestAClosingAfterAnUpdateIsAdministrative(t *testing.T) {
	update := testrig.Hex(t, `01 00006C C0 000110 00000004 00000000 00000002`+sessionAVP+`000001A0 40 00000C 00000002  0000019F 40 00000C 00000007`+usedAndAsked)
	wantBytes(t, "the CCR-T", Closing(update, ""), `01 000058 C0 000110 00000004 00000000 20000002`+sessionAVP+`
		000001A0 40 00000C 00000003  0000019F 40 00000C 00000008
		000001C8 40 000014  000001B0 40 00000C 00000009  00000127 40 00000C 00000004`)
}

// fuzzRequests gives check whole requests, whatever their AVPs are.
func fuzzRequests(f *testing.F, check func(t *testing.T, stored diameter.Message, n uint8)) {
	for _, seed := range []string{storedRequest, storedOpening} {
		for n := range uint8(4) {
			f.Add(testrig.Hex(f, seed)[diameter.HeaderLen:], n)
		}
	}
	f.Fuzz(func(t *testing.T, avps []byte, n uint8) {
		b := diameter.Build(nil, diameter.Header{Flags: diameter.FlagRequest, Command: diameter.CmdCreditControl, Application: diameter.AppCreditControl})
		b.Raw(avps)
		stored := b.Finish()
		before := bytes.Clone(stored)
		if check(t, stored, n); !bytes.Equal(stored, before) {
			t.Error("the stored request was changed")
		}
	})
}

// checkMade is for any message of our making.
func checkMade(t *testing.T, made, stored diameter.Message) {
	t.Helper()
	if length := int(binary.BigEndian.Uint32(made) & 0xFFFFFF); length != len(made) {
		t.Fatalf("%d bytes have the length %d", len(made), length)
	}
	if !bytes.Equal(made.Text(diameter.AVPSessionID), stored.Text(diameter.AVPSessionID)) {
		t.Errorf("%X is of another session", made)
	}
	if _, found := made.AVPs().Find(diameter.AVPOriginStateID); found {
		t.Errorf("%X has an Origin-State-Id", made)
	}
}

func checkCannotCharge(t *testing.T, made diameter.Message) {
	t.Helper()
	if len(made)%4 != 0 || len(made.AVPs().Unreadable()) > 0 || ccr.Summarize(made).HasUsage {
		t.Errorf("%X is broken, or has usage", made)
	}
}

func FuzzAppend(f *testing.F) {
	fuzzRequests(f, func(t *testing.T, stored diameter.Message, n uint8) {
		a := Attempt{Refusals: n / 4, step: step(n % 4)}
		made := diameter.Message(a.Append([]byte{0xAA}, stored)[1:])
		checkMade(t, made, stored)
		if a.Reopening() {
			checkCannotCharge(t, made)
		} else if got, want := ccr.Summarize(made), ccr.Summarize(stored); got.Octets != want.Octets || got.Seconds != want.Seconds {
			t.Errorf("%d octets and %d seconds became %d and %d", want.Octets, want.Seconds, got.Octets, got.Seconds)
		}
	})
}

func FuzzClosing(f *testing.F) {
	fuzzRequests(f, func(t *testing.T, stored diameter.Message, n uint8) {
		made := Closing(stored, "host"[:n%5])
		if made == nil {
			return
		}
		checkMade(t, made, stored)
		checkCannotCharge(t, made)
		if made.Question().Kind != diameter.RequestTermination {
			t.Errorf("%X is no CCR-T", made)
		}
	})
}

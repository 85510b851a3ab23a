package catchup

import (
	"bytes"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/charge"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// storedRequest is CCR-U number 7, with the T flag.
const storedRequest = `01 000098 D0 000110 00000004 00000001 00000002
	00000107 40 000009 73 000000  000001A0 40 00000C 00000002  0000019F 40 00000C 00000007
	000001B5 C0 000010 000028AF 00000001  # a vendor's AVP with the code of Requested-Service-Unit
	000001B5 40 000008                    # asks outside an MSCC
	000001C8 40 000034  000001B5 40 000008  000001B0 40 00000C 00000009
	                    000001BE 40 000018 000001A5 40 000010 0000000000000005
	00000127 40 00000C 00000001           # Termination-Cause
	00000001 00 000008`

func rules() Rules {
	return Rules{Reopen: true, Rules: charge.Rules{
		Accepted:  diameter.ResultSet{{From: 2000, To: 2999}, {From: 4010, To: 4012}},
		Uncharged: diameter.ResultSet{{From: 3000, To: 3999}, {From: 5002, To: 5004}},
	}}
}

func storedMessage(t *testing.T) diameter.Message { return testrig.Hex(t, storedRequest) }

func answer(t *testing.T, a *Attempt, result uint32) Outcome {
	verdict := diameter.Message(diameter.Identity{}.AppendAnswer(nil, storedMessage(t), result)).Verdict()
	return a.Answered(rules(), storedMessage(t), &verdict, false).Outcome
}

func TestTheBytesOfEachStep(t *testing.T) {
	const (
		session      = " 00000107 40 000009 73 000000 "
		vendors      = " 000001B5 C0 000010 000028AF 00000001 "
		indicator    = " 000001C7 40 00000C 00000001" // Multiple-Services-Indicator
		last         = " 00000001 00 000008"
		withoutUnits = session + "000001A0 40 00000C 00000002  0000019F 40 00000C 00000007" + vendors + `
			000001C8 40 00002C  000001B0 40 00000C 00000009  000001BE 40 000018 000001A5 40 000010 0000000000000005
			00000127 40 00000C 00000001` + last
		opening = session + "000001A0 40 00000C 00000001  0000019F 40 00000C "
	)
	var a Attempt
	for i, step := range []struct {
		sent    string
		result  uint32
		outcome Outcome
	}{
		{"01 000088 D0 000110 00000004 00000000 00000002" + withoutUnits, 5002, Continue},
		{"01 00005C C0 000110 00000004 00000000 40000002" + opening + "00000006" + vendors + last + indicator, 5004, Continue},
		{"01 00005C C0 000110 00000004 00000000 80000002" + opening + "00000000" + vendors + last + indicator, 2001, Continue},
		{"01 000088 C0 000110 00000004 00000000 C0000002" + withoutUnits, 5002, Refused},
	} {
		if got, want := a.Append(nil, storedMessage(t)), testrig.Hex(t, step.sent); !bytes.Equal(got, want) {
			t.Errorf("step %d: got\n%X, want\n%X", i, got, want)
		}
		if got := answer(t, &a, step.result); got != step.outcome {
			t.Fatalf("step %d: outcome %d, want %d", i, got, step.outcome)
		}
	}
}

func TestOnlyAMessageWithUsageLeavesDoubt(t *testing.T) {
	for result, want := range map[uint32][2]Outcome{
		0:    {InDoubt, Later}, // no answer
		2001: {Taken, Continue},
		3002: {InDoubt, Later},
		3004: {Later, Later},
		4011: {Taken, SessionFree},
		4012: {Denied, SessionRefused},
		5030: {InDoubt, SessionRefused},
		5003: {Refused, Continue},
	} {
		var request, opening Attempt
		opening.Reopen()
		got := [2]Outcome{request.Unanswered().Outcome, opening.Unanswered().Outcome}
		if result != 0 {
			got = [2]Outcome{answer(t, &request, result), answer(t, &opening, result)}
		}
		if got != want {
			t.Errorf("result %d: the request and its reopening have outcomes %v, want %v", result, got, want)
		}
	}
}

// storedOpening is a CCR-I that asks for rating group 9, from a gateway whose Origin-State-Id is 100.
const storedOpening = `01 00006C C0 000110 00000004 00000001 00000002
	00000107 40 000009 73 000000  000001A0 40 00000C 00000001  0000019F 40 00000C 00000000
	00000116 40 00000C 00000064  00000125 40 000009 78 000000
	000001C8 40 00001C  000001B5 40 000008  000001B0 40 00000C 00000009`

func wantBytes(t *testing.T, what string, got []byte, hex string) {
	t.Helper()
	if want := testrig.Hex(t, hex); !bytes.Equal(got, want) {
		t.Errorf("%s: got\n%X, want\n%X", what, got, want)
	}
}

func TestALateOpeningHasNoMSCCAndNoOriginState(t *testing.T) {
	wantBytes(t, "the CCR-I", new(Attempt).Append(nil, testrig.Hex(t, storedOpening)), `01 000050 C0 000110 00000004 00000000 00000002
		00000107 40 000009 73 000000  000001A0 40 00000C 00000001  0000019F 40 00000C 00000000
		00000125 40 000009 78 000000  000001C7 40 00000C 00000001`)
}

func TestALateUpdateLeavesOutAGroupThatOnlyAsked(t *testing.T) {
	stored := testrig.Hex(t, storedOpening)
	stored[43] = diameter.RequestUpdate
	wantBytes(t, "the CCR-U", new(Attempt).Append(nil, stored), `01 000044 C0 000110 00000004 00000000 00000002
		00000107 40 000009 73 000000  000001A0 40 00000C 00000002  0000019F 40 00000C 00000000  00000125 40 000009 78 000000`)
}

func TestTheBytesOfAClosing(t *testing.T) {
	wantBytes(t, "after a CCR-I", Closing(testrig.Hex(t, storedOpening), "h"), `01 000064 C0 000110 00000004 00000000 20000002
		00000107 40 000009 73 000000  000001A0 40 00000C 00000003  0000019F 40 00000C 00000001
		000001C8 40 000014  000001B0 40 00000C 00000009
		00000125 40 000009 68 000000  00000127 40 00000C 00000002`)

	end := storedMessage(t)
	end[43] = diameter.RequestTermination
	wantBytes(t, "in place of a CCR-T", Closing(end, ""), `01 000070 C0 000110 00000004 00000000 20000002
		00000107 40 000009 73 000000  000001A0 40 00000C 00000003  0000019F 40 00000C 00000007
		000001B5 C0 000010 000028AF 00000001  000001C8 40 000014  000001B0 40 00000C 00000009
		00000127 40 00000C 00000001  00000001 00 000008`)
}

func TestEachMessageThatShouldGetAnotherAnswerHasItsOwnID(t *testing.T) {
	seen := map[uint32]bool{Closing(storedMessage(t), "").EndToEnd(): true}
	for refusals := range uint8(refusalIDs + 1) {
		for s := sending; s <= resending; s++ {
			a := Attempt{Refusals: refusals, step: s}
			id := diameter.Message(a.Append(nil, storedMessage(t))).EndToEnd()
			if seen[id] {
				t.Fatalf("%+v has %08X too", a, id)
			}
			seen[id] = true
		}
	}
}

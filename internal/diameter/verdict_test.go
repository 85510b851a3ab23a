package diameter

import (
	"testing"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// answerOf returns an answer with the ids and Session-Id of literalCCR, and these AVPs after that.
func answerOf(t *testing.T, flags Flags, avps string) Message {
	b := Build(nil, Header{Flags: flags, Command: CmdCreditControl, Application: AppCreditControl, HopByHop: 0x11111111, EndToEnd: 0x22222222})
	b.Raw(testrig.Hex(t, "00000107 40 00000B 733B31 00 "+avps))
	return b.Finish()
}

func TestAnAnswerMustRepeatTheTypeAndNumber(t *testing.T) {
	const kind, number = " 000001A0 40 00000C ", " 0000019F 40 00000C "
	request := Message(testrig.Hex(t, literalCCR))
	for name, c := range map[string]struct {
		flags Flags
		avps  string
		want  bool
	}{
		"both":             {0, kind + "00000003" + number + "00000007", true},
		"neither is there": {0, "", true},
		"another type":     {0, kind + "00000001" + number + "00000007", false},
		"another number":   {0, kind + "00000003" + number + "00000006", false},
		"a vendor's AVP":   {0, "0000019F C0 000010 000028AF 00000006", true},
		"an agent's error": {FlagError, kind + "00000001" + number + "00000000", true},
	} {
		v := answerOf(t, c.flags, c.avps).Verdict()
		if got := v.Answers(request.Question(), request.Text(AVPSessionID)); got != c.want {
			t.Errorf("%s: %t", name, got)
		}
	}
}

func TestOnlyNotSupportedForbidsFailover(t *testing.T) {
	for avps, want := range map[string]bool{
		"":                                     false,
		"000001A2 40 00000C 00000000":          true,
		"000001A2 40 00000C 00000001":          false,
		"000001A2 40 000008":                   false,
		"000001A2 C0 000010 000028AF 00000000": false,
	} {
		if got := answerOf(t, 0, avps).Verdict().ForbidsFailover; got != want {
			t.Errorf("%q: %t", avps, got)
		}
	}
}

func TestEitherIndicationOfFinalUnitsRestricts(t *testing.T) {
	for avps, want := range map[string]bool{
		"000001AE 40 000008":                    true,
		"0000029D 40 000008":                    true,
		"000001C8 40 000010 000001AE 40 000008": true,
		"000001C8 40 000010 0000029D 40 000008": true,
		"000001C8 40 000008":                    false,
		"0000029D C0 00000C 000028AF":           false,
	} {
		if got := answerOf(t, 0, avps).Verdict().Restricts; got != want {
			t.Errorf("%q: %t", avps, got)
		}
	}
}

func TestARepeatsAnswerHasItsOwnIDsAndProxyInfo(t *testing.T) {
	answer := testrig.Hex(t, `01 000034 40 000110 00000004 00000001 00000002
		0000011C 40 000014 00000118 40 000009 71 000000  0000010C 40 00000C 000007D1`)
	wantBytes(t, AppendAnswerAgain([]byte{0xAA}, answer, testrig.Hex(t, literalCCR)), `AA
		01 000040 40 000110 00000004 11111111 22222222  0000010C 40 00000C 000007D1
		0000011C 40 000020 00000118 40 000009 70 000000 00000021 40 00000A 0102 0000`)
}

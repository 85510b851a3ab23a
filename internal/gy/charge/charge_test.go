package charge

import (
	"slices"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func message(t *testing.T, flags diameter.Flags, avps string) diameter.Message {
	b := diameter.Build(nil, diameter.Header{Flags: flags, Command: diameter.CmdCreditControl})
	b.Raw(testrig.Hex(t, avps))
	return b.Finish()
}

func TestJudge(t *testing.T) {
	const (
		success  = "0000010C 40 00000C 000007D1 "
		refuses1 = "000001C8 40 000020  000001B0 40 00000C 00000001  0000010C 40 00000C 000013A7 " // 5031
		refuses2 = "000001C8 40 000020  000001B0 40 00000C 00000002  0000010C 40 00000C 000013A7 "
	)
	rules := Rules{
		Accepted:  diameter.ResultSet{{From: 2000, To: 2999}},
		Uncharged: diameter.ResultSet{{From: 2001, To: 3999}},
	}
	request := message(t, diameter.FlagRequest, `
		000001C8 40 00002C  000001B0 40 00000C 00000001  000001BE 40 000018 000001A5 40 000010 0000000000000005
		000001C8 40 00002C  000001B0 40 00000C 00000002  000001BE 40 000018 000001A5 40 000010 0000000000000007`)
	first, second := Refusal{RatingGroup: 1, Result: 5031, Octets: 5}, Refusal{RatingGroup: 2, Result: 5031, Octets: 7}

	for name, c := range map[string]struct {
		flags       diameter.Flags
		answer      string
		pathWasDown bool
		want, alone Finding
		refused     []Refusal
	}{
		"2001, in both lists":  {answer: success, want: Charged, alone: Charged},
		"2001 with the E flag": {flags: diameter.FlagError, answer: success},
		"3004":                 {answer: "0000010C 40 00000C 00000BBC", want: Uncharged, alone: Uncharged},
		"3004 in broken AVPs":  {answer: "0000010C 40 00000C 00000BBC  00000107 40 0000FF"},
		"a first 3002":         {answer: "0000010C 40 00000C 00000BBA"},
		"a later 3002":         {answer: "0000010C 40 00000C 00000BBA", pathWasDown: true, want: Uncharged, alone: Uncharged},
		"5012, in no list":     {answer: "0000010C 40 00000C 00001394", pathWasDown: true},
		"some usage refused":   {answer: success + refuses2, want: Charged, refused: []Refusal{second}},
		"all usage refused":    {answer: success + refuses1 + refuses2, refused: []Refusal{first, second}},
	} {
		answer := message(t, c.flags, c.answer).Verdict()
		got, refused := rules.Judge(request, &answer, c.pathWasDown)
		if alone := rules.JudgeAlone(&answer, c.pathWasDown); got != c.want || alone != c.alone || !slices.Equal(refused, c.refused) {
			t.Errorf("%s: finding %d, alone %d, refused %v", name, got, alone, refused)
		}
	}
}

func TestAPathIsDownFromA3002UntilAnOCSAnswers(t *testing.T) {
	var path Path
	for i, step := range []struct {
		result uint32
		down   bool
	}{{3004, false}, {3002, true}, {3004, true}, {5030, false}, {3002, true}, {2001, false}} {
		if path.Note(step.result); path.Down() != step.down {
			t.Errorf("step %d: down is %v after %d", i, path.Down(), step.result)
		}
	}
}

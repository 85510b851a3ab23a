package charge

import (
	"reflect"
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
		denied   = "0000010C 40 00000C 00000FAC " // 4012
		group1   = "000001C8 40 000020  000001B0 40 00000C 00000001  0000010C 40 00000C "
		group2   = "000001C8 40 000020  000001B0 40 00000C 00000002  0000010C 40 00000C "
		refuses1 = group1 + "000013A7 " // 5031
		refuses2 = group2 + "000013A7 "
		refuses3 = "000001C8 40 000020  000001B0 40 00000C 00000003  0000010C 40 00000C 000013A7 "
	)
	rules := Rules{
		Accepted:  diameter.ResultSet{{From: 2000, To: 2999}, {From: 4010, To: 4012}},
		Uncharged: diameter.ResultSet{{From: 2001, To: 3999}},
	}
	request := message(t, diameter.FlagRequest, `
		000001C8 40 00002C  000001B0 40 00000C 00000001  000001BE 40 000018 000001A5 40 000010 0000000000000005
		000001C8 40 00002C  000001B0 40 00000C 00000002  000001BE 40 000018 000001A5 40 000010 0000000000000007
		000001C8 40 000014  000001B0 40 00000C 00000003`)
	first, second := Group{RatingGroup: 1, Result: 5031, Octets: 5}, Group{RatingGroup: 2, Result: 5031, Octets: 7}
	free := Group{RatingGroup: 1, Result: 4011, Octets: 5}
	late, down := Circumstances{Unreserved: true}, Circumstances{PathWasDown: true}

	for name, c := range map[string]struct {
		flags  diameter.Flags
		answer string
		Circumstances
		want Judgement
	}{
		"2001, in both lists":  {answer: success, want: Judgement{Taken, 2001, nil}},
		"2001 with the E flag": {flags: diameter.FlagError, answer: success, want: Judgement{InDoubt, 2001, nil}},
		"3004":                 {answer: "0000010C 40 00000C 00000BBC", want: Judgement{Uncharged, 3004, nil}},
		"3004 in broken AVPs":  {answer: "0000010C 40 00000C 00000BBC  00000107 40 0000FF", want: Judgement{InDoubt, 3004, nil}},
		"a first 3002":         {answer: "0000010C 40 00000C 00000BBA", want: Judgement{InDoubt, 3002, nil}},
		"a later 3002":         {answer: "0000010C 40 00000C 00000BBA", Circumstances: down, want: Judgement{Uncharged, 3002, nil}},
		"5012, in no list":     {answer: "0000010C 40 00000C 00001394", Circumstances: down, want: Judgement{InDoubt, 5012, nil}},
		"some usage refused":   {answer: success + refuses2, want: Judgement{Taken, 5031, []Group{second}}},
		"all usage refused":    {answer: success + refuses1 + refuses2, want: Judgement{InDoubt, 2001, []Group{first, second}}},

		"4012 for its own grant":           {answer: denied, want: Judgement{Taken, 4012, nil}},
		"4012, late":                       {answer: denied, Circumstances: late, want: Judgement{InDoubt, 4012, nil}},
		"4010, late":                       {answer: "0000010C 40 00000C 00000FAA", Circumstances: late, want: Judgement{InDoubt, 4010, nil}},
		"4011, late":                       {answer: "0000010C 40 00000C 00000FAB", Circumstances: late, want: Judgement{Taken, 4011, nil}},
		"4012 in a group of its own grant": {answer: success + group2 + "00000FAC", want: Judgement{Taken, 2001, nil}},
		"4012 in a group, late":            {answer: success + group2 + "00000FAC", Circumstances: late, want: Judgement{InDoubt, 4012, nil}},
		"a group without usage refused":    {answer: success + refuses3, Circumstances: late, want: Judgement{Taken, 2001, nil}},
		"one group free":                   {answer: success + group1 + "00000FAB", Circumstances: late, want: Judgement{Taken, 4011, []Group{free}}},
		"one group free and one refused":   {answer: success + group1 + "00000FAB" + refuses2, Circumstances: late, want: Judgement{Taken, 5031, []Group{free, second}}},
	} {
		answer := message(t, c.flags, c.answer).Verdict()
		if got := rules.Judge(request, &answer, c.Circumstances); !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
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

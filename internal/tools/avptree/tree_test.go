package avptree

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

func TestNestingIsBounded(t *testing.T) {
	b := diameter.Build(nil, diameter.Header{})
	var groups []int
	for range 10_000 {
		groups = append(groups, b.Open(diameter.AVPMultipleServices))
	}
	for i := range groups {
		b.Close(groups[len(groups)-1-i])
	}
	var text strings.Builder
	if err := Write(&text, NewDictionary().Decode(b.Finish().AVPs()), ""); err != nil || strings.Count(text.String(), "\n") != 33 || !strings.HasSuffix(text.String(), "[nested too deep]\n") {
		t.Errorf("%d lines, %v", strings.Count(text.String(), "\n"), err)
	}
}

func FuzzTree(f *testing.F) {
	f.Add([]byte(sim.CCR{}.Message().AVPs()))
	dictionary := NewDictionary()
	f.Fuzz(func(t *testing.T, avps []byte) {
		var text strings.Builder
		tree := dictionary.Decode(avps)
		_, err := json.Marshal(tree)
		if err != nil || Write(&text, tree, "") != nil || strings.ContainsFunc(text.String(), func(r rune) bool { return r < ' ' && r != '\n' || r > '~' }) {
			t.Errorf("%v: %q", err, &text)
		}
	})
}

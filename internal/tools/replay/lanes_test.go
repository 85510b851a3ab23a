package replay

import (
	"slices"
	"testing"

	"github.com/gyfallback/gyfallback/internal/config"
)

func TestTheResultsOfAnOutageAreTheDaemonsDefault(t *testing.T) {
	c, err := config.Load("", nil)
	if err != nil {
		t.Fatal(err)
	}
	if want := c.Gy.Outage(); !slices.Equal(outageResults, want) {
		t.Errorf("got %v, want %v", outageResults, want)
	}
}

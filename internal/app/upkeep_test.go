package app

import (
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/store/space"
)

func TestUpkeepRestsOnlyWhileNothingIsStoredAndThereIsRoom(t *testing.T) {
	var pace upkeepPace
	at := time.Now()
	for i, turn := range []struct {
		stored  stored
		volumes space.Status
		want    time.Duration
	}{
		{want: upkeepEvery},
		{want: restingEvery},
		{stored: stored{holdBytes: 1}, want: upkeepEvery},
		{stored: stored{holdBytes: 1}, want: restingEvery},
		{stored: stored{holdBytes: 1}, volumes: space.Status{Tight: true}, want: upkeepEvery},
		{stored: stored{holdBytes: 1}, volumes: space.Status{Full: space.ErrFull}, want: upkeepEvery},
	} {
		at = at.Add(restAfter)
		if got := pace.next(turn.stored, turn.volumes, at); got != turn.want {
			t.Errorf("turn %d: a pause of %v, want %v", i, got, turn.want)
		}
	}
}

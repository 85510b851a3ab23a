package journal

import (
	"flag"
	"os"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestRepeatsAreRecognisedAcrossRestartsAndTrims(t *testing.T) {
	j := open(t, small(t))
	store(t, j, 1, 25)
	must(t, j.Trim(25))
	store(t, j, 26, 45) // sealed too, but with no key files yet
	j = reopen(t, j)
	for n := 1; n <= 45; n++ {
		if got := store(t, j, n, n); got.Outcome != Repeated || !j.Knows(got.Key, nil) {
			t.Errorf("request %d: outcome %d", n, got.Outcome)
		}
	}
	if j.Last() != 45 {
		t.Errorf("the last record is %d", j.Last())
	}
}

func TestADamagedKeyFileIsRebuiltFromItsSegment(t *testing.T) {
	j := open(t, small(t))
	store(t, j, 1, 15)
	must(t, j.Trim(0))
	must(t, os.Truncate(j.path(1, keysExt), 30))
	j = reopen(t, j)
	must(t, j.Trim(15))
	if j = reopen(t, j); !j.Knows(entry(10).Key, nil) {
		t.Error("request 10 is forgotten")
	}
}

func TestTheWindowEndsByAgeAndByCount(t *testing.T) {
	now := time.Unix(1_800_000_000, 0)
	o := small(t)
	o.WindowSize, o.now = 20, func() time.Time { return now }
	j := open(t, o)
	store(t, j, 1, 45)
	must(t, j.Trim(45))
	j = reopen(t, j)
	if j.Knows(entry(25).Key, nil) || !j.Knows(entry(26).Key, nil) || count(t, j, keysExt) != 2 {
		t.Errorf("holds 25: %v, 26: %v, with %d key files", j.Knows(entry(25).Key, nil), j.Knows(entry(26).Key, nil), count(t, j, keysExt))
	}

	if now = now.Add(windowAge); !j.Knows(entry(45).Key, nil) {
		t.Error("forgotten within the hour")
	}
	now = now.Add(time.Second)
	must(t, j.Trim(45))
	if got := store(t, j, 45, 45); got.Outcome != Stored || count(t, j, keysExt) != 0 {
		t.Errorf("after the hour: outcome %d, with %d key files", got.Outcome, count(t, j, keysExt))
	}
}

func TestAStepOfTheClockNeitherEndsNorProlongsTheHour(t *testing.T) {
	for _, step := range []time.Duration{48 * time.Hour, -365 * 24 * time.Hour} {
		now, uptime := time.Unix(1_800_000_000, 0), time.Duration(0)
		o := small(t)
		o.now, o.uptime = func() time.Time { return now }, func() time.Duration { return uptime }
		j := open(t, o)
		store(t, j, 1, 25)
		now, uptime = now.Add(step), 59*time.Minute
		must(t, j.Trim(25))
		if !j.Knows(entry(1).Key, nil) || count(t, j, keysExt) != 2 {
			t.Errorf("a step of %v: request 1 is known: %v, with %d key files", step, j.Knows(entry(1).Key, nil), count(t, j, keysExt))
		}
		uptime = 61 * time.Minute
		must(t, j.Trim(25))
		if j.Knows(entry(25).Key, nil) || count(t, j, keysExt) != 0 {
			t.Errorf("a step of %v: request 25 outlives its hour, with %d key files", step, count(t, j, keysExt))
		}
	}
}

func TestWindowAgreesWithAPlainList(t *testing.T) {
	must(t, flag.Set("rapid.seed", "1"))
	now := time.Now()
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.IntRange(1, 8).Draw(t, "size")
		w := newWindow(size, func() time.Duration { return 0 })
		// Few stems make long chains, which the ring overwrites.
		key := func(n int) Key { return Key{3: byte(n % 4), 15: byte(n)} }
		var added []Key
		for _, n := range rapid.SliceOfN(rapid.IntRange(0, 15), 0, 100).Draw(t, "keys") {
			w.add(keyList{}.with(key(n), now), formatVersion, now)
			added = append(added, key(n))
			for other := range 16 {
				if want := slices.Contains(added[max(0, len(added)-size):], key(other)); w.knows(key(other), nil) != want {
					t.Fatalf("holds(%d) is not %v", other, want)
				}
			}
			if w.keys.Len() > size {
				t.Fatalf("%d keys in a window of %d", w.keys.Len(), size)
			}
		}
	})
}

package ledger

import (
	"bytes"
	"os"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// Version 2.
const (
	openingHex = "4759464c 00000002" +
		"f74c47f1 12 00000000000003e8 0000000000000000 0000 0000000000000000 0000 0000000f d9b57659 00000000 0a1c3bbe" +
		"e807 04 04 ac02 01 01 07 3c 05 02 09 06 01"
	entriesHex = "f74c47f1 10 00000000000007d0 0000000000000007 0002 000000000000012d 000a 0000003d af530733 00000002 f9d9 fdd5 0a2d fdd5 1189 ecb4ee1f" +
		"a01f 00 01 00 ac02 0102030405060708 0003613b31 0003303031 0000 0000 3c 07" +
		"01 1e 04 a627 01 0000000000000000 020132 0300 0000 00057369703a78 00 00"
	notesHex = "f74c47f1 13 00000000000003e8 0000000000000000 0000 0000000000000000 0000 0000005f 8bead67f 00000000 bc258936" +
		"01 e807 07 08 01 0146 00 00000000 00" +
		"05 e807 00 00 02 00 00 03613b31 000000 01 0a a727 64 3c" +
		"0a e807 00 00 03 00 00 03613b31 000000 00 d10f 64 3c" +
		"0b e807 00 00 00 00 00 00000000 00 016f 0163 f403 00 01 02 03 04 05 e807" +
		"0c e807 03 04 00 00 00 00000000 00"
)

// Version 1, as release 0.2 wrote it.
const (
	openingHex1 = "4759464c 00000001" +
		"f74c47f1 02 00000000000003e8 0000000000000000 0000 0000000000000000 0000 00000009 fe01ee07 00000000 d12d7c27" +
		"e807 04 04 ac02 01 01 07"
	entriesHex1 = "f74c47f1 00 00000000000007d0 0000000000000007 0002 000000000000012d 000a 00000039 f23fd52e 00000002" +
		"f9d9 fdd5 0a2d fdd5 1189 ad88f42a" +
		"a01f 00 01 00 ac02 0102030405060708 0003613b31 0003303031 0000 0000" +
		"01 1e 04 a627 01 0000000000000000 020132 0300 0000 00057369703a78"
	notesHex1 = "f74c47f1 03 00000000000003e8 0000000000000000 0000 0000000000000000 0000 00000022 b5412346 00000000 fa48a262" +
		"01 e807 07 08 01 0146 00 00000000 00" +
		"05 e807 00 00 02 00 00 03613b31 000000 01 0a a727 64"
)

func TestTheBytesOfEntries(t *testing.T) {
	before := subtotal{newest: 1000, position: [sources]uint64{4, 1}, lastOldSettled: 1, counted: GivenUp{Tally{4, 300, 60}, Tally{1, 7, 5}, Tally{2, 9, 6}}}
	entries := []Entry{
		{
			ID: 7, Stored: time.UnixMilli(2000), Reason: journal.NoOCS, Octets: 300, Seconds: 60, Number: 3, SeveralUnits: true, Key: ShortKey{1, 2, 3, 4, 5, 6, 7, 8},
			Who: Identity{SessionID: []byte("a;1"), IMSI: []byte("001")},
		},
		{
			ID: 8, Stored: time.UnixMilli(1999), HeldFor: 30 * time.Second, Reason: journal.Rejected, Result: 5030, Octets: 1,
			Who: Identity{SessionID: []byte("a;2"), IMSI: []byte("001"), OtherName: []byte("sip:x")},
		},
	}
	want := testrig.Hex(t, openingHex+entriesHex)
	var frame frameBuilder
	first := entries[0]
	first.unusedBefore = 2
	frame.add(&first)
	frame.add(&entries[1])
	if got := frame.finish(partBytes(1000, before), new(subtotal)); !bytes.Equal(got, want) {
		t.Errorf("wrote %x\nwant  %x", got, want)
	}

	expectEntries(t, want, entries, before.counted)

	entries[0].Seconds, entries[0].Number, entries[0].SeveralUnits = 0, 0, false
	entries[0].Brief, entries[1].Brief = true, true
	expectEntries(t, testrig.Hex(t, openingHex1+entriesHex1), entries, GivenUp{ToBilling: Tally{4, 300, 0}, Charged: Tally{1, 7, 0}})
}

func expectEntries(t *testing.T, part []byte, entries []Entry, givenUp GivenUp) {
	t.Helper()
	dir := t.TempDir()
	must(t, os.WriteFile(partPath(dir, 3, recordsExt), part, 0o600))
	reader, err := NewReader(dir, nil)
	must(t, err)
	read := 0
	extent, err := reader.Entries(Hint{}, noScan, func(e *Entry) {
		if !reflect.DeepEqual(*e, entries[read]) {
			t.Errorf("read %+v, want %+v", *e, entries[read])
		}
		read++
	})
	if want := (Extent{Since: time.UnixMilli(1000), GivenUp: givenUp}); err != nil || read != 2 || !reflect.DeepEqual(extent, want) {
		t.Errorf("read %d entries, with %+v, %v", read, extent, err)
	}
}

func TestTheBytesOfNotes(t *testing.T) {
	at := time.UnixMilli(1000)
	who := Identity{SessionID: []byte("a;1")}
	outage := Outage{OCS: "o", Cause: "c", Start: time.UnixMilli(500), Noted: at}
	outage.Subscribers, outage.Sessions, outage.Grants, outage.GrantedOctets, outage.GrantedSeconds = 1, 2, 3, 4, 5
	var body []byte
	for _, n := range []note{
		{kind: noteFile, at: at, ids: Range{7, 8}, holds: All, name: "F"},
		{kind: noteRefused, at: at, number: 2, who: who, refused: []RefusedUsage{{10, 5031, 100, 60, false}}},
		{kind: noteRelayedTwice, at: at, number: 3, who: who, result: 2001, usage: Usage{100, 60}},
		{kind: noteOutage, at: at, outage: &outage},
		{kind: noteUnfollowed, at: at, ids: Range{3, 4}},
	} {
		body = n.append(body)
	}
	if got, want := appendFrame(nil, &head{kind: frameNotes, newest: 1000}, body), testrig.Hex(t, notesHex); !bytes.Equal(got, want) {
		t.Errorf("wrote %x\nwant  %x", got, want)
	}

	read := func(hex string, want RefusedUsage) *Reader {
		dir := t.TempDir()
		must(t, os.WriteFile(partPath(dir, 1, notesExt), testrig.Hex(t, hex), 0o600))
		reader, err := NewReader(dir, nil)
		must(t, err)
		file, _ := reader.FileOf(&Entry{ID: 8})
		if refusals := reader.Refusals["a;1"]; file == nil || file.Name != "F" || len(refusals) != 1 || !slices.Equal(refusals[0].Usage, []RefusedUsage{want}) {
			t.Errorf("read the file %+v and the refusals %+v", file, reader.Refusals)
		}
		return reader
	}
	read(openingHex1+notesHex1, RefusedUsage{10, 5031, 100, 0, true})
	r := read(openingHex+notesHex, RefusedUsage{10, 5031, 100, 60, false})
	if !slices.Equal(r.Outages, []Outage{outage}) || !slices.Equal(r.unfollowed, Ranges{{3, 4}}) || r.RelayedTwice[0].Usage != (Usage{100, 60}) {
		t.Errorf("read %+v", r)
	}
}

func TestTheBytesOfProgress(t *testing.T) {
	progress := Progress{Node: "n", JournalID: 300, Filed: 9, Sessions: []Session{{ID: 1, Name: "b", Through: 8}}}
	want := testrig.Hex(t, "01 016e ac02 09 01 0162 08")
	if got := progress.bytes(); !bytes.Equal(got, want) {
		t.Errorf("wrote %x, want %x", got, want)
	}
	dir := t.TempDir()
	checkpoint, _, err := openProgress(disk.FS{}, dir)
	must(t, err)
	must(t, checkpoint.Save(want))
	if _, got, err := openProgress(disk.FS{}, dir); err != nil || !reflect.DeepEqual(got, progress) {
		t.Errorf("read %+v, %v", got, err)
	}
	must(t, checkpoint.Save([]byte{progressVersion + 1}))
	if _, _, err := openProgress(disk.FS{}, dir); err == nil {
		t.Error("a newer format was read")
	}
}

// FuzzFrames checks that a sound frame is found behind any bytes.
func FuzzFrames(f *testing.F) {
	sound := testrig.Hex(f, entriesHex)
	f.Add(sound[:50])
	f.Add(bytes.Repeat([]byte(frameMarker), 1100))
	f.Add(make([]byte, 4095))
	f.Fuzz(func(t *testing.T, damage []byte) {
		content := slices.Concat(damage, sound)
		r := frameReader{file: bytes.NewReader(content), size: int64(len(content))}
		var h head
		for ok := true; ok; {
			_, ok = r.next(&h)
		}
		if r.end != r.size {
			t.Errorf("the last frame ends at %d of %d", r.end, r.size)
		}
	})
}

// FuzzBodies checks that what parses is written back to something that parses alike.
func FuzzBodies(f *testing.F) {
	f.Add(testrig.Hex(f, entriesHex)[frameFixedLen+14:], uint16(2))
	f.Add(testrig.Hex(f, notesHex)[frameFixedLen+4:], uint16(0))
	f.Fuzz(func(t *testing.T, body []byte, count uint16) {
		parseOpening(body)
		parseEntries(&head{first: 1, count: count, version1: true}, body, func(*Entry) {})
		parseNotes(&head{version1: true}, body, func(*note) {})
		var frame frameBuilder
		if parseEntries(&head{first: 1, count: count}, body, frame.add) && !parseEntries(&frame.head, frame.body, func(*Entry) {}) {
			t.Error("the entries do not parse again")
		}
		var once, twice []byte
		files := newHistories()
		parseNotes(new(head), body, func(n *note) {
			files.apply(n, 1)
			once = n.append(once)
		})
		if !parseNotes(new(head), once, func(n *note) { twice = n.append(twice) }) || !bytes.Equal(once, twice) {
			t.Errorf("the notes %x became %x", once, twice)
		}
	})
}

// FuzzProgress checks that what parses is written back to something that parses alike.
func FuzzProgress(f *testing.F) {
	f.Add(testrig.Hex(f, "01 016e ac02 09 01 0162 08"))
	f.Fuzz(func(t *testing.T, value []byte) {
		once, _ := parseProgress(value)
		if twice, version := parseProgress(once.bytes()); version != progressVersion || !reflect.DeepEqual(once, twice) {
			t.Errorf("%+v became %+v", once, twice)
		}
	})
}

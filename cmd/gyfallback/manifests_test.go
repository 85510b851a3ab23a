package main

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

// sampleManifest describes the sample, whose second record is in doubt.
func sampleManifest(t *testing.T) []byte {
	t.Helper()
	return fmt.Appendf(nil, `{"version":1,"file":%q,"sha256":"%x","bytes":2453,"node_id":"pgw-test","journal_id":9,"first_record_id":41,"last_record_id":44,`+
		`"totals":{"records":3,"input_octets":251300,"output_octets":4759700,"total_octets":5011000,"time_seconds":180},`+
		`"totals_in_doubt":{"records":1,"input_octets":250000,"output_octets":4750000,"total_octets":5000000,"time_seconds":60}}
{"offset":53,"record_id":41,"stored_at":"2026-12-18T13:40:00.000Z","failure_reason":"no_ocs","ocs_result_code":0,"in_doubt":false}
{"offset":853,"record_id":42,"stored_at":"2026-12-18T13:41:00.250Z","failure_reason":"unconfirmed","ocs_result_code":5012,"in_doubt":true}
{"offset":1653,"record_id":44,"stored_at":"2026-12-18T13:42:00.000Z","failure_reason":"no_ocs","ocs_result_code":0,"in_doubt":false}
`, filepath.Base(sample), sha256.Sum256(readFile(t, sample)))
}

func sampleWith(t *testing.T, file, manifest []byte) string {
	t.Helper()
	name := filepath.Base(sample)
	return tree{name: file, "manifests/" + name + ".jsonl": manifest}.write(t)
}

func TestInspectShowsTheManifestsLine(t *testing.T) {
	dir := sampleWith(t, readFile(t, sample), sampleManifest(t))
	exits(t, 0, "inspect", dir).says("T FLAG RECORD ID STORED AT REASON IN DOUBT SESSION-ID", "60 42 2026-12-18T13:41:00.250Z unconfirmed yes pgw.test")
	exits(t, 0, "inspect", "--format", "json", dir).
		says(`"t_flag":false,"record_id":42,"stored_at":1797601260250,"failure_reason":"unconfirmed","ocs_result_code":5012,"in_doubt":true}`, `"in_doubt":false}`)
	exits(t, 0, "inspect", "--format", "csv", dir).says(
		",time_seconds,usage,subscriber,t_flag,record_id,stored_at,failure_reason,ocs_result_code,in_doubt\n",
		",001010000000002,false,42,2026-12-18T13:41:00.250Z,unconfirmed,5012,true\n")

	exits(t, 0, "inspect", "--format", "json", sample).says(`"t_flag":false}`)
	exits(t, 0, "inspect", "--format", "csv", sample).says(",false,,,,,\n")
}

func TestTheManifestIsFoundWhereverBillingPutsIt(t *testing.T) {
	name, file, manifest := filepath.Base(sample), readFile(t, sample), sampleManifest(t)
	for where, files := range map[string]tree{
		"beside":          {name + ".gz": gzipped(t, file), name + ".jsonl": manifest},
		"above":           {"done/dec/" + name: file, "manifests/" + name + ".jsonl.gz": gzipped(t, manifest)},
		"in the archive":  {"dec.tar": tree{name: file, "manifests/" + name + ".jsonl": manifest}.tar(t)},
		"outside":         {"dec.zip": tree{name: file}.zip(t), "manifests/" + name + ".jsonl": manifest},
		"archived apart":  {name: file, "manifests.zip": tree{name + ".jsonl": manifest}.zip(t)},
		"with a new name": {"billed.dat": file, "manifests/" + name + ".jsonl": manifest},
	} {
		t.Run(where, func(t *testing.T) {
			exits(t, 0, "report", "--by", "reason", files.write(t)).says("IN DOUBT RECORDS IN DOUBT OCTETS",
				"no_ocs 2 1300 9700 11000 120 0 0", "unconfirmed 1 250000 4750000 5000000 60 1 5000000", "total 3 251300 4759700 5011000 180 1 5000000")
		})
	}
}

func TestVerifyChecksAFileAgainstItsManifest(t *testing.T) {
	file, manifest := readFile(t, sample), sampleManifest(t)
	change := func(b []byte, from, to string) []byte { return bytes.Replace(b, []byte(from), []byte(to), 1) }
	exits(t, 0, "verify", sampleWith(t, file, manifest)).says("1 file checked against a manifest", "0 faults")
	for want, dir := range map[string]string{
		"SHA-256 is not the one in its manifest": sampleWith(t, change(file, "999000000002", "999000000003"), manifest),
		"but its manifest says 2453":             sampleWith(t, file[:1653], manifest),
		"totals in its manifest":                 sampleWith(t, file, change(manifest, "5011000", "5012000")),
		"no line for the record at offset 853":   sampleWith(t, file, change(manifest, `"offset":853`, `"offset":854`)),
		"its header says 3 and 1":                sampleWith(t, file, change(manifest, "true", "false")),
		"format version 2":                       sampleWith(t, file, change(manifest, `"version":1`, `"version":2`)),
	} {
		exits(t, 1, "verify", dir).says(want)
	}
}

func TestRecordsOfADamagedManifestAreInDoubt(t *testing.T) {
	lines := bytes.SplitAfter(sampleManifest(t), []byte("\n"))
	dir := sampleWith(t, readFile(t, sample), slices.Concat(lines[:2]...))
	exits(t, 1, "report", "--format", "json", dir).says(`"records":3,`, `"in_doubt_records":2,`).warns("the manifest ends after 1 records")
}

// resent is the copy of m that a second node gets when the gateway fails over.
func resent(m diameter.Message) diameter.Message {
	m = append(slices.Clone(m), "\x00\x00\x01\x1a\x40\x00\x00\x0cdra1"...) // Route-Record
	m[2], m[3] = byte(len(m)>>8), byte(len(m))
	m[4] |= byte(diameter.FlagRetransmitted)
	m[15]++ // hop-by-hop id
	m[19]++ // end-to-end id
	return m
}

func TestTwoNodesCopiesOfARequestCountOnce(t *testing.T) {
	second := writeFile(t, t.TempDir(), 2, resent(readFile(t, sample)[57:853]), ccrOf(7))
	exits(t, 0, "inspect", second).says(" set pgw.test")
	exits(t, 0, "inspect", "--format", "json", second).says(`"t_flag":true`)
	exits(t, 0, "report", "--format", "csv", sample, second).says("\n4,251300,4760400,5011700,240,0,,,\n").warns("left out 1 record whose request")

	// A copy in doubt puts the request in doubt, though another copy was read first.
	doubtful := tree{"epg-doubt" + strings.TrimPrefix(filepath.Base(second), "epg"): readFile(t, second)}.write(t)
	exits(t, 0, "report", "--format", "json", sample, doubtful).says(`"records":4,`, `"in_doubt_records":2,`).warns("no manifest gives the reason of 3 records")
}

func TestFilesInDoubtAreASeriesOfTheirOwn(t *testing.T) {
	a, b, one, two := twoFiles(t)
	dir := tree{a: one, b: two, "in_doubt/" + strings.Replace(a, "epg", "epg-doubt", 1): readFile(t, writeFile(t, t.TempDir(), 1, ccrOf(3)))}.write(t)
	exits(t, 0, "verify", dir).says("epg: 2 files, running count 1 to 2", "epg-doubt: 1 file, running count 1 to 1")
}

func TestASubscriberKnownOnlyBySIPURIOrNAI(t *testing.T) {
	request := func(kind uint32, name string) diameter.Message {
		m := slices.Clone(sim.CCR{}.Message()[:diameter.HeaderLen])
		data := name + strings.Repeat("\x00", -len(name)&3)
		m = append(m, 0, 0, 1, 187, 0x40, 0, 0, byte(28+len(data)))      // Subscription-Id
		m = append(m, 0, 0, 1, 194, 0x40, 0, 0, 12, 0, 0, 0, byte(kind)) // its type
		m = append(m, 0, 0, 1, 188, 0x40, 0, 0, byte(8+len(name)))       // its data
		m = append(m, data...)
		m[2], m[3] = 0, byte(len(m))
		return m
	}
	path := writeFile(t, t.TempDir(), 1, request(2, "sip:ann@example.net"), request(3, "bo@example.net"))
	exits(t, 0, "report", "--by", "subscriber", path).says(" sip:ann@example.net 1 ", " bo@example.net 1 ")
	exits(t, 0, "inspect", path).says(" sip:ann@example.net ", " bo@example.net ")
	if o := exits(t, 0, "inspect", "--format", "json", "--subscriber", "bo@example.net", path).says(`"subscriber":"bo@example.net"`); strings.Contains(o.stdout, "ann@") {
		t.Error(o.stdout)
	}
}

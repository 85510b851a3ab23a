package testrig

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// Capture is one Diameter message from a public packet capture.
type Capture struct {
	Name  string
	Bytes []byte
}

// capturesDir is beside the checkout: the captures are not ours to publish.
func capturesDir(t testing.TB) string {
	t.Helper()
	dir := filepath.Join(Root(t), "..", "shared", "captures")
	if _, err := os.Stat(dir); err != nil {
		Missing(t, "the real Diameter captures are absent: %v", err)
	}
	return dir
}

// Captures returns the captured messages whose file names match glob.
func Captures(t testing.TB, glob string) []Capture {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(capturesDir(t), glob))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no capture matches %q (%v)", glob, err)
	}
	var all []Capture
	for _, path := range paths {
		b, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, Capture{Name: filepath.Base(path), Bytes: b})
	}
	return all
}

// Expected returns what tshark decodes from each captured CCR, by file name
// and then by AVP name. Repeated AVPs are joined with commas.
func Expected(t testing.TB) map[string]map[string]string {
	t.Helper()
	b, err := os.ReadFile(filepath.Join(capturesDir(t), "EXPECTED.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	lines := strings.Split(strings.TrimRight(string(b), "\n"), "\n")
	columns := strings.Split(lines[0], "\t")
	rows := map[string]map[string]string{}
	for _, line := range lines[1:] {
		row := map[string]string{}
		for i, cell := range strings.Split(line, "\t") {
			row[columns[i]] = cell
		}
		rows[row["file"]] = row
	}
	return rows
}

// Sum adds up the numbers in one cell of Expected.
func Sum(cell string) (total uint64) {
	for text := range strings.SplitSeq(cell, ",") {
		n, _ := strconv.ParseUint(text, 10, 64)
		total += n
	}
	return total
}

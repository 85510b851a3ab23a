package inspect

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/sys/plural"
	"github.com/gyfallback/gyfallback/internal/tools/archive"
	"github.com/gyfallback/gyfallback/internal/tools/sheet"
)

// header is what a file's name and header say.
type header struct {
	File          string `json:"file"`
	NodeID        string `json:"node_id"`
	RunningCount  uint64 `json:"running_count"`
	Opened        string `json:"opened"`
	LastAppend    string `json:"last_append"`
	Closed        string `json:"closed"`
	Records       uint32 `json:"records"`
	FileLength    uint32 `json:"file_length"`
	Sequence      uint32 `json:"sequence"`
	ClosureReason uint8  `json:"closure_reason"`
	Lost          uint8  `json:"lost_indicator"`
	IPv4          string `json:"ipv4"`
	IPv6          string `json:"ipv6"`
}

const headerColumns = "file node_id running_count opened last_append closed records file_length sequence closure_reason lost_indicator ipv4 ipv6"

func (h header) cells() []string {
	return []string{
		archive.Printable(h.File), h.NodeID, decimal(h.RunningCount), h.Opened, h.LastAppend, h.Closed, decimal(h.Records),
		decimal(h.FileLength), decimal(h.Sequence), decimal(h.ClosureReason), decimal(h.Lost), h.IPv4, h.IPv6,
	}
}

func decimal[N uint8 | uint32 | uint64 | int64](n N) string { return strconv.FormatUint(uint64(n), 10) }

func describe(f *archive.File) header {
	// A timestamp has no year of its own, only the name's.
	stamp := func(s ccrfile.Timestamp) string {
		if t, ok := s.Time(f.Name.Time); ok && f.Named {
			return t.Format(time.RFC3339)
		}
		return s.String()
	}
	h := f.Header
	described := header{
		File:          f.Path,
		NodeID:        f.Name.Node,
		RunningCount:  f.Name.Count,
		Opened:        stamp(h.Opened),
		LastAppend:    stamp(h.LastAppend),
		Records:       h.Records,
		FileLength:    h.FileLength,
		Sequence:      h.Sequence,
		ClosureReason: h.ClosureReason,
		Lost:          h.Lost,
		IPv4:          string(h.IPv4.AppendTo(nil)),
		IPv6:          string(h.IPv6.AppendTo(nil)),
	}
	if f.Named {
		described.Closed = f.Name.Time.Format(time.RFC3339)
	}
	return described
}

func (h header) writeText(out io.Writer) {
	addresses := strings.TrimSpace(h.IPv4 + " " + h.IPv6)
	fmt.Fprintf(out, "%s\n  node %s (%s), running count %d, sequence %d\n",
		archive.Printable(h.File), cmp.Or(h.NodeID, "unknown"), cmp.Or(addresses, "no address"), h.RunningCount, h.Sequence)
	fmt.Fprintf(out, "  opened %s, last record %s, closed %s\n", h.Opened, h.LastAppend, cmp.Or(h.Closed, "unknown"))
	fmt.Fprintf(out, "  %s, %d bytes, closure reason %d, lost indicator %d\n",
		plural.Of(int(h.Records), "record"), h.FileLength, h.ClosureReason, h.Lost)
}

// Headers writes the header of each file, and reads no records.
func Headers(set *archive.Set, out io.Writer, format Format) error {
	// Both writers keep their first error for Flush.
	w := bufio.NewWriter(out)
	rows := sheet.NewWriter(w)
	if format == CSV {
		_ = rows.Write(strings.Fields(headerColumns)...)
	}
	for _, f := range set.Files {
		switch {
		case f.HeaderErr != nil:
			set.Log.Fault(f.Path, f.HeaderErr)
		case format == JSON:
			_ = json.NewEncoder(w).Encode(describe(f))
		case format == CSV:
			_ = rows.Write(describe(f).cells()...)
		default:
			describe(f).writeText(w)
		}
	}
	return cmp.Or(rows.Flush(), w.Flush())
}

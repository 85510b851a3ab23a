package stream

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// The node id is part of a record's identity, and by default it is a host name
// that changes with each new container. So a record keeps the id that it was
// stored under, or one sent again would not be known for a duplicate.
//
// The checkpoint holds a version byte and then each range, big-endian: after (8
// bytes), the id's length (2), the id.
const (
	nodeIDsVersion  = 1
	maxNodeIDRanges = 256 // of the longest ids, these fit a checkpoint
)

// nodeIDRange is the node id of the records after an id, up to the next range.
type nodeIDRange struct {
	after uint64
	node  []byte
}

// nodeIDRanges are oldest first.
type nodeIDRanges []nodeIDRange

func (ranges nodeIDRanges) nodeOf(record uint64) []byte {
	i := len(ranges) - 1
	for i > 0 && record <= ranges[i].after {
		i--
	}
	return ranges[i].node
}

func (ranges nodeIDRanges) bytes() []byte {
	b := []byte{nodeIDsVersion}
	for _, r := range ranges {
		b = binary.BigEndian.AppendUint64(b, r.after)
		b = binary.BigEndian.AppendUint16(b, uint16(len(r.node)))
		b = append(b, r.node...)
	}
	return b
}

func parseNodeIDRanges(b []byte) (ranges nodeIDRanges) {
	for len(b) >= 10 {
		end := min(len(b), 10+int(binary.BigEndian.Uint16(b[8:])))
		ranges = append(ranges, nodeIDRange{after: binary.BigEndian.Uint64(b), node: b[10:end]})
		b = b[end:]
	}
	return ranges
}

// next drops the ranges that have no record left in a journal, and begins one for node.
func (ranges nodeIDRanges) next(dropped, last uint64, node []byte) nodeIDRanges {
	kept := slices.DeleteFunc(slices.Clone(ranges), func(r nodeIDRange) bool { return r.after >= last })
	if len(kept) == 0 || !bytes.Equal(kept[len(kept)-1].node, node) {
		kept = append(kept, nodeIDRange{after: last, node: node})
	}
	for len(kept) > maxNodeIDRanges || len(kept) > 1 && kept[1].after <= dropped {
		kept = kept[1:]
	}
	return kept
}

// recordNodeID makes the node id that of the records to come.
func recordNodeID(o Options) (nodeIDRanges, error) {
	path, mirror := checkpointPaths(o.DataDir, "node-ids")
	checkpoint, loaded, err := disk.OpenCheckpoint(o.FS, path, mirror)
	if err != nil {
		return nil, fmt.Errorf("the node ids of stored records: %w", err)
	}
	var before nodeIDRanges
	if v := loaded.Value; len(v) > 0 && v[0] > nodeIDsVersion {
		return nil, &disk.VersionError{Path: path, Found: int(v[0]), Know: nodeIDsVersion}
	} else if len(v) > 0 {
		before = parseNodeIDRanges(v[1:])
	}
	now := before.next(o.Journal.Dropped(), o.Journal.Last(), ccr.AppendText(nil, []byte(o.NodeID)))
	if bytes.Equal(now.bytes(), loaded.Value) && loaded.Trouble == nil {
		return now, nil
	}
	if err := checkpoint.Save(now.bytes()); err != nil {
		o.Log.Warn().Err(err).Msg("cannot save the node id; until a restart, CRANE records keep the earlier one if there is any")
		if len(before) > 0 {
			return before, nil
		}
	}
	return now, nil
}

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
// The checkpoint holds a version byte and then each tenure, big-endian: after (8
// bytes), the id's length (2), the id.
const (
	tenuresVersion = 1
	maxTenures     = 256 // of the longest ids, these fit a checkpoint
)

// tenure is a node id, which holds for the records after one until the next tenure.
type tenure struct {
	after uint64
	node  []byte
}

// tenures are oldest first.
type tenures []tenure

func (ts tenures) nodeOf(record uint64) []byte {
	i := len(ts) - 1
	for i > 0 && record <= ts[i].after {
		i--
	}
	return ts[i].node
}

func (ts tenures) bytes() []byte {
	b := []byte{tenuresVersion}
	for _, t := range ts {
		b = append(binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint64(b, t.after), uint16(len(t.node))), t.node...)
	}
	return b
}

func parseTenures(b []byte) (ts tenures) {
	for len(b) >= 10 {
		end := min(len(b), 10+int(binary.BigEndian.Uint16(b[8:])))
		ts, b = append(ts, tenure{binary.BigEndian.Uint64(b), b[10:end]}), b[end:]
	}
	return ts
}

// next drops the tenures that have no record left in a journal, and begins node's.
func (ts tenures) next(dropped, last uint64, node []byte) tenures {
	kept := slices.DeleteFunc(slices.Clone(ts), func(t tenure) bool { return t.after >= last })
	if len(kept) == 0 || !bytes.Equal(kept[len(kept)-1].node, node) {
		kept = append(kept, tenure{last, node})
	}
	for len(kept) > maxTenures || len(kept) > 1 && kept[1].after <= dropped {
		kept = kept[1:]
	}
	return kept
}

// beginTenure makes the node id that of the records to come.
func beginTenure(o Options) (tenures, error) {
	path, mirror := checkpointPaths(o.DataDir, "node-ids")
	checkpoint, loaded, err := disk.OpenCheckpoint(o.FS, path, mirror)
	if err != nil {
		return nil, fmt.Errorf("the node ids of stored records: %w", err)
	}
	var before tenures
	if v := loaded.Value; len(v) > 0 && v[0] > tenuresVersion {
		return nil, &disk.VersionError{Path: path, Found: int(v[0]), Know: tenuresVersion}
	} else if len(v) > 0 {
		before = parseTenures(v[1:])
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

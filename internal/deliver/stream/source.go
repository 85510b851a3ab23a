package stream

import (
	"encoding/base64"
	"fmt"

	"github.com/gyfallback/gyfallback/exporter"
	"github.com/gyfallback/gyfallback/exporter/crane"
	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// source shows the journal as records of the CCR template.
type source struct {
	*journal.Journal
	nodes  nodeIDRanges
	base64 bool
}

func (s source) Reader(after uint64) exporter.Reader {
	r := &reader{from: s.Journal.Reader(after), nodes: s.nodes, base64: s.base64}
	r.values[KeyJournalID].Number = s.ID()
	return r
}

type reader struct {
	from    *journal.Reader
	nodes   nodeIDRanges
	base64  bool
	request ccr.Request
	values  [KeyCCR + 1]crane.Value // by key id, so the first is unused
}

func (r *reader) Next() (exporter.Record, error) {
	stored, err := r.from.Next()
	if err != nil {
		return exporter.Record{}, err
	}
	q, v := &r.request, &r.values
	q.Parse(stored.CCR)
	v[KeyNodeID].Bytes = r.nodes.nodeOf(stored.ID)
	v[KeyRecordID].Number = stored.ID
	v[KeyStoredAt].Number = uint64(stored.Time.UnixMilli())
	v[KeyFailureReason].Bytes = append(v[KeyFailureReason].Bytes[:0], stored.Reason.String()...)
	v[KeyOCSResultCode].Number = uint64(stored.Result)
	v[KeySessionID].Bytes = q.SessionID
	v[KeyOriginHost].Bytes = q.OriginHost
	v[KeyRequestType].Number = uint64(q.Type)
	v[KeyRequestNumber].Number = uint64(q.Number)
	v[KeyEventTimestamp].Number = uint64(q.EventTime)
	v[KeyIMSI].Bytes = q.IMSI
	v[KeyMSISDN].Bytes = q.MSISDN
	v[KeyIMEI].Bytes = q.IMEI
	v[KeyAPN].Bytes = q.APN
	v[KeyUEAddress].Bytes = q.UEAddress
	v[KeyChargingID].Number = uint64(q.ChargingID)
	v[KeyTerminationCause].Number = uint64(q.TerminationCause)
	v[KeyInputOctets].Number = q.Input
	v[KeyOutputOctets].Number = q.Output
	v[KeyTotalOctets].Number = q.Total
	v[KeyTimeSeconds].Number = q.Seconds
	v[KeyUsage].Bytes = appendUsage(v[KeyUsage].Bytes[:0], q.Units)
	if r.base64 {
		v[KeyCCR].Bytes = base64.StdEncoding.AppendEncode(v[KeyCCR].Bytes[:0], stored.CCR)
	} else {
		v[KeyCCR].Bytes = stored.CCR
	}
	return exporter.Record{ID: stored.ID, Template: TemplateCCR, Values: v[1:]}, nil
}

// maxUsage bounds the entries of key 23. Each repeats its MSCC's service ids, so
// unbounded they could outgrow any collector's limit on a message.
const maxUsage = 64 << 10

// appendUsage appends the JSON array of the units that fit maxUsage. If some do
// not, its last entry says how many.
func appendUsage(dst []byte, units []ccr.Unit) []byte {
	if len(units) == 0 {
		return append(dst, "[]"...)
	}
	limit := len(dst) + maxUsage
	separator := byte('[')
	for i := range units {
		start := len(dst)
		one := ccr.Request{Units: units[i : i+1]}
		dst = one.AppendUsage(dst)
		if len(dst) > limit {
			return fmt.Appendf(dst[:start], `%c{"omitted_units":%d}]`, separator, len(units)-i)
		}
		// Turn the array of one into an entry.
		dst[start] = separator
		dst = dst[:len(dst)-1]
		separator = ','
	}
	return append(dst, ']')
}

// NeverUsed keeps the exporter from reporting as skipped the ids that the journal
// left out after a torn write.
func (r *reader) NeverUsed(first, last uint64) bool { return r.from.NeverUsed(first, last) }

func (r *reader) Close() { r.from.Close() }

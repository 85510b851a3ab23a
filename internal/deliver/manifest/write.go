package manifest

import (
	"encoding/json"
	"strconv"
	"time"
)

// The most bytes that the lines take, with a node id and a reason that gyfallback allows.
const (
	MaxHeaderLen = 1536
	MaxEntryLen  = 176
)

// Line returns the first line of a manifest, in the current Version.
func (h Header) Line() []byte {
	h.Version = Version
	line, _ := json.Marshal(h) // strings and integers cannot fail
	return append(line, '\n')
}

// Encoder writes the lines of entries, and allocates nothing for them. The zero
// value is ready for use.
type Encoder struct {
	// Records come in bursts, so the text of the last second is kept.
	second int64
	text   []byte
}

// Append appends the line of e to dst. Its time is in UTC, to the millisecond.
func (enc *Encoder) Append(dst []byte, e *Entry) []byte {
	dst = append(dst, `{"offset":`...)
	dst = strconv.AppendInt(dst, e.Offset, 10)
	dst = append(dst, `,"record_id":`...)
	dst = strconv.AppendUint(dst, e.RecordID, 10)
	dst = append(dst, `,"stored_at":"`...)
	dst = enc.appendTime(dst, e.StoredAt)
	dst = append(dst, `","failure_reason":"`...)
	dst = append(dst, e.Reason...)
	dst = append(dst, `","ocs_result_code":`...)
	dst = strconv.AppendUint(dst, uint64(e.Result), 10)
	dst = append(dst, `,"in_doubt":`...)
	dst = strconv.AppendBool(dst, e.InDoubt)
	return append(dst, "}\n"...)
}

func (enc *Encoder) appendTime(dst []byte, t time.Time) []byte {
	if second := t.Unix(); second != enc.second || enc.text == nil {
		enc.second = second
		enc.text = t.UTC().AppendFormat(enc.text[:0], "2006-01-02T15:04:05.")
	}
	ms := t.Nanosecond() / int(time.Millisecond)
	dst = append(dst, enc.text...)
	return append(dst, '0'+byte(ms/100), '0'+byte(ms/10%10), '0'+byte(ms%10), 'Z')
}

package collector

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"math"
	"net/netip"
	"strconv"
	"unicode/utf8"

	"github.com/gyfallback/gyfallback/exporter/crane"
)

// fields is how the records of one template are written.
type fields struct {
	names [][]byte // `"name":` for each key
	// reason is the index of the key that in_doubt follows from, or -1.
	reason int
}

// fieldNames names the keys. One whose name is taken goes by its id.
func fieldNames(t *crane.Template) fields {
	taken := map[string]bool{"dsn": true, "duplicate": true, "crane_session": true, "crane_template": true}
	f := fields{names: make([][]byte, len(t.Keys)), reason: -1}
	for i, k := range t.Keys {
		if taken[k.Name] {
			k.Name = fallbackName(k)
		}
		taken[k.Name] = true
		f.names[i] = append(appendString(nil, []byte(k.Name)), ':')
		if k.Name == "failure_reason" && k.Type == crane.String && !k.Disabled {
			f.reason = i
		}
	}
	if taken["in_doubt"] {
		f.reason = -1
	}
	return f
}

// inDoubt reports whether the OCS may have charged a record with this
// failure_reason. So it is for one that a later release adds.
func inDoubt(reason []byte) bool { return string(reason) != "no_ocs" && string(reason) != "rejected" }

// appendLine appends a record as a JSON object and a newline.
func appendLine(dst []byte, r *Record, f fields) []byte {
	dst = append(dst, '{')
	for i := range r.Template.Keys {
		if k := &r.Template.Keys[i]; !k.Disabled {
			dst = append(dst, f.names[i]...)
			dst = append(appendValue(dst, k, r.Values[i]), ',')
		}
	}
	if f.reason >= 0 {
		dst = append(dst, `"in_doubt":`...)
		dst = append(strconv.AppendBool(dst, inDoubt(r.Values[f.reason].Bytes)), ',')
	}
	dst = strconv.AppendUint(append(dst, `"crane_session":`...), uint64(r.Session), 10)
	dst = strconv.AppendUint(append(dst, `,"crane_template":`...), uint64(r.Template.ID), 10)
	dst = strconv.AppendUint(append(dst, `,"dsn":`...), uint64(r.DSN), 10)
	dst = strconv.AppendBool(append(dst, `,"duplicate":`...), r.Duplicate)
	return append(dst, "}\n"...)
}

func appendValue(dst []byte, k *crane.Key, v crane.Value) []byte {
	switch k.Type {
	case crane.Bool:
		return strconv.AppendBool(dst, v.Number != 0)
	case crane.Int8, crane.Int16, crane.Int32, crane.Int64:
		return strconv.AppendInt(dst, v.Int(), 10)
	case crane.Float32:
		return appendFloat(dst, v.Float(), 32)
	case crane.Float64:
		return appendFloat(dst, v.Float(), 64)
	case crane.IPv4, crane.IPv6:
		address, _ := netip.AddrFromSlice(v.Bytes)
		return append(address.AppendTo(append(dst, '"')), '"')
	case crane.Blob:
		return append(base64.StdEncoding.AppendEncode(append(dst, '"'), v.Bytes), '"')
	case crane.String, crane.NulTerminated, crane.UTF8String, crane.UTF16String:
		if k.Name == "usage" && isJSONArray(v.Bytes) {
			return append(dst, v.Bytes...)
		}
		return appendString(dst, v.Bytes)
	}
	return strconv.AppendUint(dst, v.Number, 10) // a time too, in its type's unit
}

func isJSONArray(b []byte) bool {
	return len(b) > 0 && b[0] == '[' && bytes.IndexByte(b, '\n') < 0 && bytes.IndexByte(b, '\r') < 0 && utf8.Valid(b) && json.Valid(b)
}

func appendFloat(dst []byte, f float64, bits int) []byte {
	if math.IsNaN(f) || math.IsInf(f, 0) { // JSON has no such numbers
		return append(strconv.AppendFloat(append(dst, '"'), f, 'g', -1, bits), '"')
	}
	return strconv.AppendFloat(dst, f, 'g', -1, bits)
}

// appendString quotes text. A byte that is not UTF-8 is read as Latin-1, so that
// it is not lost, and no control character reaches a terminal.
func appendString(dst, text []byte) []byte {
	const hex = "0123456789abcdef"
	dst = append(dst, '"')
	for len(text) > 0 {
		plain := 0
		for plain < len(text) && text[plain] >= ' ' && text[plain] <= '~' && text[plain] != '"' && text[plain] != '\\' {
			plain++
		}
		dst = append(dst, text[:plain]...)
		text = text[plain:]
		if len(text) == 0 {
			break
		}
		r, size := utf8.DecodeRune(text)
		switch {
		case r == '"' || r == '\\':
			dst = append(dst, '\\', byte(r))
		case size == 1:
			dst = append(dst, '\\', 'u', '0', '0', hex[text[0]>>4], hex[text[0]&15])
		case r < 0xa0:
			dst = append(dst, '\\', 'u', '0', '0', hex[r>>4], hex[r&15])
		default:
			dst = append(dst, text[:size]...)
		}
		text = text[size:]
	}
	return append(dst, '"')
}

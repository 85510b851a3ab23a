package ccr

import "slices"

// AppendText appends b with each byte outside printable ASCII written %XX. A
// percent sign stays as it is, so printable text is always found under its own
// spelling; the request itself is the place for exact bytes.
func AppendText(dst, b []byte) []byte {
	const digits = "0123456789ABCDEF"
	copied := 0
	for i, c := range b {
		if c < ' ' || c > '~' {
			dst = append(append(dst, b[copied:i]...), '%', digits[c>>4], digits[c&15])
			copied = i + 1
		}
	}
	return append(dst, b[copied:]...)
}

// setText fills a text that is still empty.
func setText(text *[]byte, b []byte) {
	if len(*text) == 0 {
		*text = AppendText(*text, b)
	}
}

// appendIMEI appends the digits of an IMEI or IMEISV, in whichever of its three
// forms it came. Anything else is kept as text.
func appendIMEI(dst, b []byte) []byte {
	const packedSize, minDigits, maxDigits = 8, 14, 16
	switch {
	case len(b) == packedSize:
		if digits, ok := appendPacked(dst, b); ok {
			return digits
		}
	case len(b) >= minDigits && len(b) <= maxDigits && slices.Max(b) <= 9:
		for _, digit := range b {
			dst = append(dst, '0'+digit)
		}
		return dst
	}
	return AppendText(dst, b)
}

// appendPacked decodes TBCD: two digits an octet, the low nibble first, and
// 1111 as filler in the last octet.
func appendPacked(dst, b []byte) ([]byte, bool) {
	const filler = 15
	for i, octet := range b {
		for _, digit := range [...]byte{octet & 15, octet >> 4} {
			if digit <= 9 {
				dst = append(dst, '0'+digit)
			} else if digit != filler || i != len(b)-1 {
				return nil, false
			}
		}
	}
	return dst, true
}

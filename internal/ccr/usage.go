package ccr

import "strconv"

// AppendUsage appends Units as a JSON array of objects. An object has only the
// members that its unit has.
func (r *Request) AppendUsage(dst []byte) []byte {
	dst = append(dst, '[')
	for i := range r.Units {
		dst = append(r.Units[i].appendJSON(dst), ',')
	}
	return closeJSON(dst, ']')
}

func (u *Unit) appendJSON(dst []byte) []byte {
	dst = append(dst, '{')
	dst = u.appendMember(dst, HasRatingGroup, `"rating_group":`, uint64(u.RatingGroup))
	if len(u.ServiceIDs) > 0 {
		dst = appendNumber(append(dst, `"service_id":`...), uint64(u.ServiceIDs[0]))
	}
	if len(u.ServiceIDs) > 1 {
		dst = append(dst, `"service_ids":[`...)
		for _, id := range u.ServiceIDs {
			dst = appendNumber(dst, uint64(id))
		}
		dst = append(closeJSON(dst, ']'), ',')
	}
	dst = u.appendMember(dst, HasInput, `"input_octets":`, u.Input)
	dst = u.appendMember(dst, HasOutput, `"output_octets":`, u.Output)
	dst = u.appendMember(dst, HasTotal, `"total_octets":`, u.Total)
	dst = u.appendMember(dst, HasSeconds, `"time_seconds":`, uint64(u.Seconds))
	dst = u.appendMember(dst, HasServiceUnits, `"service_units":`, u.ServiceUnits)
	if u.Has(HasMoney) {
		dst = strconv.AppendInt(append(dst, `"money":{"value_digits":`...), u.Money.Digits, 10)
		dst = strconv.AppendInt(append(dst, `,"exponent":`...), int64(u.Money.Exponent), 10)
		dst = u.appendMember(append(dst, ','), HasCurrency, `"currency_code":`, uint64(u.Money.Currency))
		dst = append(closeJSON(dst, '}'), ',')
	}
	dst = u.appendMember(dst, HasReason, `"reporting_reason":`, uint64(u.Reason))
	dst = u.appendMember(dst, HasTariffChange, `"tariff_change_usage":`, uint64(u.TariffChange))
	return closeJSON(dst, '}')
}

func (u *Unit) appendMember(dst []byte, f Fields, name string, value uint64) []byte {
	if !u.Has(f) {
		return dst
	}
	return appendNumber(append(dst, name...), value)
}

// appendNumber ends the number with a comma, which closeJSON takes back.
func appendNumber(dst []byte, n uint64) []byte { return append(strconv.AppendUint(dst, n, 10), ',') }

func closeJSON(dst []byte, bracket byte) []byte {
	if last := len(dst) - 1; dst[last] == ',' {
		dst = dst[:last]
	}
	return append(dst, bracket)
}

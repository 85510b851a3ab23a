package ccr

import (
	"math"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Fields is a set of the values that a Unit may have.
type Fields uint16

// The values of a Unit. Zero is a real rating group, reason and amount, so a
// value alone cannot say whether it was sent.
const (
	HasRatingGroup Fields = 1 << iota
	HasInput
	HasOutput
	HasTotal
	HasSeconds
	HasServiceUnits
	HasMoney
	HasCurrency
	HasReason
	HasTariffChange
)

// Unit is one Used-Service-Unit, with what its MSCC says of it.
type Unit struct {
	Fields      Fields
	RatingGroup uint32
	ServiceIDs  []uint32

	// Total is Input + Output in a unit that gives either and no total.
	Input, Output, Total uint64
	Seconds              uint32
	ServiceUnits         uint64
	Money                Money

	// Reason is the unit's own 3GPP Reporting-Reason, or else its MSCC's.
	Reason       uint32
	TariffChange uint32 // Tariff-Change-Usage

	outsideMSCC bool
}

// Money is the amount Digits × 10^Exponent, in the currency of an ISO 4217 number.
type Money struct {
	Digits   int64
	Exponent int32
	Currency uint32
}

// Has reports whether the unit has any of the values in f.
func (u *Unit) Has(f Fields) bool { return u.Fields&f != 0 }

// Sum returns a + b, or the largest uint64 if that is less.
func Sum(a, b uint64) uint64 { return a + min(b, math.MaxUint64-a) }

// readService reads a Multiple-Services-Credit-Control. Its units usually come
// before the AVPs that say whose they are.
func (r *Request) readService(rest diameter.AVPs) {
	firstUnit, firstID := len(r.Units), len(r.serviceIDs)
	var group, reason optional
	for key, data := range rest.All() {
		switch key {
		case diameter.AVPUsedServiceUnit:
			r.readUnit(data.Group())
		case diameter.AVPRatingGroup:
			r.note(group.take(data))
		case avpReportingReason:
			r.note(reason.take(data))
		case diameter.AVPServiceIdentifier:
			var id optional
			if r.note(id.take(data)); id.ok && len(r.serviceIDs)-firstID < maxServiceIDs {
				r.serviceIDs = append(r.serviceIDs, id.value)
			}
		}
	}
	r.note(len(rest) > 0)
	for i := firstUnit; i < len(r.Units); i++ {
		u := &r.Units[i]
		u.ServiceIDs = r.serviceIDs[firstID:]
		u.set(HasRatingGroup, &u.RatingGroup, group)
		u.set(HasReason, &u.Reason, reason)
	}
}

// maxServiceIDs bounds the ids of one MSCC. Each of its units repeats them, so
// the usage JSON could otherwise grow as the square of the request.
const maxServiceIDs = 32

// assignTopLevelService gives a request's own Service-Identifier to the units
// that stand outside any MSCC.
func (r *Request) assignTopLevelService(id uint32) {
	r.serviceIDs = append(r.serviceIDs, id)
	for i := range r.Units {
		if u := &r.Units[i]; u.outsideMSCC {
			u.ServiceIDs = r.serviceIDs[len(r.serviceIDs)-1:]
		}
	}
}

// set fills a value that the unit still lacks.
func (u *Unit) set(f Fields, field *uint32, o optional) {
	if o.ok && !u.Has(f) {
		u.Fields |= f
		*field = o.value
	}
}

// readUnit adds a Used-Service-Unit to Units and to the sums.
func (r *Request) readUnit(rest diameter.AVPs) *Unit {
	r.Units = append(r.Units, Unit{})
	u := &r.Units[len(r.Units)-1]
	r.note(u.read(rest))
	r.Input = Sum(r.Input, u.Input)
	r.Output = Sum(r.Output, u.Output)
	r.Total = Sum(r.Total, u.Total)
	r.Seconds = Sum(r.Seconds, uint64(u.Seconds))
	return u
}

// read is the one reader of a Used-, Requested- or Granted-Service-Unit. It reports
// whether any amount could not be read.
func (u *Unit) read(rest diameter.AVPs) (flawed bool) {
	for key, data := range rest.All() {
		ok := true
		switch key {
		case diameter.AVPInputOctets:
			ok = u.take64(HasInput, &u.Input, data)
		case diameter.AVPOutputOctets:
			ok = u.take64(HasOutput, &u.Output, data)
		case diameter.AVPTotalOctets:
			ok = u.take64(HasTotal, &u.Total, data)
		case avpServiceUnits:
			ok = u.take64(HasServiceUnits, &u.ServiceUnits, data)
		case diameter.AVPTime:
			ok = u.take32(HasSeconds, &u.Seconds, data)
		case avpReportingReason:
			ok = u.take32(HasReason, &u.Reason, data)
		case avpTariffChangeUsage:
			ok = u.take32(HasTariffChange, &u.TariffChange, data)
		case avpMoney:
			ok = u.Has(HasMoney) || u.takeMoney(data.Group())
		}
		flawed = flawed || !ok
	}
	if !u.Has(HasTotal) && u.Has(HasInput|HasOutput) {
		u.Fields |= HasTotal
		u.Total = Sum(u.Input, u.Output)
	}
	return flawed || len(rest) > 0
}

func (u *Unit) isZero() bool {
	return u.Input|u.Output|u.Total|u.ServiceUnits == 0 && u.Seconds == 0 && u.Money.Digits == 0
}

// take64 reads an Unsigned64, and keeps it if the unit still lacks that value.
func (u *Unit) take64(f Fields, field *uint64, data diameter.Data) (ok bool) {
	value, ok := data.Uint64()
	if ok && !u.Has(f) {
		u.Fields |= f
		*field = value
	}
	return ok
}

// take32 reads an Unsigned32 or Enumerated, if the unit still lacks that value.
func (u *Unit) take32(f Fields, field *uint32, data diameter.Data) (ok bool) {
	value, ok := data.Uint32()
	u.set(f, field, optional{value, ok})
	return u.Has(f)
}

func (u *Unit) takeMoney(group diameter.AVPs) (ok bool) {
	value, currency, groupFlawed := pair(group, avpUnitValue, avpCurrencyCode)
	digitsData, exponentData, valueFlawed := pair(value.Group(), avpValueDigits, avpExponent)
	digits, digitsOK := digitsData.Uint64()
	exponent, exponentOK := exponentData.Uint32()
	// Digits without their exponent would be wrong by a power of ten.
	if !digitsOK || exponentData != nil && !exponentOK {
		return false
	}
	u.Fields |= HasMoney
	u.Money = Money{Digits: int64(digits), Exponent: int32(exponent)}
	currencyOK := currency == nil || u.take32(HasCurrency, &u.Money.Currency, currency)
	return currencyOK && !groupFlawed && !valueFlawed
}

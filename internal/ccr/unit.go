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
	for a := range rest.All() {
		switch key(a) {
		case diameter.AVPUsedServiceUnit:
			r.readUnit(a.Group())
		case diameter.AVPRatingGroup:
			r.first(&group, a)
		case avpReportingReason:
			r.first(&reason, a)
		case diameter.AVPServiceIdentifier:
			var id optional
			if r.first(&id, a); id.ok && len(r.serviceIDs)-firstID < maxServiceIDs {
				r.serviceIDs = append(r.serviceIDs, id.value)
			}
		}
	}
	r.leave(rest)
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
	r.readAmounts(u, rest)
	r.Input = Sum(r.Input, u.Input)
	r.Output = Sum(r.Output, u.Output)
	r.Total = Sum(r.Total, u.Total)
	r.Seconds = Sum(r.Seconds, uint64(u.Seconds))
	return u
}

// readAmounts is the one reader of a Used-Service-Unit. Of r it sets only Flawed.
func (r *Request) readAmounts(u *Unit, rest diameter.AVPs) {
	var seconds, reason, tariff optional
	for a := range rest.All() {
		switch key(a) {
		case diameter.AVPInputOctets:
			r.amount(u, HasInput, &u.Input, a)
		case diameter.AVPOutputOctets:
			r.amount(u, HasOutput, &u.Output, a)
		case diameter.AVPTotalOctets:
			r.amount(u, HasTotal, &u.Total, a)
		case avpServiceUnits:
			r.amount(u, HasServiceUnits, &u.ServiceUnits, a)
		case diameter.AVPTime:
			r.first(&seconds, a)
		case avpReportingReason:
			r.first(&reason, a)
		case avpTariffChangeUsage:
			r.first(&tariff, a)
		case avpMoney:
			r.readMoney(u, a.Group())
		}
	}
	r.leave(rest)
	u.set(HasSeconds, &u.Seconds, seconds)
	u.set(HasReason, &u.Reason, reason)
	u.set(HasTariffChange, &u.TariffChange, tariff)
	if !u.Has(HasTotal) && u.Has(HasInput|HasOutput) {
		u.Fields |= HasTotal
		u.Total = Sum(u.Input, u.Output)
	}
}

func (u *Unit) isZero() bool {
	return u.Input|u.Output|u.Total|u.ServiceUnits == 0 && u.Seconds == 0 && u.Money.Digits == 0
}

// amount reads an Unsigned64 that the unit still lacks.
func (r *Request) amount(u *Unit, f Fields, field *uint64, a *diameter.AVP) {
	if value, ok := a.Uint64(); !ok {
		r.Flawed = true
	} else if !u.Has(f) {
		u.Fields |= f
		*field = value
	}
}

func (r *Request) readMoney(u *Unit, group diameter.AVPs) {
	if u.Has(HasMoney) {
		return
	}
	value, currencyData := r.pair(group, avpUnitValue, avpCurrencyCode)
	digitsData, exponentData := r.pair(value, avpValueDigits, avpExponent)
	digits, digitsOK := (&diameter.AVP{Data: digitsData}).Uint64()
	exponent, exponentOK := (&diameter.AVP{Data: exponentData}).Uint32()
	// Digits without their exponent would be wrong by a power of ten.
	if !digitsOK || exponentData != nil && !exponentOK {
		r.Flawed = true
		return
	}
	u.Fields |= HasMoney
	u.Money = Money{Digits: int64(digits), Exponent: int32(exponent)}
	if currencyData != nil {
		var currency optional
		r.first(&currency, &diameter.AVP{Data: currencyData})
		u.set(HasCurrency, &u.Money.Currency, currency)
	}
}

package report

import (
	"fmt"
	"maps"
	"math/big"
	"slices"
	"strings"

	"github.com/gyfallback/gyfallback/internal/ccr"
)

// maxExponent bounds the digits of an exact sum of money.
const maxExponent = 30

func absurdMoney(u ccr.Unit) bool {
	return u.Money.Exponent > maxExponent || u.Money.Exponent < -maxExponent
}

// totals is the usage of one group, and the part of it that is in doubt.
type totals struct {
	usage
	inDoubt usage
}

// usage is a sum over records.
type usage struct {
	records, lastRecord                         uint64
	input, output, total, seconds, serviceUnits uint64
	money                                       map[uint32]*big.Rat // by currency; 0 is none given
}

// count counts the record with this serial number, once.
func (t *usage) count(serial uint64) {
	if t.lastRecord != serial {
		t.lastRecord = serial
		t.records++
	}
}

func (t *usage) add(u *ccr.Unit) {
	t.input = ccr.Sum(t.input, u.Input)
	t.output = ccr.Sum(t.output, u.Output)
	t.total = ccr.Sum(t.total, u.Total)
	t.seconds = ccr.Sum(t.seconds, uint64(u.Seconds))
	t.serviceUnits = ccr.Sum(t.serviceUnits, u.ServiceUnits)
	if !u.Has(ccr.HasMoney) || absurdMoney(*u) {
		return
	}
	amount, _ := new(big.Rat).SetString(fmt.Sprintf("%de%d", u.Money.Digits, u.Money.Exponent))
	if t.money == nil {
		t.money = map[uint32]*big.Rat{}
	}
	if sum := t.money[u.Money.Currency]; sum != nil {
		amount.Add(amount, sum)
	}
	t.money[u.Money.Currency] = amount
}

// amount is an exact decimal sum in one currency.
type amount struct {
	Amount   string `json:"amount"`
	Currency uint32 `json:"currency_code,omitempty"`
}

func (t *usage) amounts() []amount {
	all := []amount{}
	for _, currency := range slices.Sorted(maps.Keys(t.money)) {
		digits, _ := t.money[currency].FloatPrec()
		all = append(all, amount{Amount: t.money[currency].FloatString(digits), Currency: currency})
	}
	return all
}

// moneyText gives each sum with its ISO 4217 number: "12.5 (978)".
func (t *usage) moneyText() string {
	var parts []string
	for _, a := range t.amounts() {
		if a.Currency != 0 {
			a.Amount += fmt.Sprintf(" (%03d)", a.Currency)
		}
		parts = append(parts, a.Amount)
	}
	return strings.Join(parts, ", ")
}

// Package typed reads times, sizes, numbers and paths as people type them.
//
// What Go's own parser for a kind accepts keeps its meaning here. What could
// mean two things is refused, with an example of a form that works.
package typed

import (
	"fmt"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
)

var (
	// amountAndUnit splits "1,500.5 MiB" before the first letter that is no exponent.
	amountAndUnit = regexp.MustCompile(`^([+-]?[\d.,][\d.,_'’ ]*(?:[eE]\+?\d{1,2})?)\s*([a-zA-Z]*)$`)
	plainNumber   = regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)([eE]\+?\d+)?$`)
	commaGroups   = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}(,\d\d)*(,\d{3})+(\.\d+)?$`)
	dotGroups     = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}(\.\d{3})+(\.\d{3}|,\d+)$`)
	blankGroups   = regexp.MustCompile(`^[+-]?\d{1,3}([ '’]\d{3})+([.,]\d+)?$`)
	oneDotGroup   = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}\.\d{3}$`)
)

// decimal reads a number whose digits may be grouped. A comma is the decimal
// sign unless it groups thousands.
func decimal(text string) (*big.Rat, bool) {
	text = strings.ReplaceAll(strings.TrimSpace(text), "_", "")
	switch {
	case commaGroups.MatchString(text):
		text = strings.ReplaceAll(text, ",", "")
	case dotGroups.MatchString(text):
		text = strings.ReplaceAll(text, ".", "")
	case blankGroups.MatchString(text):
		text = strings.NewReplacer(" ", "", "'", "", "’", "").Replace(text)
	}
	text = strings.Replace(text, ",", ".", 1)
	if !plainNumber.MatchString(text) {
		return nil, false
	}
	return new(big.Rat).SetString(text)
}

// tidy makes every run of blanks one plain space.
func tidy(text string) string { return strings.Join(strings.Fields(text), " ") }

// Number reads a number such as 0.5, 10,000, 10 000, 1e6, 10k or 4M.
func Number(text string) (*big.Rat, error) {
	factors := map[string]int64{"": 1, "k": 1e3, "K": 1e3, "thousand": 1e3, "M": 1e6, "million": 1e6}
	if parts := amountAndUnit.FindStringSubmatch(tidy(text)); parts != nil && factors[parts[2]] != 0 {
		if n, ok := decimal(parts[1]); ok {
			return n.Mul(n, big.NewRat(factors[parts[2]], 1)), nil
		}
	}
	return nil, fmt.Errorf("%q is not a number, such as 500, 10,000 or 4M", text)
}

// Int is Number for a whole number.
func Int(text string) (int, error) {
	if n, err := strconv.Atoi(strings.ReplaceAll(text, "_", "")); err == nil {
		return n, nil
	}
	if oneDotGroup.MatchString(text) {
		return 0, fmt.Errorf("%q can be read in two ways; write it without the dot", text)
	}
	if exact, err := Number(text); err == nil {
		if n, err := strconv.Atoi(exact.RatString()); err == nil {
			return n, nil
		}
	}
	return 0, fmt.Errorf("%q is not a whole number", text)
}

// Size reads a number of bytes, such as 65536, 16MiB, 1.5 GB or 500 megabytes.
func Size(text string) (int64, error) {
	plain := text
	if parts := amountAndUnit.FindStringSubmatch(tidy(text)); parts != nil {
		if n, ok := decimal(parts[1]); ok {
			digits, _ := n.FloatPrec()
			plain = n.FloatString(digits) + sizeSymbol(parts[2])
		}
	}
	bytes, err := humanize.ParseBytes(plain)
	// The library skips commas, which would make "1,5,0GiB" 150.
	if err != nil || bytes > math.MaxInt64 || strings.Contains(plain, ",") {
		return 0, fmt.Errorf("%q is not a size, such as 65536, 16MiB or 1.5GB", text)
	}
	return int64(bytes), nil
}

// sizeSymbol shortens a unit that is spelt out.
func sizeSymbol(unit string) string {
	return strings.NewReplacer(
		"bytes", "b", "byte", "b", "octets", "b", "octet", "b",
		"kilo", "k", "mega", "m", "giga", "g", "tera", "t",
		"kibi", "ki", "mebi", "mi", "gibi", "gi", "tebi", "ti",
	).Replace(strings.ToLower(unit))
}

// Bool reads true, yes, on and their opposites.
func Bool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "y", "on", "enabled", "1":
		return true, nil
	case "false", "no", "n", "off", "disabled", "0":
		return false, nil
	}
	return false, fmt.Errorf("%q is neither true nor false", text)
}

// IsOff reports whether text is a word that turns something off.
func IsOff(text string) bool {
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "off", "no", "false", "disabled", "none", "never":
		return true
	}
	return false
}

// Unquote removes the quotes that an environment file or a word processor left around a value.
func Unquote(text string) string {
	for _, pair := range [][2]string{{`"`, `"`}, {"'", "'"}, {"“", "”"}, {"‘", "’"}} {
		rest, opened := strings.CutPrefix(text, pair[0])
		if inner, closed := strings.CutSuffix(rest, pair[1]); opened && closed && !strings.Contains(inner, pair[1]) {
			return inner
		}
	}
	return text
}

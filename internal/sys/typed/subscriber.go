package typed

import (
	"regexp"
	"slices"
	"strings"
)

// subscriberNumber is a number behind the prefix of a SUPI, a GPSI or a tel URI, if any.
var subscriberNumber = regexp.MustCompile(`^(?i:imsi[-:]|msisdn[-:]|tel:)?([-+ ().\d]*\d[-+ ().\d]*)(?:;.*)?$`)

// Subscriber returns the forms in which a request may have a subscriber's name,
// the likeliest first, or none if text is blank. A number may be typed as
// imsi-00101…, msisdn-46…, tel:+46…, 0046… or +46 70-123. A leading 00 gives two
// forms, since it begins both a test IMSI and an international call.
func Subscriber(text string) (forms []string) {
	text = strings.TrimSpace(text)
	if parts := subscriberNumber.FindStringSubmatch(tidy(text)); parts != nil {
		digits := strings.Map(func(c rune) rune {
			if c < '0' || c > '9' {
				return -1
			}
			return c
		}, parts[1])
		forms = append(forms, digits)
		if rest, dialled := strings.CutPrefix(digits, "00"); dialled && rest != "" && !strings.HasPrefix(strings.ToLower(text), "imsi") {
			forms = append(forms, rest)
		}
	}
	if text != "" && !slices.Contains(forms, text) {
		forms = append(forms, text)
	}
	return forms
}

package admin

import (
	"fmt"
	"time"
)

type integer interface{ int | int64 | uint64 }

// number groups the digits of a count in threes.
func number[N integer](n N) string {
	digits := fmt.Sprint(max(n, 0))
	for at := len(digits) - 3; at > 0; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits
}

func count[N integer](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return number(n) + " " + noun
}

// octets is in powers of 1000, as usage is sold.
func octets(n uint64) string { return scaled(float64(n), 1000, "kB", "MB", "GB", "TB", "PB", "EB") }

// size is in powers of 1024, as the configuration's sizes are.
func size[N integer](n N) string {
	return scaled(float64(n), 1024, "KiB", "MiB", "GiB", "TiB", "PiB", "EiB")
}

func scaled(n, base float64, units ...string) string {
	shown := fmt.Sprintf("%.0f B", n)
	for _, unit := range units {
		if n < base-0.05 { // else it would round up to a whole next unit
			break
		}
		n /= base
		shown = fmt.Sprintf("%.1f %s", n, unit)
	}
	return shown
}

// span gives a time in its two largest units.
func span(d time.Duration) string {
	s := int64(max(d, 0) / time.Second)
	switch {
	case s < 60:
		return fmt.Sprintf("%ds", s)
	case s < 3600:
		return fmt.Sprintf("%dm %ds", s/60, s%60)
	case s < 86400:
		return fmt.Sprintf("%dh %dm", s/3600, s%3600/60)
	}
	return fmt.Sprintf("%dd %dh", s/86400, s%86400/3600)
}

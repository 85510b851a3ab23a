package admin

import (
	"fmt"
	"math/big"
	"time"

	"github.com/dustin/go-humanize"
)

type integer interface{ int | int64 | uint64 }

const shownDigits = 3

// number takes the whole range of uint64, as octets are whatever a gateway claimed.
func number[N integer](n N) string {
	return humanize.BigComma(new(big.Int).SetUint64(uint64(max(n, 0))))
}

func count[N integer](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return number(n) + " " + noun
}

// octets is in powers of 1000, as usage is sold.
func octets(n uint64) string { return humanize.BytesN(n, shownDigits) }

// size is in powers of 1024, as the configuration's sizes are.
func size[N integer](n N) string { return humanize.IBytesN(uint64(max(n, 0)), shownDigits) }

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

func seconds(n float64) string { return span(time.Duration(n * float64(time.Second))) }

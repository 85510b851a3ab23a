package main

import (
	"crypto/sha256"
	"fmt"
	"testing"
)

func TestVerifyChecksTheSHA256ThatBillingKeeps(t *testing.T) {
	a, _, one, two := twoFiles(t)
	packed := gzipped(t, one)
	for name, with := range map[string]func(plainSum, packedSum [32]byte) tree{
		"sha256sum": func(sum, _ [32]byte) tree {
			return tree{a: one, a + ".sha256": fmt.Appendf(nil, "%x  /srv/in/%s\n", sum, a)}
		},
		"bare": func(sum, _ [32]byte) tree { return tree{a: one, a + ".SHA256": fmt.Appendf(nil, "\ufeff%X\r\n", sum)} },
		"BSD": func(sum, _ [32]byte) tree {
			return tree{a: one, a + ".sha256": fmt.Appendf(nil, "SHA256 (%s) = %x\n", a, sum)}
		},
		"list": func(sum, _ [32]byte) tree {
			return tree{"dec/" + a: one, "SHA256SUMS": fmt.Appendf(nil, "%x *./dec/%s\n", sum, a)}
		},
		"packed later": func(sum, _ [32]byte) tree {
			return tree{a + ".gz": packed, a + ".sha256": fmt.Appendf(nil, "%x  %s\n", sum, a)}
		},
		"packed first": func(_, sum [32]byte) tree {
			return tree{a + ".gz": packed, a + ".gz.sha256": fmt.Appendf(nil, "%x\n", sum)}
		},
		"in a tar": func(sum, _ [32]byte) tree {
			return tree{"x.tar": tree{a: one, a + ".sha256": fmt.Appendf(nil, "%x\n", sum)}.tar(t)}
		},
	} {
		t.Run(name, func(t *testing.T) {
			exits(t, 0, "verify", with(sha256.Sum256(one), sha256.Sum256(packed)).write(t)).says("1 file checked against a SHA-256 file")
			exits(t, 1, "verify", with(sha256.Sum256(two), sha256.Sum256(two)).write(t)).says("its SHA-256 is not the one in")
		})
	}
}

package crane

import "fmt"

// Dialect is a way of laying messages out. The zero value follows the RFC.
type Dialect uint8

const (
	// RFC3423 is the protocol as published.
	RFC3423 Dialect = iota
	// XACCT is what XACCT's Java collector speaks. After CONNECT the header has
	// the flags before the session id, and an extended key has its attributes
	// before its name.
	XACCT
)

// ParseDialect is the inverse of String.
func ParseDialect(name string) (Dialect, error) {
	for _, d := range []Dialect{RFC3423, XACCT} {
		if d.String() == name {
			return d, nil
		}
	}
	return 0, fmt.Errorf("unknown dialect %q; use %v or %v", name, RFC3423, XACCT)
}

func (d Dialect) String() string {
	if d == XACCT {
		return "xacct"
	}
	return "rfc3423"
}

// Carries reports whether a collector of this dialect can take a field type.
func (d Dialect) Carries(t Type) bool {
	if d == XACCT && (t == Blob || t == UTF8String || t == UTF16String || t == IPv6) {
		return false
	}
	name, _ := t.describe()
	return name != ""
}

func (d Dialect) sessionOffset(id MessageID) int {
	if d == XACCT && id != IDConnect {
		return 3
	}
	return 2
}

// Package naming formats, parses and orders the names of CCR files:
//
//	nodeID_-_RC.yyyymmdd_-_hhmm+hhmm
//
// A name that Parse accepts is a single path element that is not hidden and
// holds only printable ASCII, so it is safe to join to a folder and to print.
package naming

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
)

const (
	separator   = "_-_"
	stampLayout = "20060102" + separator + "1504-0700"

	// maxNode keeps a name within the 255 bytes of common file systems with
	// the largest running count, and leaves room for a suffix such as ".gz".
	maxNode = 200
)

// Name is what the name of a CCR file says.
type Name struct {
	// Node is the id of the PGW node. See CheckNode.
	Node string
	// Count is the running count. A node's first file has 1.
	Count uint64
	// Time is when the file was closed. A name shows it to the minute, in
	// Time's own location.
	Time time.Time
}

// String returns the file name.
func (n Name) String() string {
	return n.Node + separator + strconv.FormatUint(n.Count, 10) + "." + n.Time.Format(stampLayout)
}

// Parse reads a file name, without a folder. It accepts every offset from UTC
// that a file header can hold, -0000 too.
func Parse(name string) (Name, error) {
	n, err := parse(name)
	if err != nil {
		return Name{}, fmt.Errorf("%q is not the name of a CCR file: %w", name, err)
	}
	return n, nil
}

// Find returns the name of a CCR file within the name of a file that was marked
// or packed, such as NAME.done or NAME.gz. A prefix of letters, digits and
// underscores cannot be told from the node id, and is returned as part of it.
func Find(marked string) (name string, ok bool) {
	// From the right, because a node id may itself look like a name.
	for end := len(marked); end > len(stampLayout); end-- {
		dot := end - len(stampLayout) - 1
		if marked[dot] != '.' {
			continue
		}
		start := dot
		for start > 0 && allowedInNode(rune(marked[start-1])) {
			start--
		}
		name = strings.TrimLeft(marked[start:end], ".-")
		if _, err := parse(name); err == nil {
			return name, true
		}
	}
	return "", false
}

// parse works from the right, because a node id may hold dots and separators.
func parse(name string) (Name, error) {
	dot := len(name) - len(stampLayout) - 1
	if dot < 0 || name[dot] != '.' {
		return Name{}, errors.New("it does not end in .yyyymmdd_-_hhmm+hhmm")
	}
	closed, err := parseStamp(name[dot+1:])
	if err != nil {
		return Name{}, err
	}
	cut := strings.LastIndex(name[:dot], separator)
	if cut < 0 {
		return Name{}, errors.New("it has no _-_ between node id and running count")
	}
	node, digits := name[:cut], name[cut+len(separator):dot]
	count, err := strconv.ParseUint(digits, 10, 64)
	if err != nil {
		return Name{}, fmt.Errorf("running count %q is not a number of 64 bits", digits)
	}
	if err := CheckNode(node); err != nil {
		return Name{}, err
	}
	return Name{Node: node, Count: count, Time: closed}, nil
}

func parseStamp(stamp string) (time.Time, error) {
	// ParseInLocation, because Parse would attach this host's zone whenever
	// the offset happens to match it.
	t, err := time.ParseInLocation(stampLayout, stamp, time.UTC)
	// The time package also takes an offset of 24 hours or of 60 minutes.
	zone := stamp[len(stamp)-4:]
	if err != nil || zone[:2] > "23" || zone[2:] > "59" {
		return time.Time{}, fmt.Errorf("%q is not a time of the form yyyymmdd_-_hhmm+hhmm", stamp)
	}
	return t, nil
}

// Compare orders names by running count, then node id, then time. The count
// leads because it carries on when a clock steps back or a node is renamed.
func Compare(a, b Name) int {
	return cmp.Or(cmp.Compare(a.Count, b.Count), cmp.Compare(a.Node, b.Node), a.Time.Compare(b.Time))
}

// CheckNode reports why id cannot be a node id, or nil if it can. A node id is
// 1 to 200 ASCII letters, digits, dots, dashes and underscores. It does not
// start with a dot, which would hide its files, or with a dash, which would
// make them look like options to a script.
func CheckNode(id string) error {
	switch {
	case id == "":
		return errors.New("the node id is empty")
	case len(id) > maxNode:
		return fmt.Errorf("the node id is %d bytes long; use at most %d", len(id), maxNode)
	case id[0] == '.' || id[0] == '-':
		return fmt.Errorf("node id %q starts with %q; start it with a letter or a digit", id, id[0])
	}
	for _, c := range id {
		if !allowedInNode(c) {
			return fmt.Errorf("node id %q holds %q; use ASCII letters, digits, dots, dashes and underscores", id, c)
		}
	}
	return nil
}

func allowedInNode(c rune) bool {
	letter := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z'
	digit := '0' <= c && c <= '9'
	return letter || digit || c == '.' || c == '-' || c == '_'
}

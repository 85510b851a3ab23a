package config

import (
	"strings"
	"unicode"

	"github.com/gyfallback/gyfallback/internal/sys/typed"
)

// node is a value from the file, the environment or a default.
type node struct {
	place
	kind    nodeKind
	text    string
	items   []node
	entries []entry
}

// isOff also takes a list of that one word, as a variable gives it.
func (n node) isOff() bool {
	if len(n.items) == 1 {
		n = n.items[0]
	}
	return typed.IsOff(n.text)
}

type nodeKind int

const (
	nullNode nodeKind = iota
	scalarNode
	listNode
	mappingNode
)

type entry struct {
	place
	name  string
	value node
}

// words makes a node for a field out of one line, in which spaces or commas
// separate a list's entries. The commas of one sctp:// URL do not.
func words(at place, text string, f field) node {
	if isScalar(f.value.Type()) {
		return node{place: at, kind: scalarNode, text: text}
	}
	if inner, ok := strings.CutPrefix(strings.TrimSpace(text), "["); ok {
		text = strings.TrimSuffix(inner, "]")
	}
	list := node{place: at, kind: listNode}
	for _, word := range strings.FieldsFunc(text, isSeparator) {
		word = strings.Trim(word, `"'`)
		if last := len(list.items) - 1; last >= 0 && strings.HasPrefix(list.items[last].text, "sctp://") && !strings.Contains(word, "://") {
			list.items[last].text += "," + word
		} else {
			list.items = append(list.items, node{place: at, kind: scalarNode, text: word})
		}
	}
	return list
}

func isSeparator(r rune) bool { return r == ',' || unicode.IsSpace(r) }

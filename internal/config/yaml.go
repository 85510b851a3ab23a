package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"
)

// document turns YAML into nodes. A scalar stays the text that was written, so
// that a node id such as 010 or "no" is not taken for something else.
type document struct {
	*findings
	path    string
	anchors map[string]node
	guessed bool // the file's code page is not known
}

// parse returns false if the text cannot be read as YAML at all.
func (d document) parse(text string) (root node, ok bool) {
	file, err := parser.ParseBytes([]byte(text), 0, parser.AllowDuplicateMapKey())
	if syntax, located := errors.AsType[yaml.Error](err); located {
		hint := ""
		if strings.Contains(text, "\n\t") {
			hint = "; indent with spaces, not tabs"
		}
		d.failAt(d.at(syntax.GetToken()), "", "not valid YAML: %s%s", syntax.GetMessage(), hint)
		return root, false
	} else if err != nil {
		d.failAt(place{source: d.path}, "", "not valid YAML: %v", err)
		return root, false
	}
	for _, doc := range file.Docs {
		n := d.convert(doc.Body)
		if n.kind != nullNode && root.kind != nullNode {
			d.failAt(n.place, "", "a second YAML document starts here; remove the --- above")
		} else if n.kind != nullNode {
			root = n
		}
	}
	return root, true
}

func (d document) at(t *token.Token) place {
	if t == nil {
		return place{source: d.path}
	}
	return place{source: d.path, line: t.Position.Line, column: t.Position.Column}
}

func (d document) convert(source ast.Node) node {
	if source == nil {
		return node{}
	}
	n := node{place: d.at(source.GetToken())}
	switch source := source.(type) {
	case *ast.NullNode:
		n.text = source.GetToken().Value
	case *ast.CommentGroupNode, *ast.DirectiveNode:
	case *ast.TagNode:
		return d.convert(source.Value)
	case *ast.AnchorNode:
		n = d.convert(source.Value)
		d.anchors[source.Name.GetToken().Value] = n
	case *ast.AliasNode:
		target, ok := d.anchors[source.Value.GetToken().Value]
		if !ok {
			d.failAt(n.place, "", "no anchor above has the name %s", source.Value.GetToken().Value)
		}
		return target
	case *ast.SequenceNode:
		n.kind = listNode
		for _, item := range source.Values {
			n.items = append(n.items, d.convert(item))
		}
	case ast.MapNode:
		d.convertMapping(source, &n)
	case *ast.LiteralNode:
		n.kind, n.text = scalarNode, source.Value.Value
	default:
		n.kind, n.text = scalarNode, source.GetToken().Value
	}
	if d.guessed && strings.Map(replaceNonASCII, n.text) != n.text {
		d.warnAt(n.place, "", fmt.Sprintf("the file is not in UTF-8, so this was read as %q; save it as UTF-8", n.text))
	}
	return n
}

func (d document) convertMapping(source ast.MapNode, n *node) {
	n.kind = mappingNode
	var merged []entry
	pairs := source.MapRange()
	for pairs.Next() {
		key, value := d.convert(pairs.Key()), d.convert(pairs.Value())
		if !pairs.Key().IsMergeKey() {
			n.entries = append(n.entries, entry{place: key.place, name: key.text, value: value})
			continue
		}
		for _, other := range append(value.items, value) {
			merged = append(merged, other.entries...)
		}
	}
	for _, e := range merged {
		if !slices.ContainsFunc(n.entries, func(own entry) bool { return own.name == e.name }) {
			n.entries = append(n.entries, e)
		}
	}
	if len(n.entries) > 0 {
		n.place = n.entries[0].place
	}
}

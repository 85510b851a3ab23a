// Package avptree decodes every AVP of a message by name, for people to read.
//
// Decoding never fails and hides nothing: an unknown AVP, a value that does not
// fit its type, and bytes that are no AVP at all are shown in hex.
package avptree

import (
	"encoding/hex"
	"fmt"
	"io"

	"github.com/fiorix/go-diameter/v4/diam/datatype"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// maxDepth is how many groups deep a tree goes. 3GPP's deepest has eight.
const maxDepth = 32

// Node is one AVP. At most one of Value, Hex and AVPs is set.
type Node struct {
	// Name is empty for an unknown AVP.
	Name   string `json:"name,omitempty"`
	Code   uint32 `json:"code"`
	Vendor uint32 `json:"vendor,omitempty"`
	// Flags holds V, M and P, or a dash for each that is clear.
	Flags string `json:"flags,omitempty"`

	Value Value `json:"value,omitzero"`
	// Label is the name of an enumerated value.
	Label string `json:"label,omitempty"`
	Hex   string `json:"hex,omitempty"`
	AVPs  []Node `json:"avps,omitzero"`

	// Flaw says why the data is in Hex although it should have a meaning. A
	// node with a Flaw and no Flags stands for bytes that are no AVP.
	Flaw string `json:"flaw,omitempty"`
}

// Decode returns the tree of a run of AVPs.
func (d *Dictionary) Decode(avps diameter.AVPs) []Node { return d.decode(avps, 0) }

func (d *Dictionary) decode(rest diameter.AVPs, depth int) []Node {
	nodes := []Node{}
	var a diameter.AVP
	for rest.Next(&a) {
		def := d.avps[id{a.Vendor, a.Code}]
		n := Node{Name: def.name, Code: a.Code, Vendor: a.Vendor, Flags: flags(a.Flags)}
		switch {
		case def.kind != datatype.GroupedType:
			n.setValue(a, def)
		case depth < maxDepth:
			n.AVPs = d.decode(a.Group(), depth+1)
		default:
			n.Hex, n.Flaw = hex.EncodeToString(a.Data), "nested too deep"
		}
		nodes = append(nodes, n)
	}
	if len(rest) > 0 {
		nodes = append(nodes, Node{Hex: hex.EncodeToString(rest), Flaw: "impossible AVP length"})
	}
	return nodes
}

func flags(bits uint8) string {
	return [...]string{"---", "--P", "-M-", "-MP", "V--", "V-P", "VM-", "VMP"}[bits>>5]
}

// Write writes a tree as indented text, an AVP a line.
func Write(out io.Writer, nodes []Node, indent string) error {
	for _, n := range nodes {
		if _, err := fmt.Fprintf(out, "%s%s\n", indent, n.line()); err != nil {
			return err
		}
		if err := Write(out, n.AVPs, indent+"  "); err != nil {
			return err
		}
	}
	return nil
}

func (n Node) line() string {
	name, code := n.Name, fmt.Sprint(n.Code)
	if name == "" {
		name = "Unknown"
	}
	if n.Vendor != 0 {
		code = fmt.Sprintf("%d/%d", n.Vendor, n.Code)
	}
	line := fmt.Sprintf("%s (%s) %s", name, code, n.Flags)
	switch {
	case n.Flags == "":
		line = "0x" + n.Hex
	case n.Label != "":
		line += fmt.Sprintf(" = %s (%s)", n.Label, n.Value.text)
	case n.Hex != "":
		line += " = 0x" + n.Hex
	case n.Value.text != "":
		line += " = " + n.Value.text
	}
	if n.Flaw != "" {
		line += "  [" + n.Flaw + "]"
	}
	return line
}

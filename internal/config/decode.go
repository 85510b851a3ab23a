package config

import (
	"encoding"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/gyfallback/gyfallback/internal/sys/typed"
)

var errEmpty = errors.New("is empty; give a value, or leave the key out")

// decoder puts nodes into the configuration, and goes on after an error.
type decoder struct {
	*findings
	dir string // that paths are relative to
}

func (d decoder) setDefaults(mapping field) {
	quiet := decoder{findings: newFindings(), dir: d.dir}
	for _, f := range mapping.leaves() {
		if text := f.tag.Get("default"); text != "" {
			quiet.decode(words(place{}, text, f), f)
		}
	}
	d.errors = append(d.errors, quiet.errors...)
}

func (d decoder) decode(n node, f field) {
	if n.kind == nullNode {
		d.noValue(n, f)
		return
	}
	d.places[f.key] = n.place
	delete(d.emptied, f.key)
	t := f.value.Type()
	switch {
	case f.has("off") && n.isOff():
		f.value.SetZero()
		if isMapping(t) {
			d.setDefaults(f)
		}
	case isMapping(t):
		d.mapping(n, f)
	case !isScalar(t):
		d.list(n, f)
	case n.kind != scalarNode:
		d.failAt(n.place, f.key, "takes one value, not a list or a mapping")
	default:
		if err := d.scalar(strings.TrimSpace(strings.TrimSuffix(n.text, f.tag.Get("unit"))), f); err != nil {
			d.failAt(n.place, f.key, "%v", err)
		}
	}
}

// noValue is for a key with nothing after it, which keeps its default.
func (d decoder) noValue(n node, f field) {
	if f.has("emptied") {
		d.emptied[f.key] = Problem{place: n.place, key: f.key, text: "is empty, so " + f.tag.Get("emptied")}
	}
	if n.text == "~" && f.value.Type() == reflect.TypeFor[Path]() {
		d.warnAt(n.place, f.key, "YAML reads a bare ~ as no value; write ~/ for the home folder")
	}
}

func (d decoder) mapping(n node, f field) {
	fields := slices.Collect(f.fields())
	if n.kind == scalarNode && fields[0].has("short") {
		d.decode(n, fields[0])
		return
	}
	if n.kind != mappingNode {
		d.failAt(n.place, f.key, "takes keys with values, such as %q", fields[0].name+": ...")
		return
	}
	for i, e := range n.entries {
		known := slices.IndexFunc(fields, func(f field) bool { return f.name == e.name })
		first := slices.IndexFunc(n.entries, func(o entry) bool { return o.name == e.name })
		switch {
		case first < i:
			d.failAt(e.place, join(f.key, e.name), "is set twice; the first is on line %d", n.entries[first].line)
		case known < 0:
			d.failAt(e.place, join(f.key, e.name), "unknown key; %s", suggest(e.name, f))
		default:
			d.decode(e.value, fields[known])
		}
	}
}

func (d decoder) list(n node, f field) {
	items := n.items
	if n.kind != listNode {
		items = []node{n}
	}
	if several := words(n.place, n.text, f).items; len(several) > 1 {
		items = several
	}
	f.value.Set(reflect.MakeSlice(f.value.Type(), len(items), len(items)))
	for i, item := range items {
		target := f.item(i)
		if isMapping(target.value.Type()) {
			d.setDefaults(target)
		}
		d.decode(item, target)
		if item.kind == nullNode {
			d.failAt(item.place, target.key, "is empty")
		}
	}
	if f.has("min") && len(items) == 0 {
		d.failAt(n.place, f.key, "needs at least one entry")
	}
	if most, err := strconv.Atoi(f.tag.Get("max")); err == nil && len(items) > most {
		d.failAt(n.place, f.key, "takes at most %d entries", most)
	}
}

func (d decoder) scalar(text string, f field) error {
	if choices := strings.Fields(f.tag.Get("oneof")); len(choices) > 0 {
		text = strings.ToLower(text)
		if !slices.Contains(choices, text) {
			return fmt.Errorf("unknown value %q; use %s", text, strings.Join(choices, " or "))
		}
	}
	if err := d.parse(text, f); err != nil || !f.value.CanInt() {
		return err
	}
	return d.checkBounds(text, f)
}

// checkBounds holds a number, size or time to its min and max tags, where it has them.
func (d decoder) checkBounds(text string, f field) error {
	bound := field{value: reflect.New(f.value.Type()).Elem()}
	if least := f.tag.Get("min"); d.parse(least, bound) == nil && f.value.Int() < bound.value.Int() {
		return fmt.Errorf("%s is too little; the least is %s", text, least)
	}
	if most := f.tag.Get("max"); d.parse(most, bound) == nil && f.value.Int() > bound.value.Int() {
		return fmt.Errorf("%s is too much; the most is %s", text, most)
	}
	if f.value.Int() < 0 {
		return fmt.Errorf("%s is negative", text)
	}
	return nil
}

func (d decoder) parse(text string, f field) (err error) {
	if text == "" {
		return errEmpty
	}
	switch target := f.value.Addr().Interface().(type) {
	case encoding.TextUnmarshaler:
		err = target.UnmarshalText([]byte(typed.Unquote(text)))
	case *string:
		*target = text
	case *Path:
		*target, err = d.path(f.key, text)
	case *int:
		*target, err = typed.Int(text)
	case *bool:
		*target, err = typed.Bool(text)
	}
	return err
}

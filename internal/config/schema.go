package config

import (
	"encoding"
	"fmt"
	"iter"
	"reflect"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// isScalar reports whether a type is written as one value.
func isScalar(t reflect.Type) bool {
	return reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()) || t.Kind() != reflect.Struct && t.Kind() != reflect.Slice
}

func isMapping(t reflect.Type) bool { return t.Kind() == reflect.Struct && !isScalar(t) }

// field is one key of a mapping.
type field struct {
	name, key string
	value     reflect.Value
	tag       reflect.StructTag
}

func (f field) has(mark string) bool { _, ok := f.tag.Lookup(mark); return ok }

func (f field) fields() iter.Seq[field] {
	return func(yield func(field) bool) {
		for about, value := range f.value.Fields() {
			name := about.Tag.Get("yaml")
			if name != "" && !yield(field{name: name, key: join(f.key, name), value: value, tag: about.Tag}) {
				return
			}
		}
	}
}

// item returns an entry of a list. Of the list's tags only oneof is about it.
func (f field) item(i int) field {
	return field{key: index(f.key, i), value: f.value.Index(i), tag: reflect.StructTag(fmt.Sprintf("oneof:%q", f.tag.Get("oneof")))}
}

// leaves returns the scalars and lists below a mapping.
func (f field) leaves() (all []field) {
	for inner := range f.fields() {
		if isMapping(inner.value.Type()) {
			all = append(all, inner.leaves()...)
		} else {
			all = append(all, inner)
		}
	}
	return all
}

func (c *Config) root() field { return field{value: reflect.ValueOf(c).Elem()} }

func join(key, name string) string { return strings.TrimPrefix(key+"."+name, ".") }

func index(key string, i int) string { return fmt.Sprintf("%s[%d]", key, i) }

// closest returns the choice that word may be a misspelling of, or "".
func closest(word string, choices []string) (best string) {
	limit := max(2, len(word)/3) + 1
	for _, choice := range choices {
		if distance := levenshtein.ComputeDistance(strings.ToLower(word), strings.ToLower(choice)); distance < limit {
			best, limit = choice, distance
		}
	}
	return best
}

// suggest says what an unknown key of a mapping may have meant.
func suggest(name string, mapping field) string {
	var names []string
	for f := range mapping.fields() {
		names = append(names, f.name)
	}
	if best := closest(name, names); best != "" {
		return fmt.Sprintf("did you mean %q?", best)
	}
	var elsewhere []string
	for _, f := range new(Config).root().leaves() {
		if f.name == name || f.key == name {
			elsewhere = append(elsewhere, f.key)
		}
	}
	if len(elsewhere) > 0 {
		return "check the indentation: there is " + strings.Join(elsewhere, " and ")
	}
	return "the keys here are " + strings.Join(names, ", ")
}

// RestartNeeded returns the keys in which next differs from c, and that a reload
// cannot apply.
func (c *Config) RestartNeeded(next *Config) []string { return differences(c.root(), next.root()) }

func differences(a, b field) (keys []string) {
	t := a.value.Type()
	switch {
	case a.has("live"):
	case isMapping(t):
		others := slices.Collect(b.fields())
		for i, inner := range slices.Collect(a.fields()) {
			keys = append(keys, differences(inner, others[i])...)
		}
	case t.Kind() == reflect.Slice && isMapping(t.Elem()) && a.value.Len() == b.value.Len():
		for i := range a.value.Len() {
			keys = append(keys, differences(a.item(i), b.item(i))...)
		}
	case fmt.Sprint(a.value) != fmt.Sprint(b.value):
		keys = append(keys, a.key)
	}
	return keys
}

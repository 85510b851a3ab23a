package config

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// place is where a value came from: a file with a line and a column, or a variable.
type place struct {
	source       string
	line, column int
}

// Problem is one thing wrong with a configuration.
type Problem struct {
	place
	key, text string
}

func (p Problem) String() string {
	where := p.source
	if p.line > 0 {
		where = fmt.Sprintf("%s:%d:%d", p.source, p.line, p.column)
	}
	return strings.Join(slices.DeleteFunc([]string{where, p.key, p.text}, func(s string) bool { return s == "" }), ": ")
}

// Problems is the error of Load.
type Problems []Problem

func (ps Problems) Error() string {
	if len(ps) == 1 {
		return ps[0].String()
	}
	text := fmt.Sprintf("the configuration has %d errors:", len(ps))
	for _, p := range ps {
		text += "\n  " + p.String()
	}
	return text
}

func (ps Problems) sorted() Problems {
	slices.SortStableFunc(ps, func(a, b Problem) int { return cmp.Or(a.line-b.line, a.column-b.column) })
	return ps
}

// findings collects problems, and remembers where each key was set.
type findings struct {
	places           map[string]place
	errors, warnings Problems
	// emptied has a warning for each key with an emptied tag that was given no value.
	emptied map[string]Problem
}

func newFindings() *findings {
	return &findings{places: map[string]place{}, emptied: map[string]Problem{}}
}

func (f *findings) isSet(key string) bool { _, ok := f.places[key]; return ok }

// placeOf falls back on the nearest key above that was set.
func (f *findings) placeOf(key string) place {
	for !f.isSet(key) && key != "" {
		key = key[:max(0, strings.LastIndexAny(key, ".["))]
	}
	return f.places[key]
}

func (f *findings) failAt(at place, key, format string, args ...any) {
	f.errors = append(f.errors, Problem{place: at, key: key, text: fmt.Sprintf(format, args...)})
}

// fail keeps quiet about a key that has an error already, in it or around it: the
// second would be a consequence of the first.
func (f *findings) fail(key, format string, args ...any) {
	within := func(inner, outer string) bool {
		return inner == outer || strings.HasPrefix(inner, outer+".") || strings.HasPrefix(inner, outer+"[")
	}
	if !slices.ContainsFunc(f.errors, func(p Problem) bool { return within(key, p.key) || within(p.key, key) }) {
		f.failAt(f.placeOf(key), key, format, args...)
	}
}

func (f *findings) warn(key, format string, args ...any) {
	f.warnAt(f.placeOf(key), key, fmt.Sprintf(format, args...))
}

func (f *findings) warnAt(at place, key, text string) {
	f.warnings = append(f.warnings, Problem{place: at, key: key, text: text})
}

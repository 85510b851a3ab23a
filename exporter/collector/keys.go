package collector

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/gyfallback/gyfallback/exporter/crane"
)

// keyRef names a key of a template.
type keyRef struct {
	template uint16
	key      uint32
}

func (s *session) learnNames(templates []crane.Template) {
	s.names = map[keyRef]crane.Key{}
	for _, t := range templates {
		for _, k := range t.Keys {
			s.names[keyRef{t.ID, k.ID}] = k
		}
	}
	// A sink may hold on to the templates that it has seen, so those stay as they are.
	s.current.Templates = slices.Clone(s.current.Templates)
	s.name(s.current.Templates)
}

// name gives the templates keys with names, and reports whether it knew them all.
func (s *session) name(templates []crane.Template) (known bool) {
	known = true
	for t := range templates {
		keys := slices.Clone(templates[t].Keys)
		for i, k := range keys {
			named := s.names[keyRef{templates[t].ID, k.ID}]
			keys[i].Name, keys[i].Label, keys[i].Help = cmp.Or(named.Name, fallbackName(k)), named.Label, named.Help
			known = known && named.Name != ""
		}
		templates[t].Keys = keys
	}
	return known
}

func fallbackName(k crane.Key) string { return fmt.Sprint("key_", k.ID) }

func matches(k crane.Key, nameOrID string) bool {
	return nameOrID == k.Name || nameOrID == strconv.FormatUint(uint64(k.ID), 10)
}

// unwanted also holds for a key of an unknown type, whose length cannot be told.
func (l *link) unwanted(k crane.Key) bool {
	return !crane.RFC3423.Carries(k.Type) || slices.ContainsFunc(l.Disable, func(name string) bool { return matches(k, name) })
}

func (l *link) sendsUnwanted(t crane.Template) bool {
	return !t.Status && slices.ContainsFunc(t.Keys, func(k crane.Key) bool { return !k.Disabled && l.unwanted(k) })
}

// changes returns what would make the data templates as this collector wants them.
func (l *link) changes(templates []crane.Template) []crane.TemplateChange {
	var changes []crane.TemplateChange
	for _, t := range templates {
		change := crane.TemplateChange{Template: t.ID}
		for _, k := range t.Keys {
			if !t.Status && k.Disabled != l.unwanted(k) {
				change.Keys = append(change.Keys, crane.Key{ID: k.ID, Type: k.Type, Disabled: !k.Disabled})
			}
		}
		if change.Keys != nil {
			changes = append(changes, change)
		}
	}
	return changes
}

// warnOfLostIdentity warns if Disable has a key by which duplicates are known.
func (l *link) warnOfLostIdentity(templates []crane.Template) {
	for _, t := range templates {
		for _, k := range t.Keys {
			if !t.Status && l.unwanted(k) && slices.Contains(identityKeys, k.Name) {
				l.repeats.Event("identity", l.Log.Warn()).Str("key", k.Name).
					Msg("disabling this key turns duplicate removal off; a record that is sent again is written again")
			}
		}
	}
}

// checkDisable finds a misspelt key, once every session has its templates.
func (l *link) checkDisable() error {
	var keys []crane.Key
	var names []string
	for _, s := range l.sessions {
		if s.current.Templates == nil {
			return nil
		}
		for _, t := range s.current.Templates {
			for _, k := range t.Keys {
				if !t.Status {
					keys = append(keys, k)
					names = append(names, k.Name)
				}
			}
		}
	}
	for _, name := range l.Disable {
		if !slices.ContainsFunc(keys, func(k crane.Key) bool { return matches(k, name) }) {
			return fmt.Errorf("cannot disable %q: the exporter's keys are %q", name, names)
		}
	}
	return nil
}

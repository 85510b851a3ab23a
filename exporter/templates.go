package exporter

import (
	"slices"

	"github.com/gyfallback/gyfallback/exporter/crane"
)

// templateSet is one configuration of a session's templates. It never changes,
// so it can be read outside the core, and compared by address.
type templateSet struct {
	config    uint8
	templates []crane.Template
}

func (t *templateSet) message() crane.TemplateData {
	return crane.TemplateData{Config: t.config, Templates: t.templates}
}

// empty reports whether some data template has no key left to send.
func (t *templateSet) empty() bool {
	for _, template := range t.templates {
		if !template.Status && !slices.ContainsFunc(template.Keys, func(k crane.Key) bool { return !k.Disabled }) {
			return true
		}
	}
	return false
}

// disabledNames names the disabled keys of the data templates.
func (t *templateSet) disabledNames() (names []string) {
	for _, template := range t.templates {
		for _, k := range template.Keys {
			if k.Disabled && !template.Status {
				names = append(names, k.Name)
			}
		}
	}
	return names
}

func isStatus(t crane.Template) bool { return t.Status }

func cloneTemplates(templates []crane.Template) []crane.Template {
	templates = slices.Clone(templates)
	for i := range templates {
		templates[i].Keys = slices.Clone(templates[i].Keys)
	}
	return templates
}

// keyRef names a key of a template.
type keyRef struct {
	template uint16
	key      uint32
}

func disabledKeys(templates []crane.Template) []keyRef {
	var refs []keyRef
	for _, t := range templates {
		for _, k := range t.Keys {
			if k.Disabled {
				refs = append(refs, keyRef{t.ID, k.ID})
			}
		}
	}
	return refs
}

func sameKeys(a, b []crane.Template) bool { return slices.Equal(disabledKeys(a), disabledKeys(b)) }

// withDisabled returns a copy in which exactly those keys are disabled.
func withDisabled(templates []crane.Template, refs []keyRef) []crane.Template {
	templates = cloneTemplates(templates)
	for _, t := range templates {
		for i, k := range t.Keys {
			t.Keys[i].Disabled = slices.Contains(refs, keyRef{t.ID, k.ID})
		}
	}
	return templates
}

// withChanges returns a copy with a proposal applied. It passes over templates
// and keys that do not exist, and never changes a type.
func withChanges(templates []crane.Template, changes []crane.TemplateChange) []crane.Template {
	templates = cloneTemplates(templates)
	for _, change := range changes {
		t := slices.IndexFunc(templates, func(t crane.Template) bool { return t.ID == change.Template })
		if t < 0 {
			continue
		}
		for _, proposed := range change.Keys {
			if k := slices.IndexFunc(templates[t].Keys, func(k crane.Key) bool { return k.ID == proposed.ID }); k >= 0 {
				templates[t].Keys[k].Disabled = proposed.Disabled
			}
		}
	}
	return templates
}

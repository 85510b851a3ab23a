package config

import (
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/gyfallback/gyfallback/internal/sys/typed"
)

const envPrefix = "GYFALLBACK_"

// environment lets each variable replace what the file has for its key.
func (d decoder) environment(c *Config, env []string) {
	fields := map[string]field{}
	for _, f := range c.root().leaves() {
		fields[envPrefix+strings.ToUpper(strings.ReplaceAll(f.key, ".", "_"))] = f
	}
	for _, variable := range env {
		name, text, _ := strings.Cut(variable, "=")
		f, known := fields[name]
		// An environment file passes quotes on. A path's own rules see to its quotes.
		if known && f.value.Type() != reflect.TypeFor[Path]() {
			text = typed.Unquote(strings.TrimSuffix(text, "\r"))
		}
		switch {
		case !strings.HasPrefix(name, envPrefix) || text == "":
		case known:
			maps.DeleteFunc(d.places, func(key string, _ place) bool { return strings.HasPrefix(key, f.key+"[") })
			maps.DeleteFunc(d.emptied, func(key string, _ Problem) bool { return strings.HasPrefix(key, f.key+"[") })
			d.decode(words(place{source: name}, text, f), f)
		case !isFromKubernetes(name, text):
			warning := "no key has this variable, so it is ignored"
			if best := closest(name, slices.Sorted(maps.Keys(fields))); best != "" {
				warning += "; did you mean " + best + "?"
			}
			d.warnAt(place{source: name}, "", warning)
		}
	}
}

// isFromKubernetes reports whether a variable is one that Kubernetes sets for a
// Service whose name starts with gyfallback. Its NAME_PORT is always a URL.
func isFromKubernetes(name, text string) bool {
	return strings.Contains(name, "_SERVICE_") || strings.Contains(name, "_PORT_") ||
		strings.HasSuffix(name, "_PORT") && strings.Contains(text, "://")
}

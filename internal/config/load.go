package config

import (
	"errors"
	"maps"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/gyfallback/gyfallback/internal/sys/textfile"
	"github.com/gyfallback/gyfallback/internal/sys/typed"
)

const envPrefix = "GYFALLBACK_"

var errEmpty = errors.New("is empty; give a value, or leave the key out")

// Load reads the file, if path is not empty, and then the GYFALLBACK_ variables
// of env, which has the form of os.Environ. An invalid configuration gives Problems.
func Load(path string, env []string) (*Config, error) {
	c, found := new(Config), newFindings()
	d := decoder{found, filepath.Dir(path)}
	d.setDefaults(c.root())
	if path != "" {
		text, err := textfile.Read(path)
		if err != nil {
			return nil, err
		}
		root, ok := document{found, path, map[string]node{}}.parse(text)
		if !ok {
			return nil, found.errors
		}
		if d.decode(root, c.root()); root.kind == nullNode {
			found.warnings = append(found.warnings, Problem{place: place{source: path}, text: "the file is empty, so every key has its default"})
		}
	}
	decoder{found, "."}.environment(c, env)
	c.emptied = slices.Sorted(maps.Keys(found.emptied))
	for _, key := range c.emptied {
		found.warnings = append(found.warnings, found.emptied[key])
	}
	checker{found, c, d}.checkAll()
	if len(found.errors) > 0 {
		return nil, found.errors.sorted()
	}
	c.Warnings = found.warnings.sorted()
	return c, nil
}

// Emptied reports whether a key that limits access, such as "sftp.users[0].allow",
// was written with nothing after it. That is what commenting out its last entry
// leaves, and its default may admit more than was meant.
func (c *Config) Emptied(key string) bool { return slices.Contains(c.emptied, key) }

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
		case strings.Contains(name, "_PORT") || strings.Contains(name, "_SERVICE_"):
			// Kubernetes sets these for any Service whose name starts with gyfallback.
		default:
			text = "no key has this variable, so it is ignored"
			if best := closest(name, slices.Sorted(maps.Keys(fields))); best != "" {
				text += "; did you mean " + best + "?"
			}
			d.warnings = append(d.warnings, Problem{place: place{source: name}, text: text})
		}
	}
}

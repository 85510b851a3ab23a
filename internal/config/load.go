package config

import (
	"errors"
	"maps"
	"os"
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
	c, d, err := decodeAll(path, env)
	if err != nil {
		return nil, err
	}
	c.emptied = slices.Sorted(maps.Keys(d.emptied))
	for _, key := range c.emptied {
		d.warnings = append(d.warnings, d.emptied[key])
	}
	checker{findings: d.findings, Config: c, decoder: d}.checkAll()
	if len(d.errors) > 0 {
		return nil, d.errors.sorted()
	}
	c.Warnings = d.warnings.sorted()
	return c, nil
}

// DataDir returns the data_dir that Load would give, even if other keys have
// errors: a command must reach the daemon while its file is being edited.
func DataDir(path string, env []string) (string, error) {
	c, d, err := decodeAll(path, env)
	if err != nil {
		if c, d, _ = decodeAll("", env); !d.isSet("data_dir") {
			return "", err
		}
	}
	// An error that suggests data_dir is that key, misspelt or misplaced.
	if slices.ContainsFunc(d.errors, func(p Problem) bool {
		return p.key == "data_dir" || !d.isSet("data_dir") && strings.Contains(p.text, "data_dir")
	}) {
		return "", d.errors.sorted()
	}
	return string(c.DataDir), nil
}

// decodeAll fails only if the file cannot be read as YAML. The decoder has every other problem.
func decodeAll(path string, env []string) (*Config, decoder, error) {
	c, found := new(Config), newFindings()
	d := decoder{findings: found, dir: filepath.Dir(path)}
	d.setDefaults(c.root())
	if path != "" {
		raw, err := os.ReadFile(path)
		if err != nil {
			return nil, d, err
		}
		doc := document{findings: found, path: path, anchors: map[string]node{}, guessed: textfile.IsGuess(raw)}
		root, ok := doc.parse(textfile.Text(raw))
		if !ok {
			return nil, d, found.errors
		}
		d.decode(root, c.root())
		if root.kind == nullNode {
			found.warnAt(place{source: path}, "", "the file is empty, so every key has its default")
		}
	}
	decoder{findings: found, dir: "."}.environment(c, env)
	return c, d, nil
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

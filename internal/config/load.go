package config

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gyfallback/gyfallback/internal/sys/textfile"
)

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

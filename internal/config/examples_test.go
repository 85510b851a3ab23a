package config

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(testrig.Root(t), path))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestEveryExampleIsValid(t *testing.T) {
	var configMap struct{ Data map[string]string }
	if err := yaml.Unmarshal([]byte(read(t, "deploy/kubernetes/sidecar.yaml")), &configMap); err != nil {
		t.Fatal(err)
	}
	commented := read(t, "deploy/gyfallback.yaml")
	examples := []string{
		configMap.Data["gyfallback.yaml"], read(t, "deploy/image/gyfallback.yaml"), commented,
		regexp.MustCompile(`(?m)^( *)#( *[-a-z])`).ReplaceAllString(regexp.MustCompile(`(?m)^ *##.*$`).ReplaceAllString(commented, ""), "$1$2"),
	}
	pages, _ := filepath.Glob(filepath.Join(testrig.Root(t), "docs/*.md"))
	manual := read(t, "README.md")
	for _, page := range pages {
		manual += read(t, "docs/"+filepath.Base(page))
	}
	for _, block := range regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(manual, -1) {
		examples = append(examples, block[1])
	}
	if len(examples) < 8 {
		t.Errorf("found only %d examples", len(examples))
	}
	for _, text := range examples {
		if _, err := loadIn(t, folder(t), text); err != nil || text == "" {
			t.Errorf("%v in:\n%s", err, text)
		}
	}
}

// Go's runtime exits with 2 after a panic, as serve does on a wrong configuration.
func TestTheUnitRestartsAfterEveryExitStatus(t *testing.T) {
	settings := regexp.MustCompile(`(?m)^Restart(PreventExitStatus)?=.*`).FindAllString(read(t, "deploy/systemd/gyfallback.service"), -1)
	if len(settings) != 1 || settings[0] != "Restart=always" {
		t.Errorf("the unit has %q", settings)
	}
}

func TestTheManualHasEveryKeyAndDefault(t *testing.T) {
	manual := read(t, "docs/configuration.md")
	var check func(field)
	check = func(mapping field) {
		for _, f := range mapping.leaves() {
			row := regexp.MustCompile("(?m)^\\|[^|]*`" + regexp.QuoteMeta(f.key) + "`[^|]*\\|([^|]*)\\|").FindStringSubmatch(manual)
			if row == nil {
				t.Errorf("no row for %s", f.key)
				continue
			}
			for _, value := range strings.Fields(f.tag.Get("default")) {
				if !strings.Contains(row[1], value) {
					t.Errorf("the default of %s lacks %s", f.key, value)
				}
			}
			if kind := f.value.Type(); !isScalar(kind) && isMapping(kind.Elem()) {
				check(field{key: f.key + "[]", value: reflect.New(kind.Elem()).Elem()})
			}
		}
	}
	check(new(Config).root())
}

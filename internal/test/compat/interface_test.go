package compat

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/status"
)

var writeInterface = flag.String("write-interface", "", "write this tree's interface to a `FILE`, as a release does")

var releases = []string{"0.1", "0.2"}

// listing is an interface, with a line for each thing that a user can rely on.
type listing map[string]bool

func (l listing) add(format string, args ...any) { l[fmt.Sprintf(format, args...)] = true }

func TestNothingReleasedIsGone(t *testing.T) {
	t.Parallel()
	today := listing{}
	today.addCommand(t)
	today.addSettings(t)
	today.addStatus("", reflect.TypeFor[status.Status]())
	today.addToolOutputs(t)
	today.addLedgerOutputs(t)
	today.addPorts(t)
	today.addGoAPI(t)
	if *writeInterface != "" {
		must(t, os.WriteFile(*writeInterface, []byte(strings.Join(slices.Sorted(maps.Keys(today)), "\n")+"\n"), 0o644))
	}
	for _, release := range releases {
		for line := range strings.SplitSeq(strings.TrimSpace(string(readFile(t, "testdata", release, "interface.txt"))), "\n") {
			if !today[line] {
				t.Errorf("gone or changed since %s: %s", release, line)
			}
		}
	}
}

// addCommand reads the help of a command, and of those below it.
func (l listing) addCommand(t *testing.T, path ...string) {
	name := strings.Join(slices.Concat([]string{"gyfallback"}, path), " ")
	l.add("command %s", name)
	help := string(run(t, 0, slices.Concat(path, []string{"--help"})...))
	_, flags, _ := strings.Cut(help, "\nFlags:\n")
	for _, match := range regexp.MustCompile(`(?m)^  (?:(-\w),|   ) (--[\w-]+)( \S)?`).FindAllStringSubmatch(flags, -1) {
		short, long, value := match[1], match[2], ""
		if match[3] != "" {
			value = " VALUE"
		}
		l.add("flag %s %s%s", name, long, value)
		if short != "" {
			l.add("flag %s %s%s", name, short, value)
		}
	}
	for _, section := range regexp.MustCompile(`(?m)^[A-Z][\w ,]*:\n(?:  [a-z-]+ +[A-Z].*\n)+`).FindAllString(help, -1) {
		for _, line := range strings.Split(strings.TrimSpace(section), "\n")[1:] {
			l.addCommand(t, slices.Concat(path, strings.Fields(line)[:1])...)
		}
	}
}

// addSettings adds each configuration key, and its variable if setting that has an effect.
func (l listing) addSettings(t *testing.T) {
	defaults, err := config.Load("", nil)
	must(t, err)
	for _, key := range configKeys("", reflect.TypeFor[config.Config]()) {
		l.add("key %s", key)
		variable := "GYFALLBACK_" + strings.ToUpper(strings.ReplaceAll(key, ".", "_"))
		changed, err := config.Load("", []string{variable + "=nonsense"})
		if err == nil {
			changed.Warnings = defaults.Warnings
		}
		if err != nil || !reflect.DeepEqual(changed, defaults) {
			l.add("variable %s", variable)
		}
	}
}

func configKeys(prefix string, mapping reflect.Type) (keys []string) {
	if mapping.Kind() != reflect.Struct {
		return nil
	}
	for field := range mapping.Fields() {
		name := field.Tag.Get("yaml")
		if name == "" {
			continue
		}
		keys = append(keys, prefix+name)
		if field.Type.Kind() == reflect.Slice {
			keys = append(keys, configKeys(prefix+name+"[].", field.Type.Elem())...)
		} else {
			keys = append(keys, configKeys(prefix+name+".", field.Type)...)
		}
	}
	return keys
}

// addStatus goes by the type, since no one status has every field.
func (l listing) addStatus(path string, value reflect.Type) {
	switch kind := value.Kind(); {
	case kind == reflect.Pointer:
		l.addStatus(path, value.Elem())
	case kind == reflect.Slice:
		l.addStatus(path+"[]", value.Elem())
	case kind == reflect.Map:
		l.addStatus(path+".*", value.Elem())
	case value.String() == "time.Time":
		l.add("json status %s time", path)
	case kind == reflect.String || kind == reflect.Bool:
		l.add("json status %s %s", path, kind)
	case kind != reflect.Struct:
		l.add("json status %s number", path)
	default:
		for field := range value.Fields() {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			if name == "-" {
				continue
			}
			if name != "" {
				l.addStatus(path+"."+name, field.Type)
			} else if field.Anonymous {
				l.addStatus(path, field.Type)
			}
		}
	}
}

package typed

import (
	"fmt"
	"os"
	"os/user"
	"regexp"
	"strings"
)

var variable = regexp.MustCompile(`\$[A-Za-z_]\w*|\$\{[A-Za-z_]\w*\}`)

// ExpandPath does what a shell would: it removes quotes, and fills in ~, ~user,
// $NAME and ${NAME}. It fails if one of those has no value.
func ExpandPath(text string) (path string, err error) {
	path = variable.ReplaceAllStringFunc(Unquote(text), func(name string) string {
		value := os.Getenv(strings.Trim(name, "${}"))
		if value == "" {
			err = fmt.Errorf("%s is not set", name)
		}
		return value
	})
	first, _, _ := strings.Cut(path, "/")
	name, inHome := strings.CutPrefix(first, "~")
	if err != nil || !inHome {
		return path, err
	}
	home, err := homeOf(name)
	return home + path[len(first):], err
}

func homeOf(name string) (string, error) {
	if name == "" {
		return os.UserHomeDir()
	}
	account, err := user.Lookup(name)
	if err != nil {
		return "", err
	}
	return account.HomeDir, nil
}

// Path is ExpandPath for a command line, where a shell leaves --out=~/file as it
// is. A path that exists as it was typed, or that cannot be expanded, is kept.
func Path(text string) string {
	expanded, err := ExpandPath(text)
	if _, missing := os.Lstat(text); err != nil || missing == nil {
		return text
	}
	return expanded
}

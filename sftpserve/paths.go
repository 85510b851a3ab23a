package sftpserve

import (
	"path"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	doneName = "done"
	// maxName is NAME_MAX of the common file systems.
	maxName = 255
)

// aliases are the paths under which an EPG keeps its CCR files. Each is the
// served folder, as is the root.
func aliases() []string {
	return []string{"/var/opt/services/epg/gyccr", "/var/opt/services/epg/pgw_gyccr"}
}

type placeKind int

const (
	nowhere placeKind = iota
	// aboveAlias is a folder that exists only to lead to an alias.
	aboveAlias
	inTop
	inDone
)

// place is what a client's path stands for: a folder, or a name in one.
type place struct {
	kind placeKind
	name string
}

func (p place) isFolder() bool { return p.kind != nowhere && p.name == "" }

// String is the place's path without any alias.
func (p place) String() string {
	if p.kind == inDone {
		return path.Join(doneName, p.name)
	}
	return p.name
}

// locate is the only way from a client's path to a file. The name that it
// returns is plain, so it cannot lead out of the folder or to a hidden file.
func locate(clientPath string) place {
	p := path.Join("/", clientPath)
	if p != "/" && len(towardAliases(p)) > 0 {
		return place{kind: aboveAlias}
	}
	for _, alias := range aliases() {
		if p == alias || strings.HasPrefix(p, alias+"/") {
			p = p[len(alias):]
			break
		}
	}
	found := place{inTop, strings.TrimPrefix(p, "/")}
	if first, rest, _ := strings.Cut(found.name, "/"); first == doneName {
		found = place{inDone, rest}
	}
	if found.name != "" && !isPlain(found.name) {
		return place{}
	}
	return found
}

// towardAliases lists the folders in dir that lead to an alias.
func towardAliases(dir string) []string {
	var names []string
	for _, alias := range aliases() {
		if rest, ok := strings.CutPrefix(alias, dir+"/"); ok {
			name, _, _ := strings.Cut(rest, "/")
			names = append(names, name)
		}
	}
	return slices.Compact(names)
}

func isPlain(name string) bool {
	return name != "" && len(name) <= maxName && name[0] != '.' && utf8.ValidString(name) &&
		!strings.ContainsFunc(name, func(r rune) bool { return r == '/' || r == '\\' || unicode.IsControl(r) })
}

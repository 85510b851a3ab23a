package sftpserve

import (
	"path"
	"slices"
	"strings"
)

// aliases are the paths under which an EPG keeps its CCR files. Each is the
// served folder, as is the root.
func aliases() []string {
	return []string{"/var/opt/services/epg/gyccr", "/var/opt/services/epg/pgw_gyccr"}
}

// served returns a client's path within the served folder, without any alias.
func served(clientPath string) string {
	p := path.Join("/", clientPath)
	for _, alias := range aliases() {
		if p == alias || strings.HasPrefix(p, alias+"/") {
			p = p[len(alias):]
			break
		}
	}
	return strings.TrimPrefix(p, "/")
}

// towardAliases lists the folders in dir that lead to an alias. The root has none.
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

// isAboveAlias reports whether a folder exists only to lead to an alias.
func isAboveAlias(clientPath string) bool { return len(towardAliases(clientPath)) > 0 }

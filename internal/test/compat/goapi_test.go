package compat

import (
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

const module = "github.com/gyfallback/gyfallback/"

// addGoAPI adds the exported names of every package that another module can import.
func (l listing) addGoAPI(t *testing.T) {
	list := exec.Command("go", "list", "-buildvcs=false", "-deps", "-export", "-f", "{{.ImportPath}}\t{{.Export}}",
		"./ccrwriter/...", "./exporter/...", "./naming/...", "./sftpserve/...")
	list.Dir, list.Stderr = testrig.Root(t), os.Stderr
	out, err := list.Output()
	must(t, err)
	compiled := map[string]string{}
	for line := range strings.SplitSeq(string(out), "\n") {
		path, file, _ := strings.Cut(line, "\t")
		compiled[path] = file
	}
	packages := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(compiled[path]) })
	for path := range compiled {
		if !strings.HasPrefix(path, module) || strings.Contains(path, "/internal/") {
			continue
		}
		pkg, err := packages.Import(path)
		must(t, err)
		for _, name := range pkg.Scope().Names() {
			if token.IsExported(name) {
				l.addObject(strings.TrimPrefix(path, module)+"."+name, pkg.Scope().Lookup(name))
			}
		}
	}
}

func (l listing) addObject(name string, object types.Object) {
	switch object := object.(type) {
	case *types.Const:
		l.add("go const %s %s = %s", name, typeText(object.Type()), object.Val().ExactString())
	case *types.Var:
		l.add("go var %s %s", name, typeText(object.Type()))
	case *types.Func:
		l.add("go func %s %s", name, typeText(object.Type()))
	case *types.TypeName:
		l.addType(name, object.Type())
	}
}

func (l listing) addType(name string, named types.Type) {
	if fields, ok := named.Underlying().(*types.Struct); ok {
		l.add("go type %s struct", name)
		for field := range fields.Fields() {
			if field.Exported() {
				l.add("go field %s.%s %s", name, field.Name(), typeText(field.Type()))
			}
		}
	} else {
		// An interface is one line, since a new method breaks whoever implements it.
		l.add("go type %s %s", name, typeText(named.Underlying()))
	}
	if types.Comparable(named) && !types.IsInterface(named) && isPlainData(named) {
		l.add("go type %s comparable", name)
	}
	for receiver, owner := range map[string]types.Type{name: named, "*" + name: types.NewPointer(named)} {
		for method := range types.NewMethodSet(owner).Methods() {
			if method.Obj().Exported() {
				l.add("go method (%s).%s %s", receiver, method.Obj().Name(), typeText(method.Type()))
			}
		}
	}
}

// isPlainData reports whether a type is a struct of exported fields, which users may compare.
func isPlainData(named types.Type) bool {
	fields, ok := named.Underlying().(*types.Struct)
	for i := 0; ok && i < fields.NumFields(); i++ {
		ok = fields.Field(i).Exported()
	}
	return ok
}

// typeText leaves out what may change: unexported methods, and the names of parameters and results.
func typeText(t types.Type) string {
	text := types.TypeString(t, (*types.Package).Name)
	text = regexp.MustCompile(`; [a-z]\w*\([^;}]*`).ReplaceAllString(text, "")
	return regexp.MustCompile(`(\(|, )\w+ `).ReplaceAllString(text, "$1")
}

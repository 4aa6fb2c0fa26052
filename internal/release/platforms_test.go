package main

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"
)

// Checking the types takes seconds, where compiling for a platform takes minutes.
func TestEveryPlatformTypeChecks(t *testing.T) {
	if testing.Short() {
		t.Skip("it reads the source of every dependency")
	}
	root, err := filepath.Abs("../..")
	check(t, err)
	// parse leaves out the bodies of other people's functions.
	parse := func(fset *token.FileSet, name string, src []byte) (*ast.File, error) {
		file, err := parser.ParseFile(fset, name, src, parser.SkipObjectResolution)
		if err == nil && !strings.HasPrefix(name, root+string(filepath.Separator)) {
			for _, decl := range file.Decls {
				if f, ok := decl.(*ast.FuncDecl); ok {
					f.Body = nil
				}
			}
		}
		return file, err
	}
	for platform := range strings.SplitSeq(allPlatforms, ",") {
		system, processor, _ := strings.Cut(platform, "/")
		loaded, err := packages.Load(&packages.Config{
			Context: t.Context(), Dir: root, ParseFile: parse,
			Mode: packages.NeedName | packages.NeedImports | packages.NeedDeps | packages.NeedTypes | packages.NeedSyntax,
			Env:  append(os.Environ(), "GOOS="+system, "GOARCH="+processor, "CGO_ENABLED=0"),
		}, "./...")
		check(t, err)
		if len(loaded) == 0 {
			t.Errorf("%s: no packages", platform)
		}
		for _, p := range loaded {
			for _, err := range p.Errors {
				t.Errorf("%s: %v", platform, err)
			}
		}
	}
}

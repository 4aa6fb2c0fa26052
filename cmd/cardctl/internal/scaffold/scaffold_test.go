package scaffold

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/mod/modfile"

	"github.com/cardctl/cardctl/internal/testenv"
)

func TestTheCheckoutIsFoundOrAskedFor(t *testing.T) {
	root, elsewhere := testenv.Root(t), t.TempDir()
	if got, err := checkoutAround("", "relative/file.go", elsewhere, filepath.Join(root, "gen", "main.go")); got != root {
		t.Errorf("got %q, %v; want %q", got, err, root)
	}
	if _, err := checkoutAround("", elsewhere); err == nil || !strings.Contains(err.Error(), "--sdk") {
		t.Errorf("got %v", err)
	}
}

func TestAGoPluginIsShortAndNamesItsSDK(t *testing.T) {
	sdk := filepath.Join(t.TempDir(), "a path with spaces")
	if err := os.Symlink(testenv.Root(t), sdk); err != nil {
		t.Skip(err)
	}
	t.Chdir(t.TempDir())
	if _, err := Languages["go"].Create(sdk, "mine"); err != nil {
		t.Fatal(err)
	}
	source, err := os.ReadFile("mine/main.go")
	if lines := bytes.Count(source, []byte("\n")); err != nil || lines >= 100 {
		t.Errorf("main.go has %d lines: %v", lines, err)
	}
	text, err := os.ReadFile("mine/go.mod")
	if err != nil {
		t.Fatal(err)
	}
	if mod, err := modfile.Parse("go.mod", text, nil); err != nil || mod.Replace[0].New.Path != sdk {
		t.Errorf("%v in\n%s", err, text)
	}
}

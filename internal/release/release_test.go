package main

import (
	"archive/zip"
	"bytes"
	"flag"
	"io"
	"io/fs"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/mod/modfile"
	"golang.org/x/mod/module"
	modzip "golang.org/x/mod/zip"

	"github.com/cardctl/cardctl/internal/testenv"
)

const version = "v1.2.3"

func check(t *testing.T, err error) {
	if t.Helper(); err != nil {
		t.Fatal(err)
	}
}

// run runs a program in a folder outside the checkout.
func run(t *testing.T, dir string, env []string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), args[0], args[1:]...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), env...)
	out, err := output(cmd)
	check(t, err)
	return out
}

func wantWorkingProgram(t *testing.T, program string) {
	t.Helper()
	if out := run(t, t.TempDir(), nil, program, "version"); !strings.Contains(out, version) {
		t.Errorf("version printed %s", out)
	}
	if out := run(t, t.TempDir(), nil, program, "demo"); !strings.Contains(out, "q-error") {
		t.Errorf("demo printed %s", out)
	}
}

func skipUnlessLinking(t *testing.T) {
	if testing.Short() || runtime.GOOS == "windows" {
		t.Skip("builds the command, and uses Unix's tools")
	}
}

func TestArchiveRunsTheDemo(t *testing.T) {
	skipUnlessLinking(t)
	r := release{ctx: t.Context(), version: version, root: testenv.Root(t), out: t.TempDir()}
	check(t, r.run(io.Discard, []string{thisPlatform}))
	name := "cardctl-" + version + "-" + runtime.GOOS + "-" + runtime.GOARCH
	run(t, r.out, nil, "tar", "xzf", name+".tar.gz")
	wantWorkingProgram(t, filepath.Join(r.out, name, "cardctl"))
	for file, want := range map[string]string{"THIRD-PARTY-LICENSES": "github.com/spf13/cobra@", "docs/cli.md": "cardctl build"} {
		if text, err := os.ReadFile(filepath.Join(r.out, name, file)); !bytes.Contains(text, []byte(want)) {
			t.Errorf("%s lacks %q (%v)", file, want, err)
		}
	}
}

func TestZipHoldsItsFiles(t *testing.T) {
	data, err := zipOf("top", []file{{"docs/a.md", 0o644, []byte("text")}})
	check(t, err)
	z, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	check(t, err)
	if text, err := fs.ReadFile(z, "top/docs/a.md"); string(text) != "text" {
		t.Errorf("got %q, %v", text, err)
	}
}

func TestModuleCanBePublished(t *testing.T) {
	root := testenv.Root(t)
	text, err := os.ReadFile(filepath.Join(root, "go.mod"))
	check(t, err)
	mod, err := modfile.Parse("go.mod", text, nil)
	check(t, err)
	if len(mod.Replace)+len(mod.Exclude) > 0 {
		t.Error("go install refuses a module with replace or exclude directives")
	}
	_, err = modzip.CheckDir(root)
	check(t, err)
}

var install = flag.Bool("install", false, "also try go install, which compiles the whole module again")

// TestGoInstall publishes the checkout in a folder, as a module proxy would.
func TestGoInstall(t *testing.T) {
	if skipUnlessLinking(t); !*install {
		t.Skip("takes half a minute; give -install")
	}
	root, dir := testenv.Root(t), t.TempDir()
	published := module.Version{Path: "github.com/cardctl/cardctl", Version: version}
	var packed bytes.Buffer
	check(t, modzip.CreateFromDir(&packed, published, root))
	goMod, err := os.ReadFile(filepath.Join(root, "go.mod"))
	check(t, err)
	versions := filepath.Join(dir, "proxy", published.Path, "@v")
	check(t, os.MkdirAll(versions, 0o700))
	for name, data := range map[string][]byte{
		version + ".zip": packed.Bytes(), version + ".mod": goMod, version + ".info": []byte(`{"Version": "` + version + `"}`), "list": []byte(version),
	} {
		check(t, os.WriteFile(filepath.Join(versions, name), data, 0o600))
	}
	// The dependencies come from the user's module cache, which stays as it is.
	run(t, root, nil, "go", "mod", "download")
	cache := filepath.Join(strings.TrimSpace(run(t, root, nil, "go", "env", "GOMODCACHE")), "cache", "download")
	proxy := func(path string) string { return (&url.URL{Scheme: "file", Path: path}).String() }
	env := []string{
		"GOPROXY=" + proxy(filepath.Join(dir, "proxy")) + "," + proxy(cache), "GONOPROXY=none", "GOSUMDB=off",
		"GOMODCACHE=" + filepath.Join(dir, "modules"), "GOBIN=" + dir,
	}
	run(t, dir, env, "go", "install", "-trimpath", "-modcacherw", published.Path+"/cmd/cardctl@latest")
	wantWorkingProgram(t, filepath.Join(dir, "cardctl"))

	run(t, dir, env, filepath.Join(dir, "cardctl"), "plugin", "new", "mine")
	run(t, filepath.Join(dir, "mine"), env, "go", "build", "-trimpath", "-modcacherw")
}

package main

import (
	"context"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/plugin"
	"github.com/cardctl/cardctl/internal/testenv"
	"github.com/cardctl/cardctl/internal/verbatim"
)

// programs are in the scripts' PATH.
var programs = map[string]func(){
	"cardctl": main,
	// "stranger NAME" is a plugin of that name, which overruns small budgets.
	"stranger": func() { plugin.Serve(verbatim.Estimator{Name: os.Args[1], Version: 1}) },
	"sleeper":  func() { plugin.Serve(sleeper{verbatim.Estimator{Name: "sleeper"}}) },
}

// sleeper never finishes a build.
type sleeper struct{ verbatim.Estimator }

func (sleeper) Build(ctx context.Context, _ framework.BuildRequest) (framework.Synopsis, error) {
	<-ctx.Done()
	return framework.Synopsis{}, ctx.Err()
}

// TestScaffolds follows the commands that "plugin new" prints, outside the checkout.
func TestScaffolds(t *testing.T) {
	if testing.Short() || runtime.GOOS == "windows" {
		t.Skip("compiles a plugin, with a POSIX shell")
	}
	for lang, tools := range map[string]func(testing.TB) string{
		"go":     func(testing.TB) string { return "" },
		"python": func(t testing.TB) string { return filepath.Dir(testenv.Python(t)) + string(os.PathListSeparator) },
	} {
		t.Run(lang, func(t *testing.T) {
			t.Parallel()
			path, sdk := tools(t)+os.Getenv("PATH"), testenv.Root(t)
			testscript.Run(t, testscript.Params{
				Dir:                 "testdata/scaffold",
				RequireExplicitExec: true,
				Cmds:                map[string]func(*testscript.TestScript, bool, []string){"exits": exits, "follow": follow},
				Setup: func(env *testscript.Env) error {
					// Go needs the user's caches and settings.
					env.Vars = append(os.Environ(), "WORK="+env.WorkDir, "PATH="+path, "SDK="+sdk, "PLUGIN_LANG="+lang,
						"CARDCTL_CATALOG=catalog", "CARDCTL_PLUGIN_DIR="+filepath.Join(env.WorkDir, "added"))
					return nil
				},
			})
		})
	}
}

// follow has a shell run the indented lines of the last output.
func follow(ts *testscript.TestScript, _ bool, _ []string) {
	var script strings.Builder
	for line := range strings.Lines(ts.ReadFile("stdout")) {
		if strings.HasPrefix(line, "  ") {
			script.WriteString(line)
		}
	}
	ts.Check(ts.Exec("sh", "-ec", script.String()))
}

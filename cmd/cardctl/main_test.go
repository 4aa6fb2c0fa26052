package main

import (
	"bytes"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/spf13/cobra"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/internal/testenv"
	"github.com/cardctl/cardctl/internal/verbatim"
)

func TestMain(m *testing.M) {
	// "parts" can be added to, and "whole" cannot.
	builtins["parts"] = func() framework.Estimator {
		return verbatim.Estimator{Name: "parts", Version: 1, Additive: true, Options: []framework.Option{{Name: "tag", Default: "a"}}}
	}
	builtins["whole"] = func() framework.Estimator { return verbatim.Estimator{Name: "whole", Version: 1} }
	testscript.Main(m, programs)
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata/script",
		RequireExplicitExec: true,
		Cmds:                map[string]func(*testscript.TestScript, bool, []string){"exits": exits, "paste": paste},
		Setup: func(env *testscript.Env) error {
			env.Setenv("CARDCTL_PLUGIN_DIR", filepath.Join(env.WorkDir, "added"))
			env.Setenv("SDK", testenv.Root(t))
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			return nil
		},
	})
}

// exits runs a program that must end with the given status: exits 2 cardctl build.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || strconv.Itoa(exit.ExitCode()) != args[0] {
		ts.Fatalf("got %v, want exit status %s", err, args[0])
	}
}

// paste has a shell run the build command that the last error has suggested.
func paste(ts *testscript.TestScript, _ bool, _ []string) {
	_, command, ok := strings.Cut(ts.ReadFile("stderr"), ": cardctl build ")
	if !ok {
		ts.Fatalf("no command was suggested")
	}
	ts.Check(ts.Exec("sh", "-c", "cardctl build "+command))
}

func allCommands() []*cobra.Command {
	all := []*cobra.Command{new(app).root()}
	for i := 0; i < len(all); i++ {
		all = append(all, all[i].Commands()...)
	}
	return all
}

func TestEveryCommandHasExamples(t *testing.T) {
	for _, cmd := range allCommands() {
		if !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
	}
}

func TestInterrupt(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a test cannot press Ctrl-C on Windows")
	}
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), "cardctl", "exact", "-f", "-")
	cmd.Stderr = &stderr
	stdin, err := cmd.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	// This is more than a pipe holds, so it returns only once the command is reading.
	if _, err := io.WriteString(stdin, strings.Repeat(" ", 1<<21)); err != nil {
		t.Fatal(err)
	}
	if err := cmd.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != exitFailed || stderr.String() != "cardctl: interrupted\n" {
		t.Errorf("got %v and %q", err, stderr.String())
	}
}

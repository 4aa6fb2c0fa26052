package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// folder is where a test runs the command.
type folder struct {
	testing.TB
	dir string
	env []string
}

func newFolder(t testing.TB) folder { return folder{TB: t, dir: t.TempDir()} }

func (f folder) check(err error) {
	if f.Helper(); err != nil {
		f.Fatal(err)
	}
}

func (f folder) path(name string) string { return filepath.Join(f.dir, name) }

func (f folder) write(name, text string) {
	f.check(os.MkdirAll(filepath.Dir(f.path(name)), 0o700))
	f.check(os.WriteFile(f.path(name), []byte(text), 0o600))
}

func (f folder) read(name string) string {
	f.Helper()
	data, err := os.ReadFile(f.path(name))
	f.check(err)
	return string(data)
}

func (f folder) command(program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(f.Context(), program, args...)
	cmd.Dir = f.dir
	cmd.Env = append(os.Environ(), "CARDCTL_CATALOG=", "CARDCTL_TOKEN=", "CARDCTL_PLUGIN_DIR="+filepath.Join(f.dir, "added"), "GORACE=atexit_sleep_ms=0")
	cmd.Env = append(cmd.Env, f.env...)
	return cmd
}

// run returns all that the command prints.
func (f folder) run(args ...string) string {
	f.Helper()
	out, err := f.command("cardctl", args...).CombinedOutput()
	if err != nil {
		f.Fatalf("%v: %v: %s", args, err, out)
	}
	return string(out)
}

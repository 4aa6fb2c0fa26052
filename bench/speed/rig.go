package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/cardctl/cardctl/internal/workload"
)

// rig is the programs and the data of a run.
type rig struct {
	ctx                       context.Context
	cardctl, duckdb, postgres string
	shared, work              string
	sets                      []string
	rows, rounds              int
	catalogs                  map[string]string // the folder for each set, once it is built
}

// prepare makes the work folder and the program, unless they were given.
func (r *rig) prepare() (cleanUp func(), err error) {
	r.catalogs, cleanUp = map[string]string{}, func() {}
	if r.work == "" {
		if r.work, err = os.MkdirTemp("", "cardctl-speed-"); err != nil {
			return cleanUp, err
		}
		cleanUp = func() { _ = os.RemoveAll(r.work) } // at worst temporary files stay
	}
	if err := os.MkdirAll(r.work, 0o700); err != nil {
		return cleanUp, err
	}
	if r.cardctl == "" {
		if r.cardctl = filepath.Join(r.work, "cardctl"); runtime.GOOS == "windows" {
			r.cardctl += ".exe"
		}
		_, err = r.goTool("build", "-o", r.cardctl, "./cmd/cardctl")
	}
	return cleanUp, err
}

// goTool runs the go command in the main module, whose versions are the product's.
func (r *rig) goTool(args ...string) (string, error) {
	root, err := r.output("", "go", "list", "-m", "-f", "{{.Dir}}", "github.com/cardctl/cardctl")
	if err != nil {
		return "", err
	}
	return r.output("", "go", append([]string{"-C", strings.TrimSpace(root)}, args...)...)
}

// output runs a program to its end.
func (r *rig) output(input, program string, args ...string) (string, error) {
	cmd := exec.CommandContext(r.ctx, program, args...)
	if input != "" {
		cmd.Stdin = strings.NewReader(input)
	}
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", cmd, err, stderr.Bytes())
	}
	return string(out), nil
}

// command returns a job that runs cardctl.
func (r *rig) command(args ...string) job {
	return func() error {
		_, err := r.output("", r.cardctl, args...)
		return err
	}
}

// duck runs a script in a database in memory, and returns its rows as CSV.
func (r *rig) duck(script string) (string, error) {
	return r.output(script, r.duckdb, "-batch", "-bail", "-csv", "-noheader", "-init", os.DevNull)
}

// literal quotes a text for SQL.
func literal(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }

func (r *rig) data(set string) string { return filepath.Join(r.shared, "data", set) }

// workloads returns the paths of a set's files of queries.
func (r *rig) workloads(set string) (paths []string) {
	for _, kind := range []string{"filter", "distinct", "join", "distinct-join", "antijoin"} {
		paths = append(paths, filepath.Join(r.shared, "workloads", set, kind+".sql"))
	}
	return paths
}

func (r *rig) joins(set string) ([]workload.Statement, error) {
	return readStatements(filepath.Join(r.shared, "workloads", set, "join.sql"))
}

func readStatements(paths ...string) (all []workload.Statement, err error) {
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		statements, err := workload.Read(path, bytes.NewReader(text))
		if err != nil {
			return nil, err
		}
		all = append(all, statements...)
	}
	return all, nil
}

// repeated puts a flag before each value.
func repeated(flag string, values []string) (args []string) {
	for _, v := range values {
		args = append(args, flag, v)
	}
	return args
}

// catalog returns the folder of auto at 256 KiB, built for all of a set's workloads.
func (r *rig) catalog(set string) (string, error) {
	if r.catalogs[set] == "" {
		dir := filepath.Join(r.work, set+".catalog")
		args := append([]string{"build", r.data(set), "-c", dir, "--budget", "256KiB"}, repeated("-w", r.workloads(set))...)
		if err := r.command(args...)(); err != nil {
			return "", err
		}
		r.catalogs[set] = dir
	}
	return r.catalogs[set], nil
}

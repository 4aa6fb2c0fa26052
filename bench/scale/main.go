// Scale measures how a build's time, memory and accuracy change as the data grows,
// and prints Markdown tables. docs/scale.md discusses them.
//
// It generates its data, and runs cardctl as a user would. The default sizes need
// some 15 GB of disk.
package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
)

// lab is the program and the folder of a run.
type lab struct {
	ctx           context.Context
	cardctl, work string
	rows          int // of the largest table
	memory        string
}

// curve is one table of the report.
type curve struct {
	name    string
	measure func(*lab, io.Writer) error
}

var curves = []curve{
	{"rows", (*lab).byRows},
	{"exact", (*lab).exacts},
	{"memory", (*lab).byMemory},
	{"cores", (*lab).byCores},
	{"accuracy", (*lab).accuracy},
	{"tables", (*lab).byTables},
}

func main() {
	var l lab
	only := flag.String("only", "rows,exact,memory,cores,accuracy,tables", "the curves to measure")
	flag.StringVar(&l.cardctl, "cardctl", "", "the program to run (default: built from this checkout)")
	flag.StringVar(&l.work, "work", "", "a folder in which to keep the generated data (default: a temporary one)")
	flag.IntVar(&l.rows, "rows", 100_000_000, "the most rows; the curves memory, cores and accuracy go to a tenth of it")
	flag.StringVar(&l.memory, "memory", "256MiB", "the limit for the curves rows, exact and cores")
	flag.Parse()

	var stop func()
	l.ctx, stop = signal.NotifyContext(context.Background(), os.Interrupt)
	err := errors.New("it takes flags alone, and -rows must be at least 100000")
	if flag.NArg() == 0 && l.rows >= 100_000 {
		err = l.report(os.Stdout, strings.Split(*only, ","))
	}
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "scale:", err)
		os.Exit(1)
	}
}

func (l *lab) report(out io.Writer, only []string) (err error) {
	var chosen []curve
	for _, name := range only {
		i := slices.IndexFunc(curves, func(c curve) bool { return c.name == name })
		if i < 0 {
			return fmt.Errorf("there is no curve %q; see -help", name)
		}
		chosen = append(chosen, curves[i])
	}
	if l.work == "" {
		if l.work, err = os.MkdirTemp("", "cardctl-scale-"); err != nil {
			return err
		}
		defer func() { err = cmp.Or(err, os.RemoveAll(l.work)) }()
	}
	if l.cardctl == "" {
		if err := l.compile(); err != nil {
			return err
		}
	}
	for _, c := range chosen {
		fmt.Fprintf(out, "## %s\n\n", c.name)
		if err := c.measure(l, out); err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
		fmt.Fprintln(out)
	}
	return nil
}

// compile builds cardctl in the main module, whose versions are the product's.
func (l *lab) compile() (err error) {
	if l.cardctl, err = filepath.Abs(filepath.Join(l.work, "cardctl")); err != nil {
		return err
	}
	root, _, err := output(exec.CommandContext(l.ctx, "go", "list", "-m", "-f", "{{.Dir}}", "github.com/cardctl/cardctl"))
	if err == nil {
		_, _, err = output(exec.CommandContext(l.ctx, "go", "-C", string(bytes.TrimSpace(root)), "build", "-o", l.cardctl, "./cmd/cardctl"))
	}
	return err
}

func output(cmd *exec.Cmd) (out, notes []byte, err error) {
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	if out, err = cmd.Output(); err != nil {
		return nil, nil, fmt.Errorf("%s: %w\n%s", cmd, err, stderr.Bytes())
	}
	return out, stderr.Bytes(), nil
}

func printRow(out io.Writer, cells ...string) {
	fmt.Fprintf(out, "| %s |\n", strings.Join(cells, " | "))
}

func printHeader(out io.Writer, names ...string) {
	printRow(out, names...)
	fmt.Fprintln(out, strings.Repeat("|---", len(names))+"|")
}

func millions(rows int) string { return fmt.Sprintf("%g million", float64(rows)/1e6) }

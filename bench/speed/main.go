// Speed times cardctl beside its peers, PostgreSQL's planner and DuckDB, and
// prints the results as Markdown tables. docs/speed.md discusses them.
//
// The two sides of a row take turns on the same cores, so their ratio means more
// than either time. The weak spot is a busy machine, which hurts the side that
// uses more cores.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
)

// section is some rows that share their preparation.
type section struct {
	name string
	run  func(*rig) (string, error) // returns its table
}

var sections = []section{
	{"estimate", compared((*rig).estimates)},
	{"subplans", compared((*rig).subplans)},
	{"build", compared((*rig).builds)},
	{"exact", compared((*rig).exacts)},
	{"cold", compared((*rig).coldStarts)},
	{"kernels", (*rig).kernels},
}

func main() {
	var r rig
	only := flag.String("only", strings.Join(names(), ","), "the sections to run")
	sets := flag.String("sets", "flights,stats,baseball", "the data sets")
	flag.StringVar(&r.shared, "shared", "../../shared", "the folder that holds data/SET and workloads/SET")
	flag.StringVar(&r.postgres, "postgres", "postgres:///postgres", "the URL of a server; give host=FOLDER for a local socket")
	flag.StringVar(&r.duckdb, "duckdb", "duckdb", "DuckDB's program")
	flag.StringVar(&r.cardctl, "cardctl", "", "the program to time (default: built from this checkout)")
	flag.StringVar(&r.work, "work", "", "a folder in which to keep the generated data (default: a temporary one)")
	flag.IntVar(&r.rows, "rows", 10_000_000, "the rows of the generated table")
	flag.IntVar(&r.rounds, "rounds", 3, "how often each side takes its turn")
	flag.Parse()
	r.sets = strings.Split(*sets, ",")

	var stop func()
	r.ctx, stop = signal.NotifyContext(context.Background(), os.Interrupt)
	err := errors.New("it takes flags alone, and -rows and -rounds must be positive")
	if flag.NArg() == 0 && r.rows > 0 && r.rounds > 0 {
		err = r.report(os.Stdout, strings.Split(*only, ","))
	}
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "speed:", err)
		os.Exit(1)
	}
}

func names() (all []string) {
	for _, s := range sections {
		all = append(all, s.name)
	}
	return all
}

func (r *rig) report(out io.Writer, only []string) error {
	for _, name := range only {
		if !slices.Contains(names(), name) {
			return fmt.Errorf("there is no section %q; they are %s", name, strings.Join(names(), ", "))
		}
	}
	cleanUp, err := r.prepare()
	defer cleanUp()
	if err != nil {
		return err
	}
	for _, s := range sections {
		if !slices.Contains(only, s.name) {
			continue
		}
		table, err := s.run(r)
		if err != nil {
			return fmt.Errorf("%s: %w", s.name, err)
		}
		fmt.Fprintf(out, "## %s\n\n%s\n", s.name, table)
	}
	return nil
}

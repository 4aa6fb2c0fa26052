// Papers repeats the experiments of the four papers behind cardctl's estimators,
// and prints the results as Markdown tables. docs/papers.md discusses them.
//
// Data and samples are seeded, so the same flags print the same tables. The
// defaults are smaller than the papers' sizes, to finish in minutes; the weak spot
// is that few runs say little about a heavy-tailed error.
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
	"time"
)

// experiment is one or more tables that share their data.
type experiment struct {
	name string
	size // the default
	run  func(*lab) ([]*table, error)
}

var experiments = []experiment{
	{"wds-synthetic", size{100, 1}, syntheticFilters},
	{"wds-tpcds", size{30, 0.05}, salesQueries},
	{"wds-imdb", size{30, 0.02}, filmQueries},
	{"wds-triangles", size{30, 1}, trustTriangles},
	{"wds-paths", size{10, 1}, paths},
	{"endbiased-table1", size{20, 1}, tableOne},
	{"endbiased-memory", size{6, 0.05}, memorySweep},
	{"endbiased-correlation", size{20, 0.05}, correlationSweep},
	{"antijoin-sensitivity", size{10, 0.01}, sensitivity},
	{"antijoin-tpch", size{3, 0.1}, tenPatterns},
	{"antijoin-sequences", size{16, 0.1}, sequences},
	{"survey-adaptive", size{15, 0.1}, adaptiveSampling},
	{"survey-sequential", size{5, 0.1}, sequentialSampling},
	{"survey-gee", size{3, 0.1}, projections},
}

// errNoData is wrapped by the error of an experiment whose input is missing.
var errNoData = errors.New("its data is missing")

func main() {
	var override size
	only := flag.String("only", "", "run the experiments whose names start with one of these, separated by commas: "+strings.Join(names(), ", "))
	shared := flag.String("shared", "../../shared", "the folder that holds data/graphs")
	flag.IntVar(&override.runs, "runs", 0, "the runs behind each figure (default: each experiment's own)")
	flag.Float64Var(&override.scale, "scale", 0, "the size of generated data, from 0.001 to 1, which is the paper's (default: each experiment's own)")
	flag.Parse()

	chosen, err := choose(*only)
	if err = errors.Join(err, override.check()); flag.NArg() > 0 {
		err = fmt.Errorf("unexpected argument %q; name an experiment with -only", flag.Arg(0))
	}
	if err == nil {
		ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
		err = report(os.Stdout, os.Stderr, lab{ctx: ctx, shared: *shared, antijoins: 100, tpch: generatedOnce(), size: override}, chosen)
		stop()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "papers:", err)
		os.Exit(1)
	}
}

func names() (all []string) {
	for _, e := range experiments {
		all = append(all, e.name)
	}
	return all
}

// choose returns the experiments whose names start with one of a list of prefixes.
func choose(list string) (chosen []experiment, err error) {
	for prefix := range strings.SplitSeq(list, ",") {
		others := func(e experiment) bool { return !strings.HasPrefix(e.name, prefix) }
		found := slices.DeleteFunc(slices.Clone(experiments), others)
		if len(found) == 0 {
			return nil, fmt.Errorf("no experiment's name starts with %q; they are %s", prefix, strings.Join(names(), ", "))
		}
		chosen = append(chosen, found...)
	}
	return chosen, nil
}

// report runs experiments, each at its own size where the lab sets none.
func report(out, progress io.Writer, base lab, chosen []experiment) error {
	for _, e := range chosen {
		l, start := base, time.Now()
		l.size = base.or(e.size)
		fmt.Fprintf(out, "## %s\n\n", e.name)
		tables, err := e.run(&l)
		switch {
		case errors.Is(err, errNoData):
			fmt.Fprintf(out, "Skipped: %v.\n\n", err)
			continue
		case err != nil:
			return fmt.Errorf("%s: %w", e.name, err)
		}
		fmt.Fprintf(out, "Runs: %d. Scale: %g.\n\n", l.runs, l.scale)
		for _, t := range tables {
			fmt.Fprintln(out, t)
		}
		fmt.Fprintf(progress, "%s took %.1f s\n", e.name, time.Since(start).Seconds())
	}
	return nil
}

package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/workload"
)

type buildFlags struct {
	host.BuildOptions
	source    host.SourceOptions
	workloads []string
	queries   []string
	seed      uint64
	timeout   time.Duration
	dryRun    bool
}

func (a *app) buildCommand() *cobra.Command {
	var f buildFlags
	cmd := &cobra.Command{
		Use:   "build SOURCE...",
		Short: "Read the data and keep synopses of it",
		Long: `Build reads tables and stores synopses of them in the catalog. It replaces the
entries of the estimators that it builds, unless --add is given.

A SOURCE is a file (CSV, Parquet, JSON Lines; text may be compressed), a folder of
tables, NAME=PATH, where PATH may be a glob or "-", or a postgres:// URL. A workload
says which columns are filtered, joined and counted, so that the budget is spent on
those, and only those are read from a server. Without one, build finds the joins by
itself, and prints them.

With --engine, a Spark cluster reads the data, and only samples come back. A SOURCE
is then a path that the cluster can read, or one of its tables, as SCHEMA.TABLE.`,
		Example: `  cardctl build data/ -w reports.sql
  cardctl build orders.parquet -e wds -e uds --budget 1%
  cardctl build postgres://app@localhost/shop -w reports.sql
  cardctl build s3a://lake/clicks sales.orders --engine sc://spark.example.com:15002
  cardctl build 'clicks=logs/*.csv.gz' --add
  cardctl build --add --query "SELECT COUNT(DISTINCT city) FROM orders"`,
		RunE: func(cmd *cobra.Command, sources []string) error {
			if len(sources) == 0 && !f.Add && (f.source.Engine == "" || len(f.source.Tables) == 0) {
				return usagef("give a SOURCE: a file, a folder or NAME=PATH, or a postgres:// URL")
			}
			if cmd.Flags().Changed("seed") {
				f.Seed = &f.seed
			}
			return within(cmd.Context(), f.timeout, func(ctx context.Context) error { return a.build(ctx, sources, f) })
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringArrayVarP(&f.workloads, "workload", "w", nil, "a `FILE` of the queries to serve; may be repeated")
	flags.StringArrayVar(&f.queries, "query", nil, "one `SQL` query to serve; may be repeated")
	flags.StringArrayVarP(&f.Estimators, "estimator", "e", nil, "an `ESTIMATOR`, as NAME or NAME:key=value,...; may be repeated (default "+host.DefaultEstimator+")")
	flags.Var(budgetFlag{&f.Budget}, "budget", "what each estimator may store: 256KiB, 1% or 5000rows (default 256KiB a table)")
	flags.Uint64Var(&f.seed, "seed", 1, "the same input and seed `N` give the same synopses")
	flags.BoolVar(&f.Add, "add", false, "keep the catalog's tables, and each entry's workload, budget and seed")
	flags.StringArrayVar(&f.Exclude, "exclude-column", nil, "keep `COLUMN` or TABLE.COLUMN out of the samples; may be repeated")
	addJoinFlag(cmd, &f.Joins)
	a.addMemoryFlag(cmd)
	flags.DurationVar(&f.timeout, "timeout", 0, "give up after this long, such as 10m (default: never)")
	flags.BoolVar(&f.dryRun, "dry-run", false, "print the tables and columns that would be read, and save nothing")
	addTableFlag(cmd, &f.source)
	addSourceFlags(cmd, &f.source)
	completeEstimatorFlag(cmd, a.estimatorNames)
	return cmd
}

// within runs a build under its --timeout, where 0 means none.
func within(ctx context.Context, timeout time.Duration, build func(context.Context) error) error {
	if timeout < 0 {
		return usagef("--timeout must be positive, such as 10m")
	}
	if timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, timeout)
		defer cancel()
	}
	err := build(ctx)
	if err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return fmt.Errorf("the build took longer than --timeout %v; the catalog is as it was", timeout)
	}
	return err
}

func (a *app) build(ctx context.Context, sources []string, f buildFlags) error {
	if err := checkStdin(f.workloads, sources); err != nil {
		return err
	}
	for _, name := range f.Estimators {
		if err := a.checkEstimator(ctx, name); err != nil {
			return err
		}
	}
	statements, err := readStatements(ctx, f.queries, f.workloads)
	if err != nil {
		return err
	}
	r := startReading()
	defer r.finish(a)
	var data *host.Data
	if len(sources) > 0 || f.source.Engine != "" {
		if data, err = openSources(ctx, sources, f.source, r.observer()); err != nil {
			return err
		}
		defer data.Close()
	}
	f.Workload.SQL, f.Observer, f.Started = workload.Texts(statements), r.observer(), r.building
	f.Memory = a.memory
	if f.dryRun {
		r.finish(a)
		return a.dryRun(ctx, data, f.BuildOptions)
	}
	report, err := host.Build(ctx, a.catalog, a.estimators, data, f.BuildOptions)
	if err != nil {
		return err
	}
	r.finish(a)
	for _, i := range slices.Sorted(maps.Keys(report.Skipped)) {
		a.warn("%v; the statement is skipped", statements[i].Locate(report.Skipped[i]))
	}
	return a.printReport(report, r.notes)
}

// printReport prints what a build or a refresh has made, with what the readers
// detected in each table.
func (a *app) printReport(report *host.Report, detected map[string][]string) error {
	for _, w := range report.Warnings {
		a.warn("%s", w)
	}
	var entries []host.Entry
	var joins []host.Join
	for _, built := range report.Built {
		entries, joins = append(entries, built.Entry), append(joins, built.Joins...)
		for _, w := range built.Warnings {
			a.warn("%s: %s", built.Name, w)
		}
	}
	a.printJoins(joins)
	if a.json {
		return printJSONLines(a, entryLines(entries))
	}
	if len(entries) == 0 {
		fmt.Fprintln(a.out, "No source has changed.")
		return nil
	}
	tables := ui.NewTable("table", "rows>", "columns>", "detected")
	for _, t := range entries[len(entries)-1].Tables {
		tables.Row(t.Name, ui.Count(t.Rows), ui.Count(len(t.Fields)), strings.Join(detected[t.Name], "; "))
	}
	tables.Print(a.out, a.style)
	fmt.Fprintln(a.out)
	built := ui.NewTable("estimator", "size>", "budget>", "seed>")
	for _, e := range entries {
		built.Row(e.Name, ui.Bytes(e.Bytes), e.Budget.String(), fmt.Sprint(e.Seed))
	}
	built.Print(a.out, a.style)
	fmt.Fprintln(a.out, a.style.Dim("\nSaved in "+a.catalog+". Samples are real rows: guard it as you guard the data."))
	return nil
}

package main

import (
	"context"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
	"github.com/cardctl/cardctl/internal/history"
)

func (a *app) importCommand() *cobra.Command {
	var output string
	var top int
	cmd := &cobra.Command{
		Use:   "import INPUT...",
		Short: "Write the queries that a PostgreSQL server has run",
		Long: `Import reads PostgreSQL's logs or pg_stat_statements, and writes their queries by
total time, the greatest first. It counts the statements that it leaves out.

An INPUT is a log (stderr, csvlog or jsonlog; it may be compressed), a CSV export of
pg_stat_statements, "-" for standard input, or the postgres:// URL of a server.`,
		Example: `  cardctl workload import postgresql-*.log -n 100 -o slow.sql
  cardctl workload import postgres://me@localhost/shop`,
		RunE: func(cmd *cobra.Command, inputs []string) error {
			if len(inputs) == 0 {
				return usagef("give an INPUT: a log, an export of pg_stat_statements, or a postgres:// URL")
			}
			if top < 0 {
				return usagef("cannot keep %d queries; ask for 1 or more", top)
			}
			var tally history.Tally
			for _, input := range inputs {
				if err := readHistory(cmd.Context(), &tally, input); err != nil {
					return err
				}
			}
			return a.printHistory(&tally, top, output)
		},
	}
	cmd.Flags().IntVarP(&top, "count", "n", 0, "keep the `N` queries that took longest in all (default all)")
	cmd.Flags().StringVarP(&output, "output", "o", "-", "the `FILE` to write")
	return cmd
}

func readHistory(ctx context.Context, tally *history.Tally, input string) error {
	if strings.HasPrefix(input, "postgres://") || strings.HasPrefix(input, "postgresql://") {
		return tally.Fetch(ctx, input)
	}
	name := input
	if input == "-" {
		name = "stdin"
	}
	return readInput(ctx, input, func(r io.Reader) error { return tally.Read(name, r) })
}

func (a *app) printHistory(tally *history.Tally, top int, output string) error {
	skipped, queries := tally.Skipped(), tally.Queries()
	for _, why := range slices.Sorted(maps.Keys(skipped)) {
		a.note("skipped %s: %s", ui.Plural(ui.Count(int(skipped[why])), "statement"), why)
	}
	if len(queries) == 0 {
		return errors.New("found no query; a server logs them only if log_min_duration_statement or log_statement is set")
	}
	if top > 0 && top < len(queries) {
		a.note("kept %d of %d queries", top, len(queries))
		queries = queries[:top]
	}
	if bound := slices.DeleteFunc(slices.Clone(queries), history.Query.Unbound); len(bound) < len(queries) {
		a.warn(`the parameters of %d of %d queries have no values; build can use them, but to estimate one, add a "-- params:" line`, len(queries)-len(bound), len(queries))
	}
	return writeWorkload(a, output, []string{"Queries that PostgreSQL has run, by total time, from cardctl workload import."}, queries)
}

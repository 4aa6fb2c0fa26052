package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync/atomic"

	"github.com/spf13/cobra"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/dataset"
	"github.com/cardctl/cardctl/internal/discover"
	"github.com/cardctl/cardctl/internal/generate"
)

func (a *app) workloadCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "workload",
		Short:   "Make a file of queries",
		Example: "  cardctl workload generate data/ -o random.sql\n  cardctl workload import postgresql.log -o slow.sql",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(a.generateCommand(), a.importCommand())
	return cmd
}

type generateFlags struct {
	generate.Options
	from   dataFlags
	joins  []string
	output string
}

func (a *app) generateCommand() *cobra.Command {
	var f generateFlags
	cmd := &cobra.Command{
		Use:   "generate [SOURCE...]",
		Short: "Write random queries with their true answers",
		Long: `Generate writes random queries over the named sources, or else the catalog's. Their
constants come from real rows. It finds the joins by itself, and prints them.

The kinds are:
  ` + strings.Join(generate.Kinds()[:7], ", ") + ",\n  " + strings.Join(generate.Kinds()[7:], ", "),
		Example: `  cardctl workload generate data/ -o random.sql
  cardctl workload generate --kind join,antijoin -n 100 --seed 2
  cardctl workload generate data/ --join orders.buyer=people.id`,
		RunE: func(cmd *cobra.Command, sources []string) error {
			if err := f.Validate(); err != nil {
				return usageError{err}
			}
			f.from.sources = append(sources, f.from.sources...)
			return a.generate(cmd.Context(), f)
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.IntVarP(&f.Count, "count", "n", 10, "make `N` queries of each kind")
	flags.StringSliceVar(&f.Kinds, "kind", nil, "the `KINDS` to make, with commas; may be repeated (default all)")
	flags.IntVar(&f.MaxColumns, "max-columns", 0, "ask about only `N` columns of each table, besides its join keys (default all)")
	flags.Uint64Var(&f.Seed, "seed", 1, "the same data and seed `N` give the same file")
	flags.StringVarP(&f.output, "output", "o", "-", "the `FILE` to write")
	addJoinFlag(cmd, &f.joins)
	flags.BoolVar(&f.QuoteNames, "quote-names", false, "quote names with capitals, for a PostgreSQL that kept them")
	a.addMemoryFlag(cmd)
	f.from.addTo(cmd)
	return cmd
}

func (a *app) generate(ctx context.Context, f generateFlags) error {
	r := startReading()
	defer r.finish(a)
	data, err := a.data(ctx, f.from, r.observer())
	if err != nil {
		return err
	}
	tables, rows, err := dataset.Of(data).Excerpts(ctx)
	if err != nil {
		return err
	}
	f.Full = generate.Full{Rows: rows, Count: data.ExactWithin}
	joins, err := data.Joins(ctx, f.joins...)
	if err != nil {
		return err
	}
	var made atomic.Int64
	total := int64(f.Count) * int64(len(f.Kinds))
	if total == 0 {
		total = int64(f.Count) * int64(len(generate.Kinds()))
	}
	f.Made = func() { r.progress.Set("generating", made.Add(1), total) }
	f.Collation = func(table, name string) string { return string(dataset.Of(data).Collation(ctx, table, name)) }
	batches, err := generate.Workload(ctx, tables, discover.Links(joins), f.Options)
	if err != nil {
		return err
	}
	r.finish(a)
	a.printJoins(joins)
	var queries []generate.Query
	for _, b := range batches {
		if queries = append(queries, b.Queries...); b.Short != "" {
			a.warn("%s: made %d of %d queries: %s", b.Kind, len(b.Queries), f.Count, b.Short)
		}
	}
	if len(queries) == 0 {
		return errors.New("no query could be made")
	}
	return writeWorkload(a, f.output, generatedHeader(f.Seed, joins), queries)
}

func generatedHeader(seed uint64, joins []host.Join) []string {
	header := []string{fmt.Sprintf("Random queries with their true answers, from cardctl workload generate --seed %d.", seed)}
	for _, join := range joins {
		header = append(header, "join: "+join.String())
	}
	return header
}

// writeWorkload writes statements to a file, or to standard output if that is "-".
// Standard output gets JSON Lines under --json; a file is always SQL.
func writeWorkload[T fmt.Stringer](a *app, path string, header []string, statements []T) error {
	var text bytes.Buffer
	for _, line := range header {
		fmt.Fprintln(&text, "--", strings.ReplaceAll(ui.Printable(line), "\n", " "))
	}
	for _, s := range statements {
		fmt.Fprintf(&text, "\n%s\n", s)
	}
	if path != "-" {
		if err := os.WriteFile(path, text.Bytes(), 0o600); err != nil { // constants are real data
			return err
		}
		a.note("Wrote %s to %s.", ui.Plural(ui.Count(len(statements)), "statement"), path)
	}
	if a.json {
		return printJSONLines(a, statements)
	}
	if path == "-" {
		_, err := text.WriteTo(a.out)
		return err
	}
	return nil
}

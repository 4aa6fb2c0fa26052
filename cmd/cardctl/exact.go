package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/answer"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
	"github.com/cardctl/cardctl/host"
)

// dataFlags name the full data, for the commands that can take it from the
// catalog's sources instead.
type dataFlags struct {
	sources []string
	options host.SourceOptions
}

func (f *dataFlags) addTo(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&f.sources, "source", nil, "a `SOURCE` to read instead of the catalog's; may be repeated")
	addTableFlag(cmd, &f.options)
	addSourceFlags(cmd, &f.options)
}

// data returns the named sources, or else the catalog's, within --memory. They are
// closed when the command ends.
func (a *app) data(ctx context.Context, f dataFlags, o host.Observer) (data *host.Data, err error) {
	defer func() {
		if err == nil {
			data.SetMemory(a.memory)
			a.opened = append(a.opened, data)
		}
	}()
	if len(f.sources) > 0 || f.options.Engine != "" && len(f.options.Tables) > 0 {
		return openSources(ctx, f.sources, f.options, o)
	}
	if f.options.Engine != "" {
		return nil, usagef("--engine needs --source or --table; a catalog's tables are read where its build read them")
	}
	c, err := a.open()
	if errors.Is(err, host.ErrNoCatalog) {
		return nil, fmt.Errorf("no catalog in %s says where the data is; name it with --source", a.catalog)
	}
	if err != nil {
		return nil, err
	}
	defer c.Close()
	return c.Data(o), nil
}

func (a *app) exactCommand() *cobra.Command {
	var files []string
	var from dataFlags
	var bindings host.Bindings
	cmd := &cobra.Command{
		Use:   "exact [SQL]",
		Short: "Compute the true answers from the data",
		Long:  "Exact runs queries on the full data: the catalog's sources, or the ones that are named.",
		Example: `  cardctl exact "SELECT COUNT(DISTINCT customer_id) FROM orders WHERE total > 100"
  cardctl exact -f reports.sql --source data/ --json`,
		Args: oneQuery,
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := checkQueries(args, files, from.sources); err != nil {
				return err
			}
			return a.exact(cmd.Context(), args, files, from, bindings)
		},
	}
	cmd.Flags().SortFlags = false
	cmd.Flags().StringArrayVarP(&files, "file", "f", nil, "a `FILE` of queries, or - for standard input; may be repeated")
	addBindingFlags(cmd, &bindings)
	a.addMemoryFlag(cmd)
	from.addTo(cmd)
	return cmd
}

func (a *app) exact(ctx context.Context, args, files []string, from dataFlags, bindings host.Bindings) error {
	statements, err := readStatements(ctx, args, files)
	if err != nil {
		return err
	}
	r := startReading()
	defer r.finish(a)
	data, err := a.data(ctx, from, r.observer())
	if err != nil {
		return err
	}
	truths, err := answer.Count(ctx, data, statements, bindings, func(done int) { r.progress.Set("counting", int64(done), int64(len(statements))) })
	if err != nil {
		return err
	}
	r.finish(a)
	if a.json {
		err = printJSONLines(a, truths)
	} else {
		a.printTruths(truths, len(files) == 0)
	}
	if err == nil && slices.ContainsFunc(truths, func(t answer.Truth) bool { return t.Error != nil }) {
		return exitStatus(exitFailed)
	}
	return err
}

func (a *app) printTruths(truths []answer.Truth, typed bool) {
	table := ui.NewTable("query", "rows>")
	for _, t := range truths {
		switch {
		case t.Error != nil:
		case typed && len(truths) == 1:
			fmt.Fprintln(a.out, a.style.Bold(ui.Plural(ui.Big(t.Rows), "row")))
		default:
			table.Row(t.Name, ui.Big(t.Rows))
		}
		for _, c := range t.Counts {
			table.Row(fmt.Sprintf("%s, column %d: %s", t.Name, c.Column, c.Name), ui.Big(c.Rows))
		}
	}
	table.Print(a.out, a.style)
	for _, t := range truths {
		if t.Error != nil {
			a.printError(t.Error)
		}
		for _, w := range t.Warnings {
			a.warn("%s: %s", t.Name, w)
		}
	}
}

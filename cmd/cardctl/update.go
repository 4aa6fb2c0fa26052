package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/host"
)

func (a *app) updateCommand() *cobra.Command {
	var change host.Change
	cmd := &cobra.Command{
		Use:   "update TABLE",
		Short: "Follow inserted and deleted rows, without the old data",
		Long: `Update changes entries as if they were built again from the changed table. It reads
only the rows that are given, and inserts before it deletes. If any entry cannot
follow, or a deleted row is not in the table, nothing changes.

Of the built-in estimators, endbiased:counts=full takes updates.`,
		Example: `  cardctl build data/ -e endbiased:counts=full --budget 5000rows
  cardctl update orders --insert new.csv --delete cancelled.csv
  cardctl update orders --insert - -e endbiased < new.csv`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			files := slices.Concat(change.Insert.Files, change.Delete.Files)
			if len(files) == 0 {
				return usagef("give the rows with --insert, --delete or both")
			}
			if i := slices.Index(files, "-"); i >= 0 && slices.Contains(files[i+1:], "-") {
				return usagef("standard input can be read only once")
			}
			if err := change.Options.Validate(); err != nil {
				return usageError{err}
			}
			change.Table = args[0]
			return a.update(cmd.Context(), change)
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringArrayVar(&change.Insert.Files, "insert", nil, "a `FILE` of rows that the table gains, or -; may be repeated")
	flags.StringArrayVar(&change.Delete.Files, "delete", nil, "a `FILE` of whole rows that the table loses, or -; may be repeated")
	flags.StringArrayVarP(&change.Estimators, "estimator", "e", nil, "an `ESTIMATOR` to update; may be repeated (default all that have the table)")
	addSourceFlags(cmd, &change.Options)
	completeEstimatorFlag(cmd, a.entryNames)
	return cmd
}

func (a *app) update(ctx context.Context, change host.Change) error {
	type updateLine struct {
		Estimator string `json:"estimator"`
		Table     string `json:"table"`
		Inserted  int    `json:"inserted"`
		Deleted   int    `json:"deleted"`
		Rows      int    `json:"rows"`
		Bytes     int64  `json:"bytes"`
	}
	r := startReading()
	change.Observer = r.observer()
	updated, err := host.Update(ctx, a.catalog, a.estimators, change)
	r.finish(a)
	if fault.CodeOf(err) == fault.Unsupported {
		return fmt.Errorf("%w; nothing has changed: name other entries with -e, or change the source and run cardctl refresh", err)
	}
	if err != nil {
		return err
	}
	var lines []updateLine
	table := ui.NewTable("estimator", "table", "inserted>", "deleted>", "rows>", "size>")
	for _, u := range updated {
		lines = append(lines, updateLine{u.Name, u.Table.Name, u.Inserted, u.Deleted, u.Table.Rows, u.Bytes})
		table.Row(u.Name, u.Table.Name, ui.Count(u.Inserted), ui.Count(u.Deleted), ui.Count(u.Table.Rows), ui.Bytes(u.Bytes))
		for _, w := range u.Warnings {
			a.warn("%s: %s", u.Name, w)
		}
	}
	if a.json {
		return printJSONLines(a, lines)
	}
	table.Print(a.out, a.style)
	return nil
}

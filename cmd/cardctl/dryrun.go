package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
	"github.com/cardctl/cardctl/host"
)

// dryRun prints what a build would read.
func (a *app) dryRun(ctx context.Context, data *host.Data, opts host.BuildOptions) error {
	reads, err := host.Plan(ctx, a.catalog, data, opts)
	if err != nil {
		return err
	}
	if len(reads) == 0 && !opts.Add {
		return errors.New("no statement of the workload can be used with the server's tables")
	}
	if a.json {
		return printJSONLines(a, reads)
	}
	table := ui.NewTable("table", "rows>", "source", "columns")
	for _, r := range reads {
		rows, columns := "?", strings.Join(r.Columns, ", ")
		if r.Rows != nil {
			rows = "~" + ui.Count(int(*r.Rows))
		}
		if r.Columns == nil {
			columns = "(all)"
		}
		table.Row(r.Table, rows, r.Source, columns)
		for _, w := range r.Warnings {
			a.warn("%s", w)
		}
	}
	table.Print(a.out, a.style)
	fmt.Fprintln(a.out, a.style.Dim("\nA build would read these. Nothing was saved."))
	return nil
}

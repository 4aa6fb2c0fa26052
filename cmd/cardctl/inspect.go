package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/host"
)

// inspection is an entry in JSON, with what it holds and what it was built for.
type inspection struct {
	entryLine
	Parts    []partLine          `json:"parts"`
	Workload []shapeLine         `json:"workload"`
	Read     map[string][]string `json:"workload_columns,omitempty"` // by table
}

type partLine struct {
	Name   string   `json:"name"`
	Bytes  int64    `json:"bytes"`
	Tables []string `json:"tables"`
}

type shapeLine struct {
	Shape   string `json:"shape"`
	Queries int    `json:"queries"`
}

func (a *app) inspectCommand() *cobra.Command {
	var part string
	cmd := &cobra.Command{
		Use:   "inspect [ESTIMATOR]...",
		Short: "Show what entries hold, and what they were built for",
		Long: `Inspect shows an entry's tables, the columns that its samples may hold, its parts,
and the shapes of its workload. It prints no value from the data, unless --part
asks for the stored bytes of a part.`,
		Example:           "  cardctl inspect\n  cardctl inspect wds --json\n  cardctl inspect antijoin --part patterns > patterns.bin",
		ValidArgsFunction: completeFrom(a.entryNames),
		RunE: a.withEntries(func(cmd *cobra.Command, entries []host.Entry) error {
			if part != "" {
				return a.printPart(cmd.Context(), entries, part)
			}
			return a.inspect(cmd, entries)
		}),
	}
	cmd.Flags().StringVar(&part, "part", "", "print only the bytes of the part with this `NAME`")
	return cmd
}

func (a *app) printPart(ctx context.Context, entries []host.Entry, name string) error {
	if len(entries) != 1 || a.json {
		return usagef("--part prints the bytes of one entry's part; name one estimator, and leave out --json")
	}
	parts, err := entries[0].Parts(ctx)
	if err != nil {
		return err
	}
	for _, p := range parts {
		if p.Name == name {
			_, err := a.out.Write(p.Data)
			return err
		}
	}
	return fmt.Errorf("%s has no part %q; inspect without --part lists them", entries[0].Name, name)
}

func (a *app) inspect(cmd *cobra.Command, entries []host.Entry) error {
	for i, line := range entryLines(entries) {
		x := inspection{entryLine: line, Parts: []partLine{}, Workload: []shapeLine{}}
		if err := x.read(cmd.Context(), entries[i]); err != nil {
			return err
		}
		if a.json {
			if err := a.printJSON(x); err != nil {
				return err
			}
			continue
		}
		if i > 0 {
			fmt.Fprintln(a.out)
		}
		a.printInspection(x)
	}
	return nil
}

func (x *inspection) read(ctx context.Context, e host.Entry) error {
	parts, err := e.Parts(ctx)
	if err != nil {
		return err
	}
	for _, p := range parts {
		x.Parts = append(x.Parts, partLine{Name: p.Name, Bytes: framework.Size(p), Tables: p.Tables})
	}
	shapes, err := e.Shapes(ctx)
	if err != nil {
		return err
	}
	var queries []*query.Query
	for _, s := range shapes {
		x.Workload, queries = append(x.Workload, shapeLine{Shape: s.Query.String(), Queries: s.Count}), append(queries, s.Query)
	}
	x.Read = query.Columns(queries...)
	return nil
}

func (a *app) printInspection(x inspection) {
	fmt.Fprintf(a.out, "%s: %s of a budget of %s, seed %d, %s old\n", a.style.Bold(x.Estimator), ui.Bytes(x.Bytes), x.Budget, x.Seed, ui.Age(x.Built))
	if len(x.Excluded) > 0 {
		fmt.Fprintln(a.out, "excluded:", strings.Join(x.Excluded, ", "))
	}
	tables := ui.NewTable("table", "rows>", "source", "columns that samples may hold")
	for _, t := range x.Tables {
		names := make([]string, len(t.Columns))
		for i, f := range t.Columns {
			names[i] = f.Name
		}
		tables.Row(t.Name, ui.Count(t.Rows), string(t.Source), strings.Join(names, ", "))
	}
	parts := ui.NewTable("size>", "part")
	for _, p := range x.Parts {
		parts.Row(ui.Bytes(p.Bytes), p.Name)
	}
	shapes := ui.NewTable("queries>", "shape of the workload")
	for _, s := range x.Workload {
		shapes.Row(ui.Count(s.Queries), s.Shape)
	}
	for _, table := range []*ui.Table{tables, parts, shapes} {
		if !table.Empty() {
			fmt.Fprintln(a.out)
			table.Print(a.out, a.style)
		}
	}
}

package main

import (
	"context"
	"fmt"
	"math/big"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/answer"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/demo"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
	"github.com/cardctl/cardctl/host"
)

func (a *app) demoCommand() *cobra.Command {
	var keep string
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Try it on a small, skewed database",
		Long: `Demo makes a shop's database in a temporary folder, builds synopses of it, and shows
estimates beside the textbook's and the true answers. It leaves your catalog alone.`,
		Example: "  cardctl demo\n  cardctl demo --keep shop && cardctl estimate -c shop/.cardctl -f shop/queries.sql --explain",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if keep != "" {
				if err := os.Mkdir(keep, 0o700); err != nil {
					return fmt.Errorf("--keep needs a new folder: %w", err)
				}
				return a.demo(cmd.Context(), keep)
			}
			dir, err := os.MkdirTemp("", "cardctl-demo-")
			if err != nil {
				return err
			}
			defer func() { _ = os.RemoveAll(dir) }() // the system clears what is left
			return a.demo(cmd.Context(), dir)
		},
	}
	cmd.Flags().StringVar(&keep, "keep", "", "work in the new folder `DIR`, and keep it")
	return cmd
}

func (a *app) demo(ctx context.Context, dir string) error {
	run, err := demo.Run(ctx, dir, filepath.Join(dir, ".cardctl"), a.estimators)
	if err != nil {
		return err
	}
	if a.json {
		type line struct {
			answer.Line
			SQL      string   `json:"sql"`
			Textbook float64  `json:"textbook"`
			Rows     *big.Int `json:"rows"`
		}
		for i, l := range run.Answers {
			if err := a.printJSON(line{l, l.Asked.SQL, run.Textbook[i].Rows, l.Asked.Rows}); err != nil {
				return err
			}
		}
		return nil
	}
	fmt.Fprintf(a.out, "A shop's data: %s, in %s of CSV.\n", tableSizes(run.Entry), ui.Bytes(run.DataBytes))
	fmt.Fprintf(a.out, "The estimator %s keeps %s of it, and answers from that alone.\n\n", run.Entry.Name, ui.Bytes(run.Entry.Bytes))
	for _, l := range run.Answers {
		fmt.Fprintf(a.out, "%s\n%s;\n", a.style.Dim("-- "+l.Name), l.Asked.SQL)
	}
	fmt.Fprintln(a.out)
	run.Table().Print(a.out, a.style)
	fmt.Fprint(a.out, "\nThe q-error is the factor by which an estimate is off. The textbook one uses histograms\nand assumes independence, as a database's planner does.\n")
	fmt.Fprint(a.out, "\nOn your own data:\n  cardctl build data/ -w queries.sql\n  cardctl estimate \"SELECT ...\"\n")
	return nil
}

func tableSizes(e host.Entry) string {
	sizes := make([]string, len(e.Tables))
	for i, t := range e.Tables {
		sizes[i] = ui.Count(t.Rows) + " " + t.Name
	}
	return strings.Join(sizes, ", ")
}

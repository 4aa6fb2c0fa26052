package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
	"github.com/cardctl/cardctl/host"
)

func (a *app) verifyCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "verify [ESTIMATOR]...",
		Short:             "Check every byte of the catalog",
		Long:              "Verify reads the catalog's files, and names each one whose checksum does not match.",
		Example:           "  cardctl verify\n  cardctl verify -c /srv/catalog wds",
		ValidArgsFunction: completeFrom(a.entryNames),
		RunE:              a.withEntries(a.verify),
	}
}

func (a *app) verify(cmd *cobra.Command, entries []host.Entry) error {
	type verdict struct {
		Estimator string `json:"estimator"`
		OK        bool   `json:"ok"`
		Damage    string `json:"damage,omitempty"`
	}
	var status error
	for _, e := range entries {
		v := verdict{Estimator: e.Name, OK: true}
		if err := e.Verify(cmd.Context()); err != nil {
			v.OK, v.Damage, status = false, err.Error(), exitStatus(exitFailed)
		}
		switch {
		case cmd.Context().Err() != nil:
			return cmd.Context().Err()
		case a.json:
			if err := a.printJSON(v); err != nil {
				return err
			}
		case v.OK:
			fmt.Fprintf(a.out, "%s is intact (%s)\n", e.Name, ui.Bytes(e.Bytes))
		default:
			a.note("cardctl: %s: %s", e.Name, v.Damage)
		}
	}
	return status
}

func (a *app) dropCommand() *cobra.Command {
	var all bool
	cmd := &cobra.Command{
		Use:               "drop ESTIMATOR...",
		Short:             "Remove entries and free their files",
		Example:           "  cardctl drop uds\n  cardctl drop wds:method=histogram\n  cardctl drop --all",
		ValidArgsFunction: completeFrom(a.entryNames),
		RunE: func(cmd *cobra.Command, names []string) error {
			if all == (len(names) > 0) {
				return usagef("name the entries to drop, or give --all")
			}
			dropped, err := host.Drop(cmd.Context(), a.catalog, names...)
			if err != nil {
				return err
			}
			if a.json {
				return printJSONLines(a, entryLines(dropped))
			}
			for _, e := range dropped {
				fmt.Fprintf(a.out, "Dropped %s (%s).\n", e.Name, ui.Bytes(e.Bytes))
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&all, "all", false, "drop every entry")
	return cmd
}

func (a *app) refreshCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "refresh [ESTIMATOR]...",
		Short: "Rebuild what changed sources affect",
		Long: `Refresh rebuilds the entries whose sources have changed, with the workload, budget,
seed and excluded columns that they were built with.`,
		Example:           "  cardctl refresh\n  cardctl refresh wds",
		ValidArgsFunction: completeFrom(a.entryNames),
		RunE: func(cmd *cobra.Command, names []string) error {
			r := startReading()
			report, err := host.Refresh(cmd.Context(), a.catalog, a.estimators, host.BuildOptions{Estimators: names, Memory: a.memory, Observer: r.observer(), Started: r.building})
			r.finish(a)
			if err != nil {
				return err
			}
			return a.printReport(report, r.notes)
		},
	}
	a.addMemoryFlag(cmd)
	return cmd
}

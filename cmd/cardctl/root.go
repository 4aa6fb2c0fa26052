package main

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/registry"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/kernels"
)

// app is what all commands share.
type app struct {
	catalog    string
	json       bool
	memory     int64         // --memory; 0 for the default
	out        *bufio.Writer // standard output; a failed write shows when it is flushed
	style      ui.Style      // of standard output
	estimators *registry.Registry
	opened     []*host.Data
	started    bool // the command line has been accepted
}

func (a *app) root() *cobra.Command {
	root := &cobra.Command{
		Use:   "cardctl",
		Short: "Estimate how many rows a SQL query returns, without running it",
		Long: `cardctl reads your data once and keeps small samples of it in a catalog. From those
alone it estimates how many rows a SQL query returns, with an interval.`,
		Example: `  cardctl demo
  cardctl build data/ -w reports.sql
  cardctl estimate "SELECT COUNT(DISTINCT customer_id) FROM orders WHERE total > 100"`,
		SilenceErrors: true,
		SilenceUsage:  true,
		PersistentPreRunE: func(*cobra.Command, []string) error {
			a.started = true
			return kernels.Err()
		},
	}
	flags := root.PersistentFlags()
	flags.StringVarP(&a.catalog, "catalog", "c", cmp.Or(os.Getenv("CARDCTL_CATALOG"), ".cardctl"), "the catalog's folder `DIR`, or set CARDCTL_CATALOG")
	flags.BoolVar(&a.json, "json", false, "print JSON Lines")

	cobra.EnableCommandSorting = false
	root.AddCommand(
		a.demoCommand(),
		a.buildCommand(),
		a.estimateCommand(),
		a.exactCommand(),
		a.abCommand(),
		a.auditCommand(),
		a.workloadCommand(),
		a.serveCommand(),
		a.listCommand(),
		a.inspectCommand(),
		a.verifyCommand(),
		a.dropCommand(),
		a.refreshCommand(),
		a.updateCommand(),
		a.pluginCommand(),
		a.versionCommand(),
	)
	cobra.CheckErr(root.MarkPersistentFlagDirname("catalog"))
	addCompletionCommand(root)
	return root
}

func (a *app) close() {
	for _, data := range a.opened {
		data.Close()
	}
	a.estimators.Close()
}

func (a *app) open() (*host.Catalog, error) { return host.Open(a.catalog, a.estimators) }

// printJSON prints one line of --json.
func (a *app) printJSON(v any) error {
	encoder := json.NewEncoder(a.out)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(v)
}

// printJSONLines prints one line for each value.
func printJSONLines[T any](a *app, values []T) error {
	for _, v := range values {
		if err := a.printJSON(v); err != nil {
			return err
		}
	}
	return nil
}

// note prints a line on standard error, after what standard output has so far.
func (a *app) note(format string, args ...any) {
	_ = a.out.Flush() // the error stays, for the last flush
	fmt.Fprintln(os.Stderr, ui.Printable(strings.TrimSpace(fmt.Sprintf(format, args...))))
}

func (a *app) printError(err error) { a.note("cardctl: %v", err) }

func (a *app) warn(format string, args ...any) { a.note("warning: "+format, args...) }

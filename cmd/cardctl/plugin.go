package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/registry"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
)

func (a *app) pluginCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "plugin",
		Short: "List, add, write and check estimators",
		Long: `A plugin is an estimator in a program of its own. It is trusted code: it runs with all
your rights, and a build shows it real rows.`,
		Example: `  cardctl plugin list
  cardctl plugin new mine
  cardctl plugin test mine/mine
  cardctl plugin add mine/mine`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(a.pluginListCommand(), a.pluginAddCommand(), a.pluginRemoveCommand(), a.pluginNewCommand(), a.conformCommand())
	return cmd
}

// pluginLine is an estimator in JSON.
type pluginLine struct {
	Name    string         `json:"name"`
	State   registry.State `json:"state"`
	Version int            `json:"version"`
	Summary string         `json:"summary"`
	Options []optionLine   `json:"options,omitempty"`
	Path    string         `json:"path,omitempty"`
	SHA256  string         `json:"sha256,omitempty"`
}

type optionLine struct {
	Name    string   `json:"name"`
	Help    string   `json:"help"`
	Default string   `json:"default,omitempty"`
	Choices []string `json:"choices,omitempty"`
}

func pluginLines(infos ...registry.Info) []pluginLine {
	lines := make([]pluginLine, len(infos))
	for i, p := range infos {
		lines[i] = pluginLine{Name: p.Name, State: p.State, Version: p.Version, Summary: p.Summary, Path: p.Path, SHA256: p.SHA256}
		for _, o := range p.Options {
			lines[i].Options = append(lines[i].Options, optionLine(o))
		}
	}
	return lines
}

func (a *app) pluginListCommand() *cobra.Command {
	var options bool
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the built-in and the added estimators",
		Example: "  cardctl plugin list\n  cardctl plugin list --options",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			all := a.estimators.List()
			switch {
			case a.json:
				return printJSONLines(a, pluginLines(all...))
			case options:
				a.printOptions(all)
			default:
				a.printPlugins(all)
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&options, "options", false, "list each estimator's options instead")
	return cmd
}

func (a *app) printPlugins(all []registry.Info) {
	table := ui.NewTable("estimator", "state", "version>", "summary")
	for _, p := range all {
		table.Row(p.Name, string(p.State), fmt.Sprint(p.Version), p.Summary)
	}
	table.Print(a.out, a.style)
	for _, p := range all {
		if p.State == registry.Changed {
			a.warn("%s is not the program that was added, and will not be run; add it again if you trust it", p.Path)
		}
	}
}

func (a *app) printOptions(all []registry.Info) {
	table := ui.NewTable("option", "default", "meaning")
	for _, p := range all {
		for _, o := range p.Options {
			table.Row(p.Name+":"+o.Name, o.Default, o.Help)
			if len(o.Choices) > 0 {
				table.Row("", "", "one of "+strings.Join(o.Choices, ", "))
			}
		}
	}
	table.Print(a.out, a.style)
}

func (a *app) pluginAddCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "add PATH",
		Short: "Trust a program, and offer it as an estimator",
		Long: `Add copies a program into $CARDCTL_PLUGIN_DIR, or else your data folder, and pins its
SHA-256. It runs the program to ask its name, and replaces any plugin of that name.

A plugin is trusted code: it runs with all your rights, and a build shows it real rows.`,
		Example: "  cardctl plugin add ./mine\n  cardctl build data/ -e mine",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			p, err := a.estimators.Add(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			if a.json {
				return printJSONLines(a, pluginLines(p))
			}
			fmt.Fprintf(a.out, "Added %s. Use it with: cardctl build SOURCE -e %[1]s\n", p.Name)
			fmt.Fprintln(a.out, a.style.Dim(fmt.Sprintf("%s has SHA-256 %s", p.Path, p.SHA256)))
			return nil
		},
	}
}

func (a *app) pluginRemoveCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "remove NAME",
		Short:             "Delete an added plugin",
		Long:              "Remove deletes a plugin's program. What it has built stays in the catalog until it is dropped.",
		Example:           "  cardctl plugin remove mine",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: completeFrom(func() []string { return a.estimators.Added() }),
		RunE: func(_ *cobra.Command, args []string) error {
			p, err := a.estimators.Remove(args[0])
			if err != nil {
				return err
			}
			if a.json {
				return printJSONLines(a, pluginLines(p))
			}
			fmt.Fprintf(a.out, "Removed %s.\n", p.Name)
			return nil
		},
	}
}

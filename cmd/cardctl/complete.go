package main

import (
	"slices"

	"github.com/spf13/cobra"
)

// completeFrom lets a shell complete the words that are not yet on its line.
func completeFrom(words func() []string) cobra.CompletionFunc {
	return func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
		return slices.DeleteFunc(words(), func(w string) bool { return slices.Contains(args, w) }), cobra.ShellCompDirectiveNoFileComp
	}
}

// entryNames lists the catalog's entries, or none if it cannot be read.
func (a *app) entryNames() []string {
	c, err := a.open()
	if err != nil {
		return nil
	}
	defer c.Close()
	entries, _ := c.Entries() // only a name can be wrong
	names := make([]string, len(entries))
	for i, e := range entries {
		names[i] = e.Name
	}
	return names
}

// estimatorNames lists what could be built.
func (a *app) estimatorNames() []string { return a.estimators.Names() }

// completeEstimatorFlag lets a shell complete -e.
func completeEstimatorFlag(cmd *cobra.Command, names func() []string) {
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("estimator", completeFrom(names)))
}

// addCompletionCommand adds cobra's command, with examples like any other.
func addCompletionCommand(root *cobra.Command) {
	root.InitDefaultCompletionCmd()
	cmd, _, err := root.Find([]string{"completion"})
	cobra.CheckErr(err)
	cmd.Short = "Print a script that completes commands, estimators and entries"
	cmd.Example = "  source <(cardctl completion bash)\n  cardctl completion fish | source"
	for _, shell := range cmd.Commands() {
		shell.Example = "  " + shell.CommandPath() + " > cardctl." + shell.Name()
	}
}

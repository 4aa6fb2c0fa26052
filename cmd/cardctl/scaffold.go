package main

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/scaffold"
)

func languageNames() []string { return slices.Sorted(maps.Keys(scaffold.Languages)) }

func (a *app) pluginNewCommand() *cobra.Command {
	var sdk, lang string
	cmd := &cobra.Command{
		Use:   "new NAME",
		Short: "Start a plugin from a working example",
		Long: `New makes the folder NAME, with an estimator that samples rows, and prints the commands
that build, check and add it.

It needs a checkout of cardctl. Without --sdk, it takes the one that this program was
compiled in, lies in, or is run in, and else has Go fetch the source of its version.`,
		Example:           "  cardctl plugin new mine --sdk ~/src/cardctl\n  cardctl plugin new mine --lang python",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(cmd *cobra.Command, args []string) error { return a.newPlugin(cmd.Context(), args[0], lang, sdk) },
	}
	cmd.Flags().StringVar(&sdk, "sdk", "", "the `PATH` of a checkout of cardctl")
	cmd.Flags().StringVar(&lang, "lang", "go", "the `LANGUAGE`: "+strings.Join(languageNames(), " or "))
	cobra.CheckErr(cmd.MarkFlagDirname("sdk"))
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("lang", completeFrom(languageNames)))
	return cmd
}

func (a *app) newPlugin(ctx context.Context, name, lang, sdk string) error {
	language, ok := scaffold.Languages[lang]
	if !ok {
		return usagef("there is no example in %q; choose from %s", lang, strings.Join(languageNames(), ", "))
	}
	if err := a.estimators.CheckNewName(name); err != nil {
		return usageError{err}
	}
	sdk, err := scaffold.FindSDK(ctx, sdk, version())
	if err != nil {
		return err
	}
	commands, err := language.Create(sdk, name)
	if err != nil {
		return err
	}
	if a.json {
		return a.printJSON(struct {
			Name     string   `json:"name"`
			SDK      string   `json:"sdk"`
			Commands []string `json:"commands"`
		}{name, sdk, commands})
	}
	fmt.Fprintf(a.out, "Made the folder %s from the checkout in %s.\n%s\n\n", name, sdk, language.Advice)
	fmt.Fprintf(a.out, "  %s\n\n", strings.Join(commands, "\n  "))
	fmt.Fprintln(a.out, a.style.Dim("The guide is docs/plugins.md in that checkout."))
	return nil
}

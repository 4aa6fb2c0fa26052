package main

import (
	"github.com/spf13/cobra"

	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/discover"
)

func addJoinFlag(cmd *cobra.Command, joins *[]string) {
	cmd.Flags().Func("join", "a `JOIN` to add to those found: a.x=b.y, or a.x=b.x,a.y=b.y; may be repeated", func(text string) error {
		*joins = append(*joins, text)
		_, err := discover.Parse(text)
		return err
	})
}

// printJoins lists joins on standard error, each once.
func (a *app) printJoins(joins []host.Join) {
	printed := map[string]bool{}
	for _, join := range joins {
		if text := join.String(); !printed[text] {
			printed[text] = true
			a.note("join: %s", text)
		}
	}
}

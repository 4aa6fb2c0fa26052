package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/host"
)

// entryLine is an entry in JSON.
type entryLine struct {
	Estimator string            `json:"estimator"`
	Options   framework.Options `json:"options,omitempty"`
	Bytes     int64             `json:"bytes"`
	Budget    framework.Budget  `json:"budget"`
	Seed      uint64            `json:"seed"`
	Built     time.Time         `json:"built,omitzero"`
	Excluded  []string          `json:"excluded,omitempty"`
	Tables    []tableLine       `json:"tables"`
}

type tableLine struct {
	Name    string           `json:"name"`
	Rows    int              `json:"rows"`
	Source  host.SourceState `json:"source"`
	Columns []column.Field   `json:"columns"`
}

func entryLines(entries []host.Entry) []entryLine {
	lines := make([]entryLine, len(entries))
	for i, e := range entries {
		lines[i] = entryLine{
			Estimator: e.Name, Options: e.Options, Bytes: e.Bytes, Budget: e.Budget,
			Seed: e.Seed, Built: e.Built.UTC().Truncate(time.Second), Excluded: e.Excluded,
		}
		for _, t := range e.Tables {
			lines[i].Tables = append(lines[i].Tables, tableLine{Name: t.Name, Rows: t.Rows, Source: t.State(), Columns: t.Fields})
		}
	}
	return lines
}

// withEntries returns the body of a command that looks at the entries which its
// arguments name, or at all.
func (a *app) withEntries(look func(*cobra.Command, []host.Entry) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, names []string) error {
		c, err := a.open()
		if err != nil {
			return err
		}
		defer c.Close()
		entries, err := c.Entries(names...)
		if err != nil {
			return err
		}
		if len(entries) == 0 && !a.json {
			fmt.Fprintln(a.out, "The catalog is empty.")
		}
		return look(cmd, entries)
	}
}

func (a *app) listCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Short:   "List the catalog's entries",
		Long:    "List shows each entry's size and age, and whether its sources have changed since.",
		Example: "  cardctl list\n  cardctl list -c /srv/catalog --json",
		Args:    cobra.NoArgs,
		RunE:    a.withEntries(a.list),
	}
}

func (a *app) list(_ *cobra.Command, entries []host.Entry) error {
	lines := entryLines(entries)
	if a.json {
		return printJSONLines(a, lines)
	}
	table := ui.NewTable("estimator", "tables>", "size>", "budget>", "seed>", "age>", "sources")
	for _, e := range lines {
		table.Row(e.Estimator, ui.Count(len(e.Tables)), ui.Bytes(e.Bytes), e.Budget.String(), fmt.Sprint(e.Seed), ui.Age(e.Built), sourceStates(e.Tables))
	}
	table.Print(a.out, a.style)
	return nil
}

// sourceStates names the tables whose sources are not as the build saw them.
func sourceStates(tables []tableLine) string {
	const named = 3
	var states []string
	for _, state := range []host.SourceState{host.Changed, host.Behind, host.Live, host.Gone} {
		var names []string
		for _, t := range tables {
			if t.Source == state {
				names = append(names, t.Name)
			}
		}
		if len(names) > named {
			names = []string{ui.Plural(ui.Count(len(names)), "table")}
		}
		if len(names) > 0 {
			states = append(states, strings.Join(names, ", ")+" "+string(state))
		}
	}
	if len(states) == 0 {
		return string(host.Current)
	}
	return strings.Join(states, "; ")
}

package host

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/builder"
	"github.com/cardctl/cardctl/internal/catalog"
	"github.com/cardctl/cardctl/internal/dataset"
	"github.com/cardctl/cardctl/internal/shell"
	"github.com/cardctl/cardctl/internal/workload"
)

// advise adds to a fault.NoSynopsis the command that would serve the statement.
func (m *Model) advise(ctx context.Context, err error, s *Statement) error {
	if fault.CodeOf(err) != fault.NoSynopsis || m.catalog == nil || s.text == "" {
		return err
	}
	tables := query.Tables(s.Input())
	var flags []string
	lead, budget := wouldServe, builder.BudgetToAdd(m.entry, m.description, len(tables))
	if shapes, err := m.entry.Shapes(ctx); err == nil && workload.Holds(shapes, s.Input()) {
		// The same build would only leave it out again.
		const more = 4
		b := m.entry.Budget
		lead, budget = "the build knew this query, so try a larger budget", framework.Budget{Bytes: more * b.Bytes, Rows: more * b.Rows, Share: min(1, more*b.Share)}
	}
	if budget != (framework.Budget{}) {
		flags = append(flags, "--budget", budget.String())
	}
	flags = append(flags, "--seed", strconv.FormatUint(m.entry.Seed, 10))
	// Of the tables that the build will read, it needs to be told only those that
	// have gone.
	var gone []string
	for _, t := range catalog.Overlay(m.catalog.Tables(), m.entry.Tables) {
		needed := slices.Contains(tables, t.Name) || !m.description.Additive && m.covers([]string{t.Name}) == nil
		if needed && dataset.FromRecord(t, dataset.Observer{}).State() == dataset.Gone {
			gone = append(gone, t.Name+"=PATH")
		}
	}
	return remedy(err, lead, m.catalog.Dir, m.entry.Label, s.text, gone, flags)
}

// adviseServer adds to a fault.UnknownTable the command that would read the table
// from the model's server, of which a build takes only some tables.
func (m *Model) adviseServer(err error, text string) error {
	if fault.CodeOf(err) != fault.UnknownTable || m.catalog == nil {
		return err
	}
	for _, t := range m.entry.Tables {
		if server := dataset.FromRecord(t, dataset.Observer{}).Server(); server != nil {
			return fmt.Errorf("%w; if PostgreSQL has it, this would serve it: %s", err, addCommand(m.catalog.Dir, m.entry.Label, text, []string{server.URL}, nil))
		}
	}
	return err
}

// Advise adds to the fault.NoSynopsis of [Catalog.Model] the command that would
// build the missing entry for a statement. It leaves other errors as they are.
func (c *Catalog) Advise(err error, estimator, text string) error {
	if fault.CodeOf(err) != fault.NoSynopsis {
		return err
	}
	var sources []string
	if len(c.stored.Entries) == 0 {
		sources = []string{"PATH"}
	}
	return remedy(err, wouldServe, c.stored.Dir, cmp.Or(estimator, DefaultEstimator), text, sources, nil)
}

const wouldServe = "this would serve it"

func remedy(err error, lead, dir, estimator, text string, sources, flags []string) error {
	if len(sources) > 0 {
		lead += ", with the data's place for PATH"
	}
	return fmt.Errorf("%w; %s: %s", err, lead, addCommand(dir, estimator, text, sources, flags))
}

func addCommand(dir, estimator, text string, sources, flags []string) string {
	words := slices.Concat([]string{"cardctl", "build"}, sources, []string{"--add", "-c", dir, "-e", estimator}, flags,
		[]string{"--query", strings.TrimSpace(text)})
	return shell.Join(words...)
}

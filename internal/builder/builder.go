// Package builder decides what a build reads, keeps and replaces.
//
// A plain build makes an entry from nothing. One that extends an entry keeps
// its tables and its shapes. If the estimator's parts stand alone, only the
// tables that are new or newly asked about are read, so the others' sources may
// be gone; otherwise everything is built again. A part never outlives a change
// to a table that it was made from. A change shows in a source's stamp, so one
// that keeps a file's size and time goes unseen.
package builder

import (
	"context"
	"fmt"
	"maps"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/catalog"
	"github.com/cardctl/cardctl/internal/dataset"
	"github.com/cardctl/cardctl/internal/discover"
	"github.com/cardctl/cardctl/internal/runner"
	"github.com/cardctl/cardctl/internal/spec"
	"github.com/cardctl/cardctl/internal/sql"
	"github.com/cardctl/cardctl/internal/workload"
)

// Workload is a workload that has been bound to some tables.
type Workload struct {
	Queries []*query.Query
	Shapes  []framework.Shape
	Skipped map[int]error // why statements were left out, by position
}

// Bind binds the statements that it can, and adds queries that need no binding.
// It fails only if a table cannot be read.
func Bind(ctx context.Context, data *dataset.Set, statements []string, queries []*query.Query) (*Workload, error) {
	w := &Workload{Skipped: map[int]error{}}
	for i, text := range statements {
		statement, err := data.Bind(ctx, text, sql.Options{AllowParams: true})
		if dataset.IsReadError(err) {
			return nil, err
		}
		if err != nil {
			w.Skipped[i] = err
		} else {
			w.Queries = append(w.Queries, statement.Input)
		}
	}
	tables, err := data.Records(ctx, query.Tables(queries...))
	if err != nil {
		return nil, err
	}
	schemas := dataset.SchemasOf(tables)
	for _, q := range queries {
		if err := schemas.Check(q); err != nil {
			return nil, err
		}
		w.Queries = append(w.Queries, sql.NewStatement(q).Input)
	}
	w.Shapes = workload.Shapes(w.Queries)
	return w, nil
}

// Job is the build of one entry.
type Job struct {
	Estimator framework.Estimator
	Options   framework.Options // as the user gave them
	Data      *dataset.Set      // with the excluded columns hidden
	Workload  *Workload
	Budget    framework.Budget // zero for the default
	Seed      uint64

	// Warnings holds, after the build, what the user should know.
	Warnings []string
	// Joins holds, after a build with no workload, the joins that it prepared for.
	Joins []discover.Join

	learned []framework.Part // by the entry that the job extends
	given   []framework.Link
	found   map[string][]discover.Join // by tables and given joins; jobs may share it
}

// Build makes an entry from all the tables.
func (j *Job) Build(ctx context.Context) (*catalog.Entry, error) {
	return j.build(ctx, j.Workload.Shapes)
}

func (j *Job) build(ctx context.Context, shapes []framework.Shape) (*catalog.Entry, error) {
	tables, err := j.Data.Records(ctx, j.Data.Names())
	if err != nil {
		return nil, err
	}
	settings, err := j.settings(len(tables))
	if err != nil {
		return nil, err
	}
	parts, err := j.run(ctx, settings, tables, shapes)
	if err != nil {
		return nil, err
	}
	return catalog.NewEntry(settings, tables, shapes, parts), nil
}

func (j *Job) settings(tables int) (catalog.Settings, error) {
	d := j.Estimator.Describe()
	options, err := spec.Spec{Name: d.Name, Options: j.Options}.Resolve(d)
	label := spec.Spec{Name: d.Name, Options: maps.Clone(options)}
	for _, o := range d.Options {
		if options[o.Name] == o.Default {
			delete(label.Options, o.Name)
		}
	}
	s := catalog.Settings{
		Estimator: d.Name, Options: options, Label: label.String(), Version: d.Version,
		Seed: j.Seed, Family: j.Data.Family(), Budget: j.Budget, Excluded: j.Data.Excluded(), Joins: j.givenTexts(),
		Taught: len(j.learned) > 0 || d.Trains && len(j.Workload.Queries) > 0,
	}
	if s.Default = j.Budget == (framework.Budget{}); s.Default {
		s.Budget = DefaultBudget(tables)
	}
	return s, err
}

func (j *Job) run(ctx context.Context, s catalog.Settings, tables []catalog.Table, shapes []framework.Shape) ([]framework.Part, error) {
	req := framework.BuildRequest{
		Source: j.Data.Source(), Tables: catalog.Schemas(tables),
		Options: s.Options, Budget: s.Budget, Seed: s.Seed,
		Shapes: shapes, Training: j.Workload.Queries, Learned: j.learned,
	}
	if err := j.addJoins(ctx, &req); err != nil {
		return nil, err
	}
	synopsis, err := runner.Build(ctx, j.Estimator, req)
	if err != nil {
		return nil, fmt.Errorf("building %s: %w", s.Label, err)
	}
	j.Warnings = append(j.Warnings, synopsis.Warnings...)
	return synopsis.Parts, nil
}

func (j *Job) warn(format string, args ...any) {
	j.Warnings = append(j.Warnings, fmt.Sprintf(format, args...))
}

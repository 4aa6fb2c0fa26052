// Package demo makes a small, skewed database, and runs on it what a user would:
// a build, some estimates, and the true answers. Nothing in its output is stored
// in advance.
package demo

import (
	"bytes"
	"cmp"
	"context"
	_ "embed" // for the queries
	"fmt"
	"os"
	"path/filepath"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/answer"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/score"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/workload"
)

//go:embed queries.sql
var queries []byte

const (
	budget = 96 << 10
	// textbook estimates as a database's planner does.
	textbook = "classic:method=textbook"
)

// Result is what a run has found.
type Result struct {
	DataBytes int64
	Entry     host.Entry
	Answers   []answer.Line // each with the true answer in Asked.Rows
	Textbook  []answer.Line
}

// Run writes the tables and the queries into dir, and builds a catalog.
func Run(ctx context.Context, dir, catalog string, estimators host.Estimators) (*Result, error) {
	result := &Result{}
	for name, text := range shop() {
		if err := os.WriteFile(filepath.Join(dir, name), text, 0o600); err != nil {
			return nil, err
		}
		result.DataBytes += int64(len(text))
	}
	path := filepath.Join(dir, "queries.sql")
	if err := os.WriteFile(path, queries, 0o600); err != nil {
		return nil, err
	}
	statements, err := workload.Read(path, bytes.NewReader(queries))
	if err != nil {
		return nil, err
	}
	data, err := host.FromSources(ctx, []string{dir}, host.SourceOptions{}, host.Observer{})
	if err != nil {
		return nil, err
	}
	opts := host.BuildOptions{
		Estimators: []string{host.DefaultEstimator, textbook},
		Workload:   host.Workload{SQL: workload.Texts(statements)},
		Budget:     framework.Budget{Bytes: budget},
	}
	if _, err := host.Build(ctx, catalog, estimators, data, opts); err != nil {
		return nil, err
	}
	if err := result.estimate(ctx, catalog, estimators, statements); err != nil {
		return nil, err
	}
	return result, result.count(ctx, data)
}

func (r *Result) estimate(ctx context.Context, catalog string, estimators host.Estimators, statements []workload.Statement) error {
	c, err := host.Open(catalog, estimators)
	if err != nil {
		return err
	}
	defer c.Close()
	model, err := c.Model(ctx, "")
	if err != nil {
		return err
	}
	r.Entry, r.Answers = model.Entry(), answer.Ask(ctx, model, statements, answer.Options{})
	if model, err = c.Model(ctx, textbook); err != nil {
		return err
	}
	r.Textbook = answer.Ask(ctx, model, statements, answer.Options{})
	return nil
}

func (r *Result) count(ctx context.Context, data *host.Data) (err error) {
	for i, l := range r.Answers {
		if failure := cmp.Or(l.Error, r.Textbook[i].Error); failure != nil {
			return failure
		}
		if r.Answers[i].Asked.Rows, err = data.Exact(ctx, l.Statement.Query()); err != nil {
			return err
		}
	}
	return nil
}

// Table sets both estimates of each query beside its true answer.
func (r *Result) Table() *ui.Table {
	table := ui.NewTable("query", "true>", r.Entry.Name+">", "95% interval>", "q-error>", "textbook>", "q-error>")
	for i, l := range r.Answers {
		truth, _ := l.Asked.Rows.Float64()
		miss := func(rows float64) string { return fmt.Sprintf("%.2f", score.QError(rows, truth)) }
		rival := r.Textbook[i].Rows
		table.Row(l.Name, ui.Big(l.Asked.Rows), ui.Rows(l.Rows), l.Interval(), miss(l.Rows), ui.Rows(rival), miss(rival))
	}
	return table
}

package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/planner"
	"github.com/cardctl/cardctl/internal/process"
	"github.com/cardctl/cardctl/plugins/auto"
)

// models is one synopsis, loaded in both ways.
type models struct{ plugin, inProcess *host.Model }

func (r *rig) withModels(set string, use func(models) error) error {
	dir, err := r.catalog(set)
	if err != nil {
		return err
	}
	child := process.New(process.Config{Name: "auto", Path: r.cardctl, Args: []string{"serve-builtin", "auto"}})
	defer child.Close() //nolint:errcheck // it is gone either way
	remote, err := child.Estimator(r.ctx)
	if err != nil {
		return err
	}
	var loaded []*host.Model
	for _, est := range []framework.Estimator{remote, auto.New()} {
		c, err := host.Open(dir, host.InProcess{est})
		if err != nil {
			return err
		}
		defer c.Close()
		m, err := c.Model(r.ctx, "auto")
		if err != nil {
			return err
		}
		loaded = append(loaded, m)
	}
	return use(models{loaded[0], loaded[1]})
}

// estimates times join queries one at a time, from SQL text to answer.
func (r *rig) estimates() (rows []row, err error) {
	for _, set := range r.sets {
		err := r.withModels(set, func(m models) error {
			t, err := r.raceEstimates(set, m)
			if err != nil {
				return err
			}
			plugin, inProcess, explain := t[0], t[1], t[2]
			rows = append(rows,
				row{set + ": a join through the plugin, mean", "`EXPLAIN`", plugin.mean(), explain.mean(), 1},
				row{set + ": a join in process, mean", "`EXPLAIN`", inProcess.mean(), explain.mean(), 0},
				row{set + ": in process, p99", "`EXPLAIN`, p99", inProcess.quantile(0.99), explain.quantile(0.99), 1})
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return rows, nil
}

func (r *rig) raceEstimates(set string, m models) ([]times, error) {
	statements, err := r.joins(set)
	if err != nil {
		return nil, err
	}
	server, err := planner.Connect(r.ctx, r.postgres)
	if err != nil {
		return nil, err
	}
	defer server.Close()
	if err := load(r.ctx, server, r.data(set)); err != nil {
		return nil, err
	}
	sides := make([][]job, 3)
	for _, s := range statements {
		for i, model := range []*host.Model{m.plugin, m.inProcess} {
			sides[i] = append(sides[i], func() error {
				_, err := model.EstimateSQL(r.ctx, s.SQL, host.EstimateOptions{})
				return s.Locate(err)
			})
		}
		sides[2] = append(sides[2], func() error { return s.Locate(server.Exec(r.ctx, "EXPLAIN "+s.SQL)) })
	}
	return raceWarm(3*r.rounds, sides...)
}

// load gives the server a folder's tables, with names in lower case so that the
// queries' own text finds them. They have no indexes, which would slow the planner.
func load(ctx context.Context, server *planner.Session, folder string) error {
	data, err := host.FromSources(ctx, []string{folder}, host.SourceOptions{}, host.Observer{})
	if err != nil {
		return err
	}
	defer data.Close()
	for _, name := range data.Tables() {
		table, err := data.Table(ctx, name)
		if err != nil {
			return err
		}
		lower := *table
		lower.Name, lower.Fields = strings.ToLower(name), slices.Clone(table.Fields)
		for i, f := range lower.Fields {
			lower.Fields[i].Name = strings.ToLower(f.Name)
		}
		if err := errors.Join(server.Load(ctx, &lower), server.Analyze(ctx, []string{lower.Name})); err != nil {
			return err
		}
	}
	return nil
}

// subplans times all sub-joins of each join of five tables, in one call and in a
// call for each. The queries are already bound.
func (r *rig) subplans() (rows []row, err error) {
	for _, set := range r.sets {
		err := r.withModels(set, func(m models) error {
			for i, model := range []*host.Model{m.plugin, m.inProcess} {
				together, apart, err := r.subplanJobs(set, model)
				if err != nil || len(together) == 0 {
					return err
				}
				t, err := raceWarm(r.rounds, together, apart)
				if err != nil {
					return err
				}
				work := fmt.Sprintf("%s: all sub-plans of 5 tables, %s", set, []string{"through the plugin", "in process"}[i])
				rows = append(rows, row{work, "one by one", t[0].mean(), t[1].mean(), 1.0 / 3})
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return rows, nil
}

func (r *rig) subplanJobs(set string, m *host.Model) (together, apart []job, err error) {
	statements, err := r.joins(set)
	if err != nil {
		return nil, nil, err
	}
	for _, text := range statements {
		s, err := m.Prepare(text.SQL)
		if err != nil {
			return nil, nil, text.Locate(err)
		}
		if len(s.Input().From) != 5 {
			continue
		}
		sets, err := s.Input().Subplans(0)
		if err != nil {
			return nil, nil, err
		}
		each, err := r.oneByOne(m, s.Input(), sets)
		if err != nil {
			return nil, nil, err
		}
		apart, together = append(apart, each), append(together, func() error {
			outcomes, err := m.EstimateSubplans(r.ctx, s, sets, host.EstimateOptions{})
			for _, o := range outcomes {
				err = errors.Join(err, o.Err)
			}
			return err
		})
	}
	return together, apart, nil
}

func (r *rig) oneByOne(m *host.Model, q *query.Query, sets []query.Set) (_ job, err error) {
	statements := make([]*host.Statement, len(sets))
	for i, set := range sets {
		if statements[i], err = m.PrepareQuery(q.Subplan(set)); err != nil {
			return nil, err
		}
	}
	return func() error {
		for _, s := range statements {
			if _, err := m.Estimate(r.ctx, s, host.EstimateOptions{}); err != nil {
				return err
			}
		}
		return nil
	}, nil
}

// coldStarts times a new process for each of the first join queries.
func (r *rig) coldStarts() (rows []row, err error) {
	for _, set := range r.sets {
		dir, err := r.catalog(set)
		if err != nil {
			return nil, err
		}
		statements, err := r.joins(set)
		if err != nil {
			return nil, err
		}
		var estimate, version []job
		for _, s := range statements[:min(20, len(statements))] {
			estimate, version = append(estimate, r.command("estimate", "-c", dir, s.SQL)), append(version, r.command("version"))
		}
		t, err := race(r.rounds, estimate, version)
		if err != nil {
			return nil, err
		}
		rows = append(rows, row{set + ": a whole `cardctl estimate`", "`cardctl version`", t[0].median(), t[1].median(), 5})
	}
	return rows, nil
}

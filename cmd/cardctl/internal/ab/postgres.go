package ab

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"time"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/score"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/planner"
)

// PostgresName is the name of the arm that asks PostgreSQL's planner.
const PostgresName = "postgres"

// staleShare is how far a server's row count may be from the source's before the
// two are taken for different data.
const staleShare = 0.1

type postgresArm struct {
	session  *planner.Session
	tables   []string
	loaded   bool // the tables are the session's own, so each seed may analyze them
	warnings []string
}

// Postgres returns the arm that asks a server's planner. With load it first copies
// the suite's tables into the session; otherwise the server must have them.
func (s *Suite) Postgres(ctx context.Context, session *planner.Session, load bool, progress Progress) (Arm, error) {
	var queries []*query.Query
	for _, it := range s.bound() {
		queries = append(queries, it.scored())
	}
	a := &postgresArm{session: session, tables: query.Tables(queries...), loaded: load}
	for i, name := range a.tables {
		if !load {
			rows, err := s.data.Exact(ctx, &query.Query{From: []query.Relation{{Table: name}}})
			if err == nil {
				err = a.check(name, float64(rows.Int64()))
			}
			if err != nil {
				return nil, err
			}
			continue
		}
		t, err := s.data.Table(ctx, name)
		if err == nil {
			progress("copying to PostgreSQL", int64(i), int64(len(a.tables)))
			err = session.Load(ctx, t)
		}
		if err != nil {
			return nil, err
		}
	}
	return a, nil
}

// check finds a table on the server, and warns if the planner would be judged on
// data that it does not know.
func (a *postgresArm) check(name string, rows float64) error {
	t, err := a.session.Table(name)
	switch {
	case err != nil:
		return fmt.Errorf("%w; create it, or give --postgres-load to copy the sources into temporary tables", err)
	case t.View:
	case t.Rows < 0:
		a.warnings = append(a.warnings, fmt.Sprintf("table %s has no statistics; run ANALYZE on the server", t.Name))
	case math.Abs(t.Rows-rows) > staleShare*rows:
		a.warnings = append(a.warnings, fmt.Sprintf("table %s has %.0f rows by the server's statistics, and %.0f in the source", t.Name, t.Rows, rows))
	}
	return nil
}

func (a *postgresArm) traits() traits {
	return traits{name: PostgresName, seeded: a.loaded, unbounded: true}
}

func (a *postgresArm) run(ctx context.Context, t trial) (run score.Run, err error) {
	run.Warnings = a.warnings
	if start := time.Now(); a.loaded {
		if err := a.session.Analyze(ctx, a.tables); err != nil {
			return run, err
		}
		run.Build = time.Since(start)
	}
	if run.Bytes, err = a.session.StatisticsBytes(ctx, a.tables); err != nil {
		return run, err
	}
	var lost error
	ask := func(q *query.Query) score.Answer {
		start := time.Now()
		plan, err := a.session.Plan(ctx, q)
		if err == nil {
			return score.Answer{Rows: plan.Rows, Latency: time.Since(start)}
		}
		if fault.CodeOf(err) == "" {
			lost = cmp.Or(lost, err)
		}
		return score.Answer{Err: err}
	}
	for _, it := range t.queries {
		answer := score.Answer{Err: it.unbound}
		if it.unbound == nil {
			answer = ask(it.scored())
		}
		if it.choosesOrder() {
			answer.PlanCost = it.plans.cost(func(i int) score.Answer { return ask(it.statement.Input().Subplan(it.plans.sets[i])) })
		}
		run.Answers = append(run.Answers, answer)
	}
	return run, lost
}

// Package ab runs estimators against each other.
//
// A [Suite] is a workload with its true answers. An [Arm] is anything that
// estimates: a plugin, a file of saved estimates, or PostgreSQL's planner. Every
// arm is scored on the same queries, and a plugin is built with the same shapes,
// budgets and seeds as the others. No arm sees an answer, and none trains on a
// query that is scored.
//
// Arms run one after another, so that their times can be compared. They share the
// engine and its caches, which makes the first build of all the slowest.
package ab

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/score"
	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/workload"
)

// Arm is a source of estimates.
type Arm interface {
	traits() traits
	// run answers the trial's queries. An error ends the experiment, so a failure
	// that is the arm's own belongs in the result.
	run(ctx context.Context, t trial) (score.Run, error)
}

type traits struct {
	name      string
	built     bool // it is built from the data, at each budget
	seeded    bool // its answers may change from run to run
	trains    bool
	unbounded bool
}

// trial is one run of an arm.
type trial struct {
	queries    []*item
	builder    *host.Builder
	budget     framework.Budget
	seed       uint64
	confidence float64
}

// Progress is told what is going on, and how much of it is done.
type Progress func(what string, done, total int64)

// Design says how arms are compared.
type Design struct {
	Budgets    []framework.Budget
	FirstSeed  uint64
	Seeds      int
	Confidence float64
	// Shapes is the workload that arms are built for. It may be empty.
	Shapes []workload.Statement
	// Training is what an arm that trains learns from. If it is nil, such an arm
	// takes half of the suite, and all arms are scored on the other half.
	Training []workload.Statement
}

// Run scores the arms.
func (s *Suite) Run(ctx context.Context, arms []Arm, d Design, progress Progress) (*score.Experiment, error) {
	e := &score.Experiment{Confidence: d.Confidence}
	t, err := s.setUp(ctx, arms, d, e)
	if err != nil {
		return nil, err
	}
	for _, q := range t.queries {
		e.Queries = append(e.Queries, q.Query)
	}
	if d.Seeds == 1 && anyArm(arms, func(t traits) bool { return t.seeded }) {
		e.Notes = append(e.Notes, "With one seed, a verdict holds for these samples only: it cannot allow for the luck of the draw.")
	}
	labels := labelsOf(arms)
	for i, budget := range d.Budgets {
		round := make([]score.Series, len(arms))
		for n, arm := range arms {
			about := arm.traits()
			round[n] = score.Series{Estimator: about.name, Label: labels[n], Budget: budget.String(), Unbounded: about.unbounded}
			if i > 0 && !about.built {
				round[n].Runs = e.Rounds[0][n].Runs
				continue
			}
			for seed := 0; seed == 0 || about.seeded && seed < d.Seeds; seed++ {
				progress("running "+about.name, int64((i*len(arms)+n)*d.Seeds+seed), int64(len(d.Budgets)*len(arms)*d.Seeds))
				t.budget, t.seed = budget, d.FirstSeed+uint64(seed)
				run, err := arm.run(ctx, t)
				if err = cmp.Or(ctx.Err(), err); err != nil {
					return nil, err
				}
				run.Seed = t.seed
				round[n].Runs = append(round[n].Runs, run)
			}
		}
		e.Rounds = append(e.Rounds, round)
	}
	return e, nil
}

// setUp chooses the queries to score, and prepares the builds.
func (s *Suite) setUp(ctx context.Context, arms []Arm, d Design, e *score.Experiment) (trial, error) {
	t := trial{queries: s.items, confidence: d.Confidence}
	if !anyArm(arms, func(t traits) bool { return t.built }) {
		return t, nil
	}
	builder, err := s.data.Builder(ctx, host.Workload{SQL: workload.Texts(d.Shapes)})
	if err != nil {
		return t, err
	}
	if skipped := len(builder.Skipped()); skipped > 0 {
		e.Notes = append(e.Notes, fmt.Sprintf("The builds passed over %d of their %d statements, which cannot be bound.", skipped, len(d.Shapes)))
	}
	var training []*host.Statement
	switch trains := anyArm(arms, func(t traits) bool { return t.trains }); {
	case trains && d.Training == nil:
		t.queries, training = split(s.items)
		e.Notes = append(e.Notes, fmt.Sprintf("An arm trains, so %d queries are held out for it, and all arms are scored on the other %d; --train names other queries.",
			len(training), len(t.queries)))
	case trains:
		if training, err = s.unscored(ctx, d.Training); err != nil {
			return t, err
		}
		e.Notes = append(e.Notes, fmt.Sprintf("Training uses %d of its %d statements: those that can be bound and are not scored.", len(training), len(d.Training)))
	}
	t.builder = builder.TrainingOn(training...)
	return t, nil
}

func anyArm(arms []Arm, has func(traits) bool) bool {
	return slices.ContainsFunc(arms, func(a Arm) bool { return has(a.traits()) })
}

// labelsOf numbers the arms that share a name.
func labelsOf(arms []Arm) []string {
	labels, seen := make([]string, len(arms)), map[string]int{}
	for i, arm := range arms {
		name := arm.traits().name
		if labels[i], seen[name] = name, seen[name]+1; seen[name] > 1 {
			labels[i] = fmt.Sprintf("%s #%d", name, seen[name])
		}
	}
	return labels
}

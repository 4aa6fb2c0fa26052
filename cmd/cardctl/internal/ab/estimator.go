package ab

import (
	"context"
	"time"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/score"
	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/host"
)

// estimatorArm is built anew for each budget and seed.
type estimatorArm struct {
	name      string
	estimator framework.Estimator
	options   framework.Options
}

// Estimator returns the arm that builds an estimator with some options.
func Estimator(name string, est framework.Estimator, options framework.Options) Arm {
	return &estimatorArm{name: name, estimator: est, options: options}
}

func (a *estimatorArm) traits() traits {
	d := a.estimator.Describe()
	return traits{name: a.name, built: true, seeded: true, trains: d.Trains, unbounded: d.Unbounded}
}

func (a *estimatorArm) run(ctx context.Context, t trial) (score.Run, error) {
	start := time.Now()
	model, warnings, err := t.builder.Build(ctx, a.estimator, host.Settings{Options: a.options, Budget: t.budget, Seed: t.seed})
	if host.IsReadError(err) {
		return score.Run{}, err
	}
	if err != nil {
		return failedRun(t.queries, err), nil
	}
	defer model.Close()
	run := score.Run{Build: time.Since(start), Bytes: model.Entry().Bytes, Warnings: warnings}
	opts := host.EstimateOptions{Confidence: t.confidence}
	for _, it := range t.queries {
		answer := estimate(ctx, model, it, opts)
		if it.choosesOrder() {
			outcomes, err := model.EstimateSubplans(ctx, it.statement, it.plans.sets, opts)
			answer.PlanCost = it.plans.cost(func(i int) score.Answer {
				if err != nil {
					return score.Answer{Err: err}
				}
				return score.Answer{Rows: outcomes[i].Result.Rows, Err: outcomes[i].Err}
			})
		}
		run.Answers = append(run.Answers, answer)
	}
	return run, nil
}

// estimate times one query alone, from its SQL text, as a server would be timed.
func estimate(ctx context.Context, model *host.Model, it *item, opts host.EstimateOptions) score.Answer {
	if it.unbound != nil {
		return score.Answer{Err: it.unbound}
	}
	start := time.Now()
	answer, err := model.EstimateSQL(ctx, it.SQL, opts)
	result := answer.Result
	if it.onInput() {
		result = answer.Input
	}
	return score.Answer{Rows: result.Rows, Interval: result.Interval, Err: err, Latency: time.Since(start)}
}

// failedRun is the run of an arm that could not be built.
func failedRun(queries []*item, err error) score.Run {
	run := score.Run{Err: err, Warnings: []string{err.Error()}}
	failure := score.Answer{Err: err}
	for _, it := range queries {
		answer := failure
		if it.choosesOrder() {
			answer.PlanCost = it.plans.cost(func(int) score.Answer { return failure })
		}
		run.Answers = append(run.Answers, answer)
	}
	return run
}

package plugintest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/runner"
	"github.com/cardctl/cardctl/internal/spec"
)

// This file has the checks that look at each build and each answer by itself.

func (k *kit) description(context.Context) error {
	d := k.est.Describe()
	if err := spec.CheckName(d.Name); err != nil {
		return err
	}
	seen := map[string]bool{}
	for _, o := range d.Options {
		switch {
		case o.Name == "" || strings.ContainsAny(o.Name, ",= "):
			return fmt.Errorf("option %q cannot be written as key=value", o.Name)
		case seen[o.Name]:
			return fmt.Errorf("option %s is declared twice", o.Name)
		case o.Default != "" && len(o.Choices) > 0 && !slices.Contains(o.Choices, o.Default):
			return fmt.Errorf("the default of option %s, %q, is not among its choices", o.Name, o.Default)
		}
		seen[o.Name] = true
	}
	return nil
}

func (k *kit) answers(ctx context.Context) error {
	if err := k.survives(ctx, ordinary); err != nil {
		return err
	}
	if r := k.try(ctx, ordinary); !r.answered() {
		return fmt.Errorf("it refused all %d queries; %s: %w", len(r.questions), r.answers[0].text, r.answers[0].Err)
	}
	return nil
}

func (k *kit) budget(ctx context.Context) error { return k.survives(ctx, budgetTrials...) }
func (k *kit) empty(ctx context.Context) error  { return k.survives(ctx, emptyTrials...) }
func (k *kit) nulls(ctx context.Context) error  { return k.survives(ctx, nullTrials...) }

// survives demands that no trial ends in a crash or an overrun, and that no
// build with a roomy budget is refused.
func (k *kit) survives(ctx context.Context, trials ...trial) error {
	for _, t := range trials {
		r := k.try(ctx, t)
		if r.failure != nil || r.refusal != nil && t.budget == roomy {
			return r.locate(cmp.Or(r.failure, r.refusal))
		}
	}
	return nil
}

// eachAnswer returns the first complaint about an answer of any trial.
func (k *kit) eachAnswer(ctx context.Context, judge func(*run, answer) error) error {
	for _, t := range allTrials {
		r := k.try(ctx, t)
		if err := r.judge(r.answers, judge); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) judge(answers []answer, judge func(*run, answer) error) error {
	for _, a := range answers {
		if err := judge(r, a); err != nil {
			return r.locate(fmt.Errorf("%s: %w", a.text, err))
		}
	}
	return nil
}

func (k *kit) refusals(ctx context.Context) error {
	if err := k.survives(ctx, unguided); err != nil {
		return err
	}
	return k.eachAnswer(ctx, func(_ *run, a answer) error {
		switch {
		case a.Err == nil:
			return nil
		case !slices.Contains([]fault.Code{fault.Unsupported, fault.NoSynopsis, fault.Limit, fault.Type}, fault.CodeOf(a.Err)):
			return fmt.Errorf("the error needs the code unsupported, no_synopsis, limit or type: %w", a.Err)
		case strings.TrimSpace(a.Err.Error()) == "":
			return errors.New("the refusal gives no reason")
		}
		return nil
	})
}

func (k *kit) intervals(ctx context.Context) error {
	ordered := func(_ *run, a answer) error {
		if a.Err == nil {
			return runner.CheckResult("it", a.Result)
		}
		return nil
	}
	if err := k.eachAnswer(ctx, ordered); err != nil {
		return err
	}
	r := k.sampled(ctx)
	for _, confidence := range []float64{0.01, 0.9999} {
		answers, err := r.askAfresh(ctx, framework.Request{Confidence: confidence, Explain: true})
		if err := cmp.Or(r.locate(err), r.judge(answers, ordered)); err != nil {
			return fmt.Errorf("at confidence %g, %w", confidence, err)
		}
	}
	return nil
}

func (k *kit) exact(ctx context.Context) error {
	return k.eachAnswer(ctx, func(r *run, a answer) error {
		if certain := a.Err == nil && a.Result.Exact; !certain {
			return nil
		}
		truth, err := r.truth(ctx, a.question)
		if err == nil && !near(a.Result.Rows, truth) {
			return fmt.Errorf("it is certain of %g rows, but there are %g", a.Result.Rows, truth)
		}
		return err
	})
}

// near allows for sums that were added up in another order. NaN is near itself,
// so that only the check of intervals complains of it.
func near(a, b float64) bool {
	return cmp.Compare(a, b) == 0 || math.Abs(a-b) <= 1e-9*max(1, min(a, b))
}

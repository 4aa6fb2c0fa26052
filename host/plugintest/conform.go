package plugintest

import (
	"cmp"
	"context"
	"iter"
	"testing"

	"github.com/cardctl/cardctl/framework"
)

// Conform runs the conformance kit on each of the estimator's [Variants], as
// subtests.
func Conform(t *testing.T, est framework.Estimator) {
	t.Helper()
	for _, options := range Variants(est.Describe()) {
		t.Run(cmp.Or(options, "defaults"), func(t *testing.T) {
			for v := range Check(t.Context(), est, options) {
				if v.Err != nil {
					t.Errorf("%s (%s): %v", v.Check, v.Rule, v.Err)
				}
			}
		})
	}
}

// Variants lists the settings worth checking, in the form of [Config.Options]:
// the defaults, and then each other choice of each option by itself.
func Variants(d framework.Description) []string {
	variants := []string{""}
	for _, o := range d.Options {
		for _, choice := range o.Choices {
			if choice != o.Default {
				variants = append(variants, o.Name+"="+choice)
			}
		}
	}
	return variants
}

// Verdict is the outcome of one check of the kit.
type Verdict struct {
	Check string // one word
	Rule  string // what the check demands
	Err   error  // the first breach, or nil
}

var checks = []struct {
	name, rule string
	run        func(*kit, context.Context) error
	vital      bool // the later checks mean nothing if this one fails
}{
	{"description", "the name and the options are well formed", (*kit).description, true},
	{"answers", "it builds, and answers some query", (*kit).answers, true},
	{"budget", "it keeps a budget in bytes, or refuses it", (*kit).budget, false},
	{"empty", "it copes with empty tables", (*kit).empty, false},
	{"nulls", "it copes with columns that are all NULL", (*kit).nulls, false},
	{"refusals", "a refusal has a code and a reason", (*kit).refusals, false},
	{"intervals", "0 <= low <= estimate <= high, all finite", (*kit).intervals, false},
	{"exact", "an answer marked exact is the true one", (*kit).exact, false},
	{"seed", "the same seed gives the same bytes and answers", (*kit).seed, false},
	{"concurrency", "calls in parallel give the same bytes and answers", (*kit).concurrency, false},
	{"cancellation", "a cancelled call ends, and harms no later one", (*kit).cancellation, false},
}

// Check runs the conformance kit on an estimator with the given options, in the
// form of [Config.Options], and yields a verdict for each check. It stops early
// if the estimator answers nothing, or if ctx is cancelled.
func Check(ctx context.Context, est framework.Estimator, options string) iter.Seq[Verdict] {
	return func(yield func(Verdict) bool) {
		k := &kit{est: est, options: options, runs: map[trial]*run{}}
		for _, c := range checks {
			err := cmp.Or(c.run(k, ctx), ctx.Err())
			if !yield(Verdict{Check: c.name, Rule: c.rule, Err: err}) || err != nil && c.vital || ctx.Err() != nil {
				return
			}
		}
	}
}

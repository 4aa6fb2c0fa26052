// Package antijoin estimates NOT EXISTS, NOT IN, semijoins and distinct counts
// from one plain row sample of each table.
//
// A row's class is its number of matches, and the answer is the size of class 0.
// Sampling the inner table hides most matches, so the samples alone cannot tell
// class 0 from the other low classes. A build therefore learns the patterns of
// classes that training queries have on the full data, and an estimate asks
// which of them would give the samples that it sees.
//
// No estimate contradicts the samples: a row with a sampled match is never
// counted as unmatched. The weak spot is a query unlike any trained one, whose
// samples look like those of a pattern with another class 0.
//
// Sections, equations and algorithms are those of Rusu, Zhuang, Wu and Jermaine,
// "Workload-Driven Antijoin Cardinality Estimation", ACM TODS 40(3), 2015. R is
// the outer table, S the inner, and R′ and S′ are their samples.
package antijoin

import (
	"errors"

	"github.com/cardctl/cardctl/framework"
)

// New returns the estimator.
func New() framework.Estimator { return estimator{} }

type estimator struct{}

// The values of the option method.
const (
	bayes      = "bayes"
	naive      = "naive"
	unbiased   = "unbiased"
	biased     = "biased"
	correlated = "correlated"
	optimizer  = "optimizer"
)

func (estimator) Describe() framework.Description {
	return framework.Description{
		Name:    "antijoin",
		Summary: "antijoins and semijoins, from row samples and the match patterns of a workload",
		Version: 1,
		Trains:  true,
		Options: []framework.Option{
			{
				Name: "method", Default: bayes, Choices: []string{bayes, naive, unbiased, biased, correlated, optimizer},
				Help: "how to allow for the matches that the samples miss",
			},
			{
				Name: "patterns", Default: "near", Choices: []string{"near", "exact"},
				Help: "whether method=bayes takes a query to be near a trained pattern, or to have exactly that pattern",
			},
			{Name: "prior", Help: "a file of patterns to use instead of training, as `inspect --part patterns` prints it"},
			{Name: "components", Default: "48", Help: "the most patterns to learn"},
			{Name: "bins", Default: "10", Help: "the length of the samples' match-frequency histogram"},
			{Name: "trials", Default: "100", Help: "the simulations that the least-squares estimator is fitted to"},
			{Name: "step", Default: "0.1", Help: "the most that one query moves a pattern's weight under estimate --learn"},
			{
				Name: "form", Default: "direct", Choices: []string{"direct", "indirect"},
				Help: "whether method=correlated scales up the unmatched rows, or subtracts the matched ones",
			},
		},
	}
}

type settings struct {
	method, priorFile        string
	exactPatterns, indirect  bool
	components, bins, trials int
	step                     float64
}

func parse(o framework.Options) (settings, error) {
	s := settings{
		method: o["method"], priorFile: o["prior"],
		exactPatterns: o["patterns"] == "exact", indirect: o["form"] == "indirect",
	}
	var errs [5]error
	s.components, errs[0] = o.Int("components", 1, 256)
	s.bins, errs[1] = o.Int("bins", 2, 1000)
	s.trials, errs[2] = o.Int("trials", 4, 100_000)
	s.step, errs[3] = o.Float("step", 0, 1)
	if s.priorFile != "" && s.method != bayes {
		errs[4] = errors.New("only method=bayes uses the option prior; leave one of them out")
	}
	return s, errors.Join(errs[:]...)
}

package accuracy_test

import (
	"flag"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/internal/testenv"
	"github.com/cardctl/cardctl/plugins/antijoin"
)

var antijoinFull = flag.Bool("antijoin.full", false, "run every antijoin method at the scale that its page reports")

// antijoinScore collects the answers of one arm.
type antijoinScore struct {
	errs, widths             []float64
	covered, refused, warned int
	bytes, builds            int64
}

func (s *antijoinScore) add(t *testing.T, m *plugintest.Model, sql string, truth float64) {
	got, err := m.Try(sql)
	if err != nil {
		s.refused++
		return
	}
	ratio := max(1, got.Rows) / max(1, truth)
	s.errs = append(s.errs, max(ratio, 1/ratio))
	s.warned += min(1, len(got.Warnings))
	if got.Interval == nil {
		return
	}
	s.widths = append(s.widths, (got.Interval.High-got.Interval.Low)/max(1, truth))
	if got.Interval.Low <= truth && truth <= got.Interval.High {
		s.covered++
	} else if got.Exact {
		t.Errorf("%s: exactly %v, but the truth is %v", sql, got.Rows, truth)
	}
}

func (s *antijoinScore) qError(p float64) float64 {
	return stat.Quantile(p, stat.LinInterp, slices.Sorted(slices.Values(s.errs)), nil)
}

func (s *antijoinScore) coverage() float64 { return float64(s.covered) / float64(len(s.errs)) }

func (s *antijoinScore) log(t *testing.T, name string) {
	width := 0.0
	if len(s.widths) > 0 {
		width = stat.Quantile(0.5, stat.LinInterp, slices.Sorted(slices.Values(s.widths)), nil)
	}
	t.Logf("%-26s q-error p50 %.2f p90 %.2f p99 %.0f, coverage %.1f%%, median width %.2f, warned %d and refused %d of %d, %d KiB",
		name, s.qError(0.5), s.qError(0.9), s.qError(0.99), 100*s.coverage(), width, s.warned, s.refused, len(s.errs)+s.refused, s.bytes/s.builds>>10)
}

// Half of each workload trains, and the other half is asked. The halves change
// places from seed to seed.
func TestAntijoinWorkloads(t *testing.T) {
	const untrained = "no workload and no links"
	sets, seeds := []string{"stats"}, 1
	arms := []string{"method=bayes", "method=naive", "method=optimizer"}
	if *antijoinFull {
		sets, seeds = []string{"flights", "stats", "baseball"}, 4
		arms = append(arms, "method=unbiased", "method=biased", "method=correlated", "patterns=exact", untrained)
	}
	scores := map[string]*antijoinScore{}
	for _, arm := range arms {
		scores[arm] = &antijoinScore{}
	}
	for _, set := range sets {
		db := plugintest.New(t, plugintest.Read(t, testenv.Shared(t, "data", set))...)
		queries, truths := distinctQueries(t, testenv.Shared(t, "workloads", set, "antijoin.sql"))
		half := len(queries) / 2
		for seed := range seeds {
			trained, asked := seed%2*half, (1-seed%2)*half
			for _, arm := range arms {
				config := plugintest.Config{Budget: "5%", Seed: uint64(seed) + 1}
				if arm != untrained {
					config.Options, config.Workload = arm, queries[trained:trained+half]
				}
				m := db.Build(t, antijoin.New(), config)
				scores[arm].bytes += framework.Size(m.Parts...)
				scores[arm].builds++
				for i := asked; i < asked+half; i++ {
					scores[arm].add(t, m, queries[i], truths[i])
				}
			}
		}
	}
	for _, arm := range arms {
		scores[arm].log(t, arm)
	}
	bayes := scores["method=bayes"]
	for _, rival := range []string{"method=naive", "method=optimizer"} {
		for _, p := range []float64{0.5, 0.9} {
			if ours, theirs := bayes.qError(p), scores[rival].qError(p); ours >= theirs {
				t.Errorf("at quantile %v the q-error is %.3f, and that of %s is %.3f", p, ours, rival, theirs)
			}
		}
	}
	if bayes.coverage() < 0.85 || bayes.refused > 0 {
		t.Errorf("coverage is %.3f, with %d queries refused; want 0.85 and none", bayes.coverage(), bayes.refused)
	}
}

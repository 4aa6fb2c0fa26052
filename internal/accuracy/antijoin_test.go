package accuracy_test

import (
	"flag"
	"testing"

	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/internal/testenv"
	"github.com/cardctl/cardctl/plugins/antijoin"
)

var antijoinFull = flag.Bool("antijoin.full", false, "run every antijoin method at the scale that its page reports")

// Half of each workload trains, and the other half is asked. The halves change
// places from seed to seed.
func TestAntijoinWorkloads(t *testing.T) {
	const untrained = "no workload and no links"
	sets, seeds := []string{"stats"}, 1
	arms := []string{"method=bayes", "method=naive", "method=optimizer"}
	if *antijoinFull {
		sets, seeds = allSets, 4
		arms = append(arms, "method=unbiased", "method=biased", "method=correlated", "patterns=exact", untrained)
	}
	scores := map[string]*score{}
	for _, arm := range arms {
		scores[arm] = &score{}
	}
	for _, set := range sets {
		db := readSet(t, set)
		queries, truths := readWorkload(t, testenv.Shared(t, "workloads", set, "antijoin.sql"))
		half := len(queries) / 2
		for seed := range seeds {
			trained, asked := seed%2*half, (1-seed%2)*half
			for _, arm := range arms {
				config := plugintest.Config{Budget: "5%", Seed: uint64(seed) + 1}
				if arm != untrained {
					config.Options, config.Workload = arm, queries[trained:trained+half]
				}
				scores[arm].add(t, db.Build(t, antijoin.New(), config), queries[asked:asked+half], truths[asked:asked+half])
			}
		}
	}
	for _, arm := range arms {
		t.Logf("%-26s %v", arm, scores[arm])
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

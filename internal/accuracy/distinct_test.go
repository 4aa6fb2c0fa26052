package accuracy_test

import (
	"flag"
	"fmt"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/stattest"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/internal/testenv"
	"github.com/cardctl/cardctl/plugins/uds"
	"github.com/cardctl/cardctl/plugins/wds"
)

var distinctFull = flag.Bool("distinct.full", false, "run the distinct samplers at the scale that their pages report")

// distinctArm is one way to build a distinct sampler.
type distinctArm struct {
	estimator       framework.Estimator
	options, budget string
}

func (a distinctArm) String() string {
	return fmt.Sprintf("%s %-22s %-7s", a.estimator.Describe().Name, a.options, a.budget)
}

// Every query of the public workloads is answered, and the intervals hold.
func TestDistinctWorkloads(t *testing.T) {
	sets, seeds := []string{"stats"}, uint64(1)
	arms := []distinctArm{{wds.New(), "", "1%"}, {wds.New(), "", "256KiB"}, {uds.New(), "", "1%"}}
	if *distinctFull {
		sets, seeds = allSets, 3
		arms = append(arms,
			distinctArm{wds.New(), "refine=on", "1%"}, distinctArm{wds.New(), "method=histogram", "1%"}, distinctArm{wds.New(), "method=join", "1%"},
			distinctArm{wds.New(), "refine=off", "256KiB"}, distinctArm{wds.New(), "method=join", "256KiB"}, distinctArm{uds.New(), "", "256KiB"})
	}
	for _, set := range sets {
		t.Run(set, func(t *testing.T) {
			db := readSet(t, set)
			for _, file := range []string{"distinct.sql", "distinct-join.sql"} {
				queries, truths := readWorkload(t, testenv.Shared(t, "workloads", set, file))
				for _, arm := range arms {
					t.Run(file+"/"+arm.estimator.Describe().Name+":"+arm.options+"@"+arm.budget, func(t *testing.T) {
						scoreDistinct(t, db, arm, seeds, queries, truths)
					})
				}
			}
		})
	}
}

func scoreDistinct(t *testing.T, db *plugintest.Database, arm distinctArm, seeds uint64, queries []string, truths []float64) {
	var s score
	for seed := range seeds {
		s.add(t, db.Build(t, arm.estimator, plugintest.Config{Options: arm.options, Budget: arm.budget, Seed: seed, Workload: queries}), queries, truths)
	}
	if t.Log(arm, &s); s.refused > 0 {
		t.Errorf("%d queries were refused", s.refused)
	}
	stattest.RateAtLeast(t, "coverage", s.covered, len(s.errs), 0.95, 4)
}

package accuracy_test

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/stattest"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/internal/testenv"
	"github.com/cardctl/cardctl/internal/workload"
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
		sets, seeds = []string{"flights", "stats", "baseball"}, 3
		arms = append(arms,
			distinctArm{wds.New(), "refine=on", "1%"}, distinctArm{wds.New(), "method=histogram", "1%"}, distinctArm{wds.New(), "method=join", "1%"},
			distinctArm{wds.New(), "refine=off", "256KiB"}, distinctArm{wds.New(), "method=join", "256KiB"}, distinctArm{uds.New(), "", "256KiB"})
	}
	for _, set := range sets {
		t.Run(set, func(t *testing.T) {
			db := plugintest.New(t, plugintest.Read(t, testenv.Shared(t, "data", set))...)
			for _, file := range []string{"distinct.sql", "distinct-join.sql"} {
				queries, truths := distinctQueries(t, testenv.Shared(t, "workloads", set, file))
				for _, arm := range arms {
					t.Run(file+"/"+arm.estimator.Describe().Name+":"+arm.options+"@"+arm.budget, func(t *testing.T) {
						scoreDistinct(t, db, arm, seeds, queries, truths)
					})
				}
			}
		})
	}
}

func distinctQueries(t *testing.T, path string) (queries []string, truths []float64) {
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = file.Close() })
	statements, err := workload.Read(path, file)
	if err != nil {
		t.Fatal(err)
	}
	for _, s := range statements {
		queries, truths = append(queries, s.SQL), append(truths, float64(s.Rows.Int64()))
	}
	return queries, truths
}

func scoreDistinct(t *testing.T, db *plugintest.Database, arm distinctArm, seeds uint64, queries []string, truths []float64) {
	var errs, widths []float64
	var covered int
	var size int64
	for seed := range seeds {
		m := db.Build(t, arm.estimator, plugintest.Config{Options: arm.options, Budget: arm.budget, Seed: seed, Workload: queries})
		size += framework.Size(m.Parts...)
		for i, sql := range queries {
			got, truth := m.Estimate(t, sql), truths[i]
			if got.Interval.Low <= truth && truth <= got.Interval.High {
				covered++
			} else if got.Exact {
				t.Errorf("%s: exactly %v, but the truth is %v", sql, got.Rows, truth)
			}
			ratio := max(1, got.Rows) / max(1, truth)
			errs, widths = append(errs, max(ratio, 1/ratio)), append(widths, (got.Interval.High-got.Interval.Low)/max(1, truth))
		}
	}
	slices.Sort(errs)
	slices.Sort(widths)
	at := func(p float64, sorted []float64) float64 { return stat.Quantile(p, stat.LinInterp, sorted, nil) }
	t.Logf("%s q-error p50 %.2f p90 %.2f p99 %.1f, coverage %.1f%%, median width %.2f of the truth, %d KiB",
		arm, at(0.5, errs), at(0.9, errs), at(0.99, errs), 100*float64(covered)/float64(len(errs)), at(0.5, widths), size/int64(seeds)>>10)
	stattest.RateAtLeast(t, "coverage", covered, len(errs), 0.95, 4)
}

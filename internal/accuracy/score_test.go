// Package accuracy_test holds the estimators to their measured accuracy on the
// public data sets.
package accuracy_test

import (
	"fmt"
	"os"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/internal/testenv"
	"github.com/cardctl/cardctl/internal/workload"
)

var allSets = []string{"flights", "stats", "baseball"}

func readSet(t *testing.T, set ...string) *plugintest.Database {
	return plugintest.New(t, plugintest.Read(t, testenv.Shared(t, append([]string{"data"}, set...)...))...)
}

func readWorkload(t *testing.T, path string) (queries []string, truths []float64) {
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

// score sums up the answers of one arm, which may refuse, or give no interval.
type score struct {
	errs, widths             []float64
	covered, refused, warned int
	bytes, builds            int64
}

func (s *score) add(t *testing.T, m *plugintest.Model, queries []string, truths []float64) {
	s.bytes, s.builds = s.bytes+framework.Size(m.Parts...), s.builds+1
	for i, sql := range queries {
		got, err := m.Try(sql)
		if code := fault.CodeOf(err); code == fault.Unsupported || code == fault.NoSynopsis {
			s.refused++
			continue
		}
		truth := truths[i]
		if err != nil || got.Exact && got.Rows != truth {
			t.Errorf("%s: got %+v, %v; the truth is %v", sql, got, err, truth)
		}
		ratio := max(1, got.Rows) / max(1, truth)
		s.errs, s.warned = append(s.errs, max(ratio, 1/ratio)), s.warned+min(1, len(got.Warnings))
		if got.Interval == nil {
			continue
		}
		s.widths = append(s.widths, (got.Interval.High-got.Interval.Low)/max(1, truth))
		if got.Interval.Low <= truth && truth <= got.Interval.High {
			s.covered++
		}
	}
}

func quantile(values []float64, p float64) float64 {
	return stat.Quantile(p, stat.LinInterp, slices.Sorted(slices.Values(values)), nil)
}

func (s *score) qError(p float64) float64 { return quantile(s.errs, p) }

func (s *score) coverage() float64 { return float64(s.covered) / float64(len(s.widths)) }

func (s *score) String() string {
	if len(s.errs) == 0 {
		return "all refused"
	}
	text := fmt.Sprintf("%d answers, %d warnings, %d refusals, %d KiB, q-error p50 %.2f p90 %.2f p99 %.1f",
		len(s.errs), s.warned, s.refused, s.bytes/s.builds>>10, s.qError(0.5), s.qError(0.9), s.qError(0.99))
	if len(s.widths) > 0 {
		text += fmt.Sprintf(", coverage %.1f%%, median width %.2f of the truth", 100*s.coverage(), quantile(s.widths, 0.5))
	}
	return text
}

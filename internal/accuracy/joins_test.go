package accuracy_test

import (
	"flag"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/stattest"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/internal/testenv"
	"github.com/cardctl/cardctl/plugins/classic"
	"github.com/cardctl/cardctl/plugins/endbiased"
)

var joinsFull = flag.Bool("joins.full", false, "run classic and endbiased at the scale that their pages report")

// joinScore sums up the answers of a method that may refuse, or give no interval.
type joinScore struct {
	errs, widths     []float64
	refused, covered int
}

func (s *joinScore) add(t *testing.T, m *plugintest.Model, queries []string, truths []float64) {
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
		if s.errs = append(s.errs, max(ratio, 1/ratio)); got.Interval == nil {
			continue
		}
		s.widths = append(s.widths, (got.Interval.High-got.Interval.Low)/max(1, truth))
		if got.Interval.Low <= truth && truth <= got.Interval.High {
			s.covered++
		}
	}
}

// report logs the score, and checks the coverage of 95% intervals against a floor of 90%.
func (s *joinScore) report(t *testing.T, what string) {
	if len(s.errs) == 0 {
		t.Logf("%s: all refused", what)
		return
	}
	at := func(values []float64, percent int) float64 {
		return slices.Sorted(slices.Values(values))[len(values)*percent/100]
	}
	line := fmt.Sprintf("%-40s %d answers, %d refusals, q-error p50 %.2f p90 %.2f", what, len(s.errs), s.refused, at(s.errs, 50), at(s.errs, 90))
	if n := len(s.widths); n > 0 {
		line += fmt.Sprintf(", coverage %.1f%%, median width %.2f of the truth", 100*float64(s.covered)/float64(n), at(s.widths, 50))
		stattest.RateAtLeast(t, what, s.covered, n, 0.90, 4)
	}
	t.Log(line)
}

// eachJoinSet runs a test on the public data sets, once for each seed.
func eachJoinSet(t *testing.T, seeds uint64, run func(set string, db *plugintest.Database, seed uint64)) {
	sets := []string{"flights", "stats", "baseball"}
	if !*joinsFull {
		sets, seeds = []string{"stats"}, 1
	}
	for _, set := range sets {
		db := plugintest.New(t, plugintest.Read(t, testenv.Shared(t, "data", set))...)
		for seed := range seeds {
			run(set, db, seed)
		}
	}
}

func TestClassicWorkloads(t *testing.T) {
	methods := []string{"auto"}
	if *joinsFull {
		methods = classic.New().Describe().Options[0].Choices
	}
	for _, method := range methods {
		t.Run(method, func(t *testing.T) { scoreClassic(t, method) })
	}
}

func scoreClassic(t *testing.T, method string) {
	files := []string{"filter", "join", "antijoin", "distinct", "distinct-join"}
	scores := make([]joinScore, len(files))
	eachJoinSet(t, 2, func(set string, db *plugintest.Database, seed uint64) {
		queries, truths := make([][]string, len(files)), make([][]float64, len(files))
		for i, file := range files {
			queries[i], truths[i] = distinctQueries(t, testenv.Shared(t, "workloads", set, file+".sql"))
		}
		config := plugintest.Config{Options: "method=" + method, Budget: "512KiB", Seed: seed, Workload: slices.Concat(queries...)}
		m := db.Build(t, classic.New(), config)
		for i := range files {
			scores[i].add(t, m, queries[i], truths[i])
		}
	})
	for i, s := range scores {
		if s.report(t, files[i]); s.refused > 0 && (method == "auto" || method == "textbook") {
			t.Errorf("%d queries of %s were refused", s.refused, files[i])
		}
	}
}

var equijoin = regexp.MustCompile(`\b[A-Za-z]\w*\.\w+ = [A-Za-z]\w*\.\w+`)

// unfilteredJoins returns the workload's joins without their filters, each once.
func unfilteredJoins(t *testing.T, set string, db *plugintest.Database) (queries []string, truths []float64) {
	all, _ := distinctQueries(t, testenv.Shared(t, "workloads", set, "join.sql"))
	seen := map[string]bool{}
	for _, sql := range all {
		from, where, _ := strings.Cut(sql, " WHERE ")
		sql = from + " WHERE " + strings.Join(equijoin.FindAllString(where, -1), " AND ")
		q := db.Bind(t, sql)
		var classes []string
		for _, class := range q.Graph().Classes {
			members := strings.Split(q.Format(" ", class...), " ")
			slices.Sort(members)
			classes = append(classes, fmt.Sprint(members))
		}
		slices.Sort(classes)
		if name := fmt.Sprint(classes); !seen[name] {
			seen[name], queries, truths = true, append(queries, sql), append(truths, db.Exact(t, sql))
		}
	}
	return queries, truths
}

func TestEndBiasedWorkloads(t *testing.T) {
	est := endbiased.New()
	methods, budgets := est.Describe().Options[0].Choices, []string{"300rows", "16KiB"}
	scores := make([]joinScore, len(methods)*len(budgets))
	var queries []string
	var truths []float64
	eachJoinSet(t, 10, func(set string, db *plugintest.Database, seed uint64) {
		if seed == 0 {
			queries, truths = unfilteredJoins(t, set, db)
		}
		for i := range scores {
			config := plugintest.Config{Options: "method=" + methods[i/len(budgets)], Budget: budgets[i%len(budgets)], Seed: seed, Workload: queries}
			scores[i].add(t, db.Build(t, est, config), queries, truths)
		}
	})
	for i := range scores {
		what := methods[i/len(budgets)] + " in " + budgets[i%len(budgets)]
		if scores[i].report(t, what); len(scores[i].errs) == 0 {
			t.Errorf("%s answers nothing", what)
		}
	}
}

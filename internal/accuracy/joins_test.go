package accuracy_test

import (
	"flag"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework/stattest"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/internal/testenv"
	"github.com/cardctl/cardctl/plugins/classic"
	"github.com/cardctl/cardctl/plugins/endbiased"
)

var joinsFull = flag.Bool("joins.full", false, "run classic and endbiased at the scale that their pages report")

// report logs a score, and checks the coverage of 95% intervals against a floor of 90%.
func (s *score) report(t *testing.T, what string) {
	if t.Logf("%-40s %v", what, s); len(s.widths) > 0 {
		stattest.RateAtLeast(t, what, s.covered, len(s.widths), 0.90, 4)
	}
}

// eachJoinSet runs a test on the public data sets, once for each seed.
func eachJoinSet(t *testing.T, seeds uint64, run func(set string, db *plugintest.Database, seed uint64)) {
	sets := allSets
	if !*joinsFull {
		sets, seeds = []string{"stats"}, 1
	}
	for _, set := range sets {
		db := readSet(t, set)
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
	scores := make([]score, len(files))
	eachJoinSet(t, 2, func(set string, db *plugintest.Database, seed uint64) {
		queries, truths := make([][]string, len(files)), make([][]float64, len(files))
		for i, file := range files {
			queries[i], truths[i] = readWorkload(t, testenv.Shared(t, "workloads", set, file+".sql"))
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
	all, _ := readWorkload(t, testenv.Shared(t, "workloads", set, "join.sql"))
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
	scores := make([]score, len(methods)*len(budgets))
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

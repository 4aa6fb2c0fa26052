package ab

import (
	"context"
	"fmt"
	"math/big"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/score"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/verdict"
	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/stattest"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/internal/verbatim"
	"github.com/cardctl/cardctl/internal/workload"
	"github.com/cardctl/cardctl/plugins/uds"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func quiet(string, int64, int64) {}

func statements(text string) []workload.Statement {
	return must(workload.Read("w.sql", strings.NewReader(text)))
}

func visits(t *testing.T) *host.Data {
	r := rand.New(rand.NewPCG(1, 1))
	var text strings.Builder
	text.WriteString("who,age\n")
	for range 1500 {
		fmt.Fprintf(&text, "%d,%d\n", r.IntN(1000), r.IntN(100))
	}
	return must(host.FromTables(plugintest.CSV(t, "visits", text.String())))
}

// altered is an estimator whose build requests pass through a function first.
type altered struct {
	framework.Estimator
	alter func(*framework.BuildRequest)
}

func (a altered) Build(ctx context.Context, req framework.BuildRequest) (framework.Synopsis, error) {
	a.alter(&req)
	return a.Estimator.Build(ctx, req)
}

// verdicts counts the verdicts on a sampler whose seeds are its own and whose sample
// is some times larger, against itself. The queries overlap, so they err together.
func verdicts(t *testing.T, trials int, larger int64) map[verdict.Word]int {
	var text strings.Builder
	for i := range 12 {
		fmt.Fprintf(&text, "SELECT COUNT(DISTINCT who) FROM visits WHERE age < %d;", 40+5*i)
	}
	w := statements(text.String())
	suite := must(NewSuite(t.Context(), visits(t), w, SuiteOptions{}, quiet))
	arms := []Arm{Estimator("a", uds.New(), nil), Estimator("b", altered{uds.New(), func(req *framework.BuildRequest) {
		req.Seed, req.Budget.Rows = req.Seed+1<<32, req.Budget.Rows*larger
	}}, nil)}
	const seeds = 5
	counts := map[verdict.Word]int{}
	for trial := range trials {
		d := Design{Budgets: []framework.Budget{{Rows: 40}}, FirstSeed: uint64(seeds * trial), Seeds: seeds, Shapes: w}
		l := must(suite.Run(t.Context(), arms, d, quiet)).Lines()[0][1]
		if l.Failed > 0 || l.Effect == 1 {
			t.Fatalf("the arms do not answer, or answer alike: %+v", l)
		}
		counts[l.Word]++
	}
	t.Log(counts)
	return counts
}

func TestAnEstimatorDoesNotDifferFromItself(t *testing.T) {
	trials := 200
	if testing.Short() {
		trials = 20
	}
	stattest.RateAtLeast(t, "no difference", verdicts(t, trials, 1)[verdict.NoDifference], trials, 1-verdict.Alpha, 2)
}

func TestALargerSampleIsFoundBetter(t *testing.T) {
	const trials = 20
	counts := verdicts(t, trials, 30)
	stattest.RateAtLeast(t, "better", counts[verdict.Better], trials, 0.75, 3)
	if counts[verdict.Worse] > 0 {
		t.Error("the larger sample was found worse")
	}
}

func TestNoArmTrainsOnWhatIsScored(t *testing.T) {
	w := statements(`
		SELECT * FROM visits WHERE age < 1 AND who > 0; SELECT * FROM visits WHERE age < 2;
		SELECT COUNT(*) FROM visits v WHERE v.age < 2; SELECT * FROM visits WHERE age < 3;`)
	other := statements(`SELECT COUNT(*) FROM visits x WHERE who > 0 AND 1 > age; SELECT * FROM visits WHERE age < 9; nonsense;`)
	suite := must(NewSuite(t.Context(), visits(t), w, SuiteOptions{}, quiet))
	for _, c := range []struct {
		training        []workload.Statement
		scored, trained string
	}{
		{nil, "[w-1 w-4]", "[t0.age < 2 t0.age < 2]"},
		{other, "[w-1 w-2 w-3 w-4]", "[t0.age < 9]"},
	} {
		var scored, trained []string
		student := altered{verbatim.Estimator{Name: "student", Trains: true}, func(req *framework.BuildRequest) {
			for _, q := range req.Training {
				trained = append(trained, q.Where[0].String())
			}
		}}
		arms := []Arm{Estimator("plain", verbatim.Estimator{Name: "plain"}, nil), Estimator("student", student, nil)}
		d := Design{Budgets: []framework.Budget{{Share: 1}}, Seeds: 1, Shapes: w, Training: c.training}
		e := must(suite.Run(t.Context(), arms, d, quiet))
		for _, q := range e.Queries {
			scored = append(scored, q.Name)
		}
		if fmt.Sprint(scored) != c.scored || fmt.Sprint(trained) != c.trained {
			t.Errorf("scored %v and trained on %v, want %s and %s", scored, trained, c.scored, c.trained)
		}
		for _, l := range e.Lines()[0] {
			if l.Queries != len(scored) || l.Failed > 0 {
				t.Errorf("%s answered %d of %d queries", l.Estimator, l.Queries-l.Failed, l.Queries)
			}
		}
	}
}

func TestAnUnboundedArmShowsItsSize(t *testing.T) {
	suite := must(NewSuite(t.Context(), visits(t), statements("SELECT * FROM visits"), SuiteOptions{}, quiet))
	arms := []Arm{Estimator("held", verbatim.Estimator{Name: "held"}, nil), Estimator("free", verbatim.Estimator{Name: "free", Unbounded: true}, nil)}
	lines := must(suite.Run(t.Context(), arms, Design{Budgets: []framework.Budget{{Bytes: 100}}, Seeds: 1}, quiet)).Lines()[0]
	if held := lines[0]; held.Unbounded || held.Failed != 1 || !strings.Contains(held.Warnings[0], "over its budget") {
		t.Errorf("got %+v", held)
	}
	if free := lines[1]; !free.Unbounded || free.Failed != 0 || *free.Bytes < 1000 {
		t.Errorf("got %+v", free)
	}
}

func TestTruthsAreCached(t *testing.T) {
	source, cache := filepath.Join(t.TempDir(), "t.csv"), t.TempDir()
	write := func(path, text string) {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	expect := func(when string, want float64) {
		t.Helper()
		data := must(host.FromSources(t.Context(), []string{source}, host.SourceOptions{}, host.Observer{}))
		suite := must(NewSuite(t.Context(), data, statements("SELECT * FROM t WHERE x > 1"), SuiteOptions{CacheDir: cache}, quiet))
		if got := suite.items[0].Truth; got != want || suite.Warnings != nil {
			t.Errorf("%s: got %g and %v, want %g", when, got, suite.Warnings, want)
		}
	}
	write(source, "x\n1\n2\n3\n")
	expect("at first", 2)
	file := must(filepath.Glob(filepath.Join(cache, "*")))[0]
	key, _, _ := strings.Cut(string(must(os.ReadFile(file))), " ")
	planted := cacheLine(key, big.NewInt(77))
	write(file, planted)
	expect("from the cache", 77)
	write(file, strings.Replace(planted, " 77 ", " 78 ", 1))
	expect("with a damaged line", 2)
	write(file, planted)
	write(source, "x\n1\n2\n3\n4\n")
	expect("after a change to the source", 3)
}

func TestKinds(t *testing.T) {
	for text, want := range map[string]score.Query{
		"SELECT MIN(age) FROM visits":                                                    {Kind: "filter"},
		"SELECT age, COUNT(*) FROM visits GROUP BY age":                                  {Kind: "distinct"},
		"SELECT * FROM visits a JOIN visits b USING (who) JOIN visits c USING (who)":     {Kind: "join", Joins: 2},
		"SELECT COUNT(DISTINCT a.age) FROM visits a JOIN visits b USING (who)":           {Kind: "distinct-join", Joins: 1},
		"SELECT * FROM visits a LEFT JOIN visits b ON a.age = b.who":                     {Kind: "outer-join", Joins: 1},
		"SELECT * FROM visits WHERE age IN (SELECT who FROM visits)":                     {Kind: "semijoin", Joins: 1},
		"SELECT * FROM visits a WHERE NOT EXISTS (SELECT FROM visits WHERE who = a.age)": {Kind: "antijoin", Joins: 1},
	} {
		if kind, joins := score.Classify(must(visits(t).Prepare(t.Context(), text)).Input()); kind != want.Kind || joins != want.Joins {
			t.Errorf("%s is %s with %d joins", text, kind, joins)
		}
	}
}

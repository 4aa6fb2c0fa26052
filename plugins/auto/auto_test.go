package auto_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/stattest"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/plugins/auto"
)

// forum has skewed keys and columns that depend on them: active users are senior,
// write most posts, and win most awards. Some posts have no author.
func forum(t testing.TB) *plugintest.Database {
	const userCount = 3000
	rng := rand.New(rand.NewPCG(7, 8))
	active := rand.NewZipf(rng, 1.2, 30, userCount-1)
	senior := func(user int64) int64 { return int64(rng.Float64() + 300/float64(user+300)) }
	table := func(name string, rows int64, columns []string, row func(id int64) []int64) *column.Table {
		builders := make([]*column.Builder, len(columns))
		for id := range rows {
			for c, n := range row(id) {
				if id == 0 {
					builders[c] = column.NewBuilder(column.Int.Type(), int(rows))
				}
				builders[c].Append(column.Value{Type: column.Int.Type(), Valid: n >= 0, Int: n})
			}
		}
		t := &column.Table{Schema: column.Schema{Name: name}}
		for c, name := range columns {
			t.Add(name, builders[c].Vector())
		}
		return t
	}
	return plugintest.New(t,
		table("users", userCount, []string{"id", "senior", "age"}, func(id int64) []int64 { return []int64{id, senior(id), 18 + rng.Int64N(50)} }),
		table("posts", 12_000, []string{"author", "score", "topic", "day"}, func(id int64) []int64 {
			author := int64(active.Uint64())
			if id%40 == 0 {
				author = -1
			}
			return []int64{author, int64(rng.ExpFloat64() * float64(2+4*senior(max(0, author)))), rng.Int64N(40), rng.Int64N(365)}
		}),
		table("awards", 6000, []string{"winner", "rank"}, func(int64) []int64 { return []int64{int64(active.Uint64()), rng.Int64N(5)} }),
		table("topics", 50, []string{"id", "area"}, func(id int64) []int64 { return []int64{id, id % 7} }))
}

// kinds has a query of each kind, none with a small answer.
var kinds = map[string]string{
	"filter":         "SELECT * FROM posts WHERE score > 3 AND day < 200",
	"or":             "SELECT * FROM posts WHERE score > 9 OR day < 20",
	"lookup":         "SELECT * FROM posts JOIN users ON id = author WHERE senior = 1 AND score > 2",
	"many to many":   "SELECT * FROM posts JOIN awards ON winner = author WHERE score > 4 AND rank < 2",
	"self-join":      "SELECT * FROM posts a JOIN posts b USING (author) WHERE a.score > 5 AND b.day < 100",
	"spanning":       "SELECT * FROM posts JOIN users ON id = author WHERE score * 10 > age",
	"cycle":          "SELECT * FROM posts a, posts b, topics WHERE a.author = b.author AND a.topic = id AND b.topic = area",
	"left join":      "SELECT * FROM users LEFT JOIN posts ON author = id AND score > 3 WHERE age < 40",
	"full join":      "SELECT * FROM users FULL JOIN posts ON author = id AND score > 3",
	"antijoin":       "SELECT * FROM users WHERE age < 50 AND NOT EXISTS (SELECT 1 FROM posts WHERE author = id AND score > 2)",
	"not in":         "SELECT * FROM users WHERE id NOT IN (SELECT winner FROM awards WHERE rank = 0)",
	"exists or":      "SELECT * FROM users WHERE age > 60 OR EXISTS (SELECT 1 FROM posts WHERE author = id AND day < 90)",
	"join, antijoin": "SELECT * FROM posts JOIN users ON id = author WHERE senior = 0 AND NOT EXISTS (SELECT 1 FROM awards WHERE winner = id AND rank = 1)",
	"latest of each": "SELECT * FROM posts a WHERE author IS NOT NULL AND NOT EXISTS (SELECT 1 FROM posts b WHERE b.author = a.author AND b.day > a.day)",
	"distinct":       "SELECT COUNT(DISTINCT author) FROM posts WHERE score > 4",
	"distinct, join": "SELECT COUNT(DISTINCT author) FROM posts JOIN topics ON id = topic WHERE area = 1",
	"two tables":     "SELECT DISTINCT age, topic FROM posts JOIN users ON id = author WHERE score > 1",
	"union":          "SELECT * FROM (SELECT author u FROM posts WHERE day < 99 UNION ALL SELECT winner FROM awards) x JOIN users ON id = u WHERE age < 30",
	"having":         "SELECT author FROM posts GROUP BY author HAVING COUNT(*) > 5",
}

func workload() (queries []string) {
	for _, sql := range kinds {
		queries = append(queries, sql)
	}
	return queries
}

// The models trade a little bias for variance, so the test bounds the typical
// error and not the mean.
func TestEveryKindIsCloseAndCovered(t *testing.T) {
	trials := 40
	if testing.Short() {
		trials = 10
	}
	db := forum(t)
	var models []*plugintest.Model
	for seed := range uint64(trials) {
		models = append(models, db.Build(t, auto.New(), plugintest.Config{Budget: "15%", Seed: seed, Workload: workload()}))
	}
	for name, sql := range kinds {
		truth, covered := db.Exact(t, sql), 0
		var errors, widths []float64
		for _, m := range models {
			got := m.Estimate(t, sql)
			errors, widths = append(errors, math.Abs(math.Log(got.Rows/truth))), append(widths, got.Interval.High/got.Interval.Low)
			if got.Interval.Low <= truth && truth <= got.Interval.High {
				covered++
			}
		}
		slices.Sort(errors)
		slices.Sort(widths)
		t.Logf("%s: median q-error %.3f, width %.2f, covered %d", name, math.Exp(errors[trials/2]), widths[trials/2], covered)
		widest := 3.0
		if name == "cycle" {
			widest = 4.5 // it allows for rows that are sampled together
		}
		if math.Exp(errors[trials/2]) > 1.25 || widths[trials/2] > widest {
			t.Errorf("%s: the median q-error is %.2f, and the median high/low %.2f", name, math.Exp(errors[trials/2]), widths[trials/2])
		}
		stattest.RateAtLeast(t, name+": coverage", covered, trials, 0.95, 4)
	}
}

// A join to lookups needs no model, so it is a plain weighted sum.
func TestLookupJoinIsUnbiased(t *testing.T) {
	trials := 100
	if testing.Short() {
		trials = 30
	}
	db, sql := forum(t), kinds["lookup"]
	var estimates []float64
	for seed := range uint64(trials) {
		estimates = append(estimates, db.Build(t, auto.New(), plugintest.Config{Budget: "5%", Seed: seed, Workload: []string{sql}}).Estimate(t, sql).Rows)
	}
	stattest.Mean(t, "rows", estimates, db.Exact(t, sql), 4)
}

func TestWhatIsKnownIsExact(t *testing.T) {
	db := forum(t)
	known := []string{
		"SELECT * FROM posts",
		"SELECT * FROM posts WHERE score = 3",
		"SELECT * FROM posts JOIN users ON id = author WHERE day > 400",
		"SELECT * FROM posts JOIN awards ON winner = author",
		"SELECT * FROM users LEFT JOIN posts ON author = id",
		"SELECT * FROM posts WHERE NOT EXISTS (SELECT 1 FROM awards WHERE winner = author)",
		"SELECT * FROM users WHERE id NOT IN (SELECT author FROM posts)",
		"SELECT * FROM users WHERE id NOT IN (SELECT author FROM posts WHERE author IS NOT NULL)",
		"SELECT COUNT(DISTINCT author) FROM posts",
		"SELECT DISTINCT author FROM posts",
		"SELECT DISTINCT topic, day FROM posts",
		"SELECT DISTINCT day / 7 FROM posts",
		"SELECT DISTINCT area FROM topics WHERE id > 45",
	}
	m := db.Build(t, auto.New(), plugintest.Config{Budget: "16KiB", Workload: known})
	for _, sql := range known {
		if got, want := m.Estimate(t, sql), db.Exact(t, sql); !got.Exact || got.Rows != want {
			t.Errorf("%s: got %+v, want exactly %v", sql, got, want)
		}
	}
	whole := db.Build(t, auto.New(), plugintest.Config{Budget: "1MiB", Workload: known[:1]})
	for name, sql := range kinds {
		if got, want := whole.Estimate(t, sql), db.Exact(t, sql); !got.Exact || got.Rows != want {
			t.Errorf("%s, on whole tables: got %+v, want exactly %v", name, got, want)
		}
	}
}

func TestWhatWasNotPreparedIsNamedAndCovered(t *testing.T) {
	db := forum(t)
	m := db.Build(t, auto.New(), plugintest.Config{Budget: "10%", Workload: []string{"SELECT * FROM posts WHERE topic = 1"}})
	for sql, named := range map[string]string{
		"SELECT * FROM posts WHERE topic < 9 AND score > 2":                             "posts.score > 2",
		"SELECT * FROM posts WHERE score > day":                                         "posts.score > posts.day",
		"SELECT * FROM posts JOIN awards ON winner = author":                            "posts.author",
		"SELECT * FROM users WHERE NOT EXISTS (SELECT 1 FROM awards WHERE winner = id)": "awards.winner",
		"SELECT DISTINCT author FROM posts WHERE topic = 3":                             "posts.author",
	} {
		got, truth := m.Estimate(t, sql), db.Exact(t, sql)
		if warned := strings.Join(got.Warnings, "\n"); !strings.Contains(warned, named) || !strings.Contains(warned, "workload") {
			t.Errorf("%s: the warnings are %q", sql, warned)
		}
		if truth < got.Interval.Low || truth > got.Interval.High {
			t.Errorf("%s: %v is outside %+v", sql, truth, *got.Interval)
		}
	}
}

// A row that was looked up can weigh less than 1, so what is certain can exceed the
// weighted sum. The interval must then start from there, and not close on it.
func TestAnEstimateThatIsNotExactHasAnInterval(t *testing.T) {
	db := forum(t)
	const sql = "SELECT * FROM posts JOIN awards ON winner = author JOIN users ON id = author WHERE age = %d AND senior = 1"
	m := db.Build(t, auto.New(), plugintest.Config{Budget: "2%", Workload: []string{fmt.Sprintf(sql, 0)}})
	for age := 18; age < 68; age++ {
		if got := m.Estimate(t, fmt.Sprintf(sql, age)); !got.Exact && got.Interval.High <= got.Rows {
			t.Errorf("age %d: got %v, up to %v", age, got.Rows, got.Interval.High)
		}
	}
}

func TestAByteBudgetIsKeptAndUsed(t *testing.T) {
	db := forum(t)
	for _, bytes := range []string{"4KiB", "20KiB"} {
		budget, _ := framework.ParseBudget(bytes)
		for _, queries := range [][]string{workload(), nil} {
			size := framework.Size(db.Build(t, auto.New(), plugintest.Config{Budget: bytes, Workload: queries}).Parts...)
			if size > budget.Bytes || size < budget.Bytes*95/100 {
				t.Errorf("%s, %d queries: stored %d bytes", bytes, len(queries), size)
			}
		}
	}
	if _, err := db.TryBuild(t.Context(), auto.New(), plugintest.Config{Budget: "100B"}); err == nil || !strings.Contains(err.Error(), "--budget") {
		t.Errorf("100 bytes gave %v", err)
	}
}

func load(t testing.TB, parts []framework.Part) framework.SubplanModel {
	m, err := auto.New().Load(t.Context(), framework.Stored{Version: auto.New().Describe().Version, Parts: framework.Memory(parts)})
	if err != nil {
		t.Fatal(err)
	}
	return m.(framework.SubplanModel)
}

const fiveTables = `SELECT * FROM users u, posts p, awards, topics t, posts q
	WHERE u.id = p.author AND winner = p.author AND t.id = p.topic AND q.author = u.id
	AND age < 40 AND p.score > 1 AND rank < 3 AND area < 4 AND q.day < 100 AND t.id < 30`

func TestSharedSubplansEqualSeparateOnes(t *testing.T) {
	db := forum(t)
	queries := append(workload(), fiveTables)
	m := load(t, db.Build(t, auto.New(), plugintest.Config{Budget: "15%", Workload: queries}).Parts)
	for _, sql := range queries {
		checkedSubplans(t, m, db.Bind(t, sql))
	}
}

func BenchmarkSubplans(b *testing.B) {
	db := forum(b)
	m := load(b, db.Build(b, auto.New(), plugintest.Config{Budget: "40%", Workload: []string{fiveTables}}).Parts)
	q := db.Bind(b, fiveTables)
	sets, _ := q.Subplans(0)
	b.Run("together", func(b *testing.B) {
		for b.Loop() {
			_, _ = m.EstimateSubplans(b.Context(), framework.Request{Query: q, Confidence: 0.95}, sets)
		}
	})
	b.Run("one by one", func(b *testing.B) {
		for b.Loop() {
			for _, set := range sets {
				_, _ = m.Estimate(b.Context(), framework.Request{Query: q.Subplan(set), Confidence: 0.95})
			}
		}
	})
}

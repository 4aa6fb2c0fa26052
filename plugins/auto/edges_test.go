package auto_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework/stattest"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/plugins/auto"
)

func covered(t *testing.T, m *plugintest.Model, sql string, truth float64) bool {
	got := m.Estimate(t, sql)
	ok := got.Interval.Low <= truth && truth <= got.Interval.High
	if !ok {
		t.Logf("%s: %v is outside %+v", sql, truth, *got.Interval)
	}
	return ok
}

func TestGroupsOfTheNullableSideAreCounted(t *testing.T) {
	db := forum(t)
	queries := []string{
		"SELECT DISTINCT author FROM users LEFT JOIN posts ON author = id",
		"SELECT author, COUNT(*) FROM users LEFT JOIN posts ON author = id GROUP BY author",
		"SELECT DISTINCT author FROM users LEFT JOIN posts ON author = id AND day < 0",
	}
	m := db.Build(t, auto.New(), plugintest.Config{Budget: "10%", Workload: queries})
	for _, sql := range queries {
		if !covered(t, m, sql, db.Exact(t, sql)) {
			t.Fail()
		}
	}
}

// At this size most sampled users were kept only to be looked up.
func TestWalksWithoutWeightAreNoEvidence(t *testing.T) {
	const trials = 20
	const sql = "SELECT * FROM users, posts WHERE age IS NOT DISTINCT FROM day AND senior = 1 AND topic < 9"
	db, hits := forum(t), 0
	truth := db.Exact(t, sql)
	for seed := range uint64(trials) {
		m := db.Build(t, auto.New(), plugintest.Config{Budget: "0.5%", Seed: seed, Workload: []string{sql, kinds["lookup"]}})
		if covered(t, m, sql, truth) {
			hits++
		}
	}
	stattest.RateAtLeast(t, "coverage", hits, trials, 0.95, 3)
}

func TestWithNoSampledRowOnlyBoundsAreClaimed(t *testing.T) {
	db := forum(t)
	queries := []string{
		"SELECT id FROM users UNION SELECT author FROM posts",
		"SELECT * FROM users WHERE age > (SELECT AVG(age) FROM users)",
		"SELECT * FROM (VALUES (1), (2)) v(a) JOIN posts ON author = a",
	}
	for bytes := 100; bytes < 2000; bytes += 20 {
		m, err := db.TryBuild(t.Context(), auto.New(), plugintest.Config{Budget: fmt.Sprint(bytes, "B"), Workload: queries})
		if err != nil {
			continue
		}
		for _, sql := range queries {
			warned := strings.Join(m.Estimate(t, sql).Warnings, "\n")
			if !covered(t, m, sql, db.Exact(t, sql)) || !strings.Contains(warned, "raise --budget") {
				t.Errorf("%s, in %d bytes: the warnings are %q", sql, bytes, warned)
			}
		}
		return
	}
	t.Fatal("no budget was enough")
}

func TestAHistogramIsNotTrustedWithAFunction(t *testing.T) {
	const sql = "SELECT * FROM posts WHERE day = 0 OR day % 91 = 0 OR day = 364"
	db := forum(t)
	for _, budget := range []string{"2KiB", "8KiB", "32KiB"} {
		m := db.Build(t, auto.New(), plugintest.Config{Budget: budget, Workload: []string{"SELECT * FROM posts JOIN users ON id = author WHERE topic = score"}})
		if !covered(t, m, sql, db.Exact(t, sql)) {
			t.Fail()
		}
	}
}

package endbiased

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/stattest"
	"github.com/cardctl/cardctl/host/plugintest"
)

// site returns a log in which host i has 1+top/(i+1) rows, and two rows have none.
// The columns day and hour, and name, are other spellings of the host.
func site(t *testing.T, name string, hosts, top int) *column.Table {
	var text strings.Builder
	text.WriteString("host,day,hour,name,price,bytes\n,,,,,1\n,,,,,2\n")
	for i := range hosts {
		for row := range 1 + top/(i+1) {
			fmt.Fprintf(&text, "%d,%d,%d,h%d,%d.00,%d\n", i, i/24, i%24, i, i, row)
		}
	}
	return plugintest.CSV(t, name, text.String())
}

func sites(t *testing.T) *plugintest.Database {
	return plugintest.New(t, site(t, "a", 600, 100), site(t, "b", 400, 60), site(t, "c", 500, 5))
}

const plain = "SELECT * FROM a JOIN b USING (host)"

var joins = []string{
	plain,
	"SELECT * FROM a JOIN b USING (name)",
	"SELECT * FROM a JOIN b ON a.host = b.price WHERE b.price >= 20.5",
	"SELECT * FROM a JOIN b USING (hour, day) WHERE b.day + a.hour > 5",
	"SELECT * FROM a JOIN b USING (host) JOIN c USING (host) WHERE c.host % 2 = 1",
	"SELECT * FROM a x JOIN a y USING (host) WHERE x.host > 3",
	"SELECT * FROM a WHERE host > 300 OR host IS NULL",
}

func TestEstimatesAreUnbiasedAndCovered(t *testing.T) {
	db, n := sites(t), stattest.Trials(200)
	estimates, widths, covered := make([][]float64, len(joins)), make([][]float64, len(joins)), make([]int, len(joins))
	var truths []float64
	for _, sql := range joins {
		truths = append(truths, db.Exact(t, sql))
	}
	for seed := range uint64(n) {
		m := db.Build(t, New(), plugintest.Config{Budget: "100rows", Seed: seed, Workload: joins})
		for i, sql := range joins {
			got := m.Estimate(t, sql)
			if got.Exact || len(got.Warnings) > 0 {
				t.Fatalf("%s: got %+v, want an estimate without warnings", sql, got)
			}
			estimates[i], widths[i] = append(estimates[i], got.Rows), append(widths[i], got.Interval.High-got.Interval.Low)
			if got.Interval.Low <= truths[i] && truths[i] <= got.Interval.High {
				covered[i]++
			}
		}
	}
	for i, sql := range joins {
		stattest.Mean(t, sql, estimates[i], truths[i], z)
		stattest.RateAtLeast(t, sql, covered[i], n, 0.95, z)
		checkWidth(t, sql, widths[i], estimates[i])
	}
}

func TestEveryMethodKeepsEveryBudget(t *testing.T) {
	db := sites(t)
	truth := db.Exact(t, plain)
	for name := range methods {
		for _, budget := range []string{"1rows", "30%", "400B", "100%", "1MB"} {
			config := plugintest.Config{Options: "method=" + name, Budget: budget, Workload: []string{plain}}
			m := db.Build(t, New(), config) // the harness refuses an overrun
			got := m.Estimate(t, plain)
			if whole := budget == "100%" || budget == "1MB"; whole && !got.Exact || got.Exact && got.Rows != truth {
				t.Errorf("%s in %s: got %+v; the truth is %g", name, budget, got, truth)
			}
			if budget == "30%" && (got.Rows < truth/2 || got.Rows > 2*truth) {
				t.Errorf("%s in %s: got %g, want about %g", name, budget, got.Rows, truth)
			}
			if again := db.Build(t, New(), config); !slices.Equal(again.Parts[0].Data, m.Parts[0].Data) {
				t.Errorf("%s in %s: two builds differ", name, budget)
			}
		}
	}
}

func TestHistogramsOfTextAssumeContainment(t *testing.T) {
	const sql = "SELECT * FROM a JOIN b USING (name)"
	db := sites(t)
	got := db.Build(t, New(), plugintest.Config{Options: "method=histogram", Budget: "50rows", Workload: []string{sql}}).Estimate(t, sql)
	stattest.Near(t, "the estimate", got.Rows, db.Exact(t, sql), 0.1*db.Exact(t, sql))
}

func TestASampleHasExactlyItsEntries(t *testing.T) {
	m := sites(t).Build(t, New(), plugintest.Config{Budget: "77rows", Workload: joins})
	for _, part := range m.Parts {
		if s := readSummary(codec.NewReader(part.Data)); len(s.counts) != 77 {
			t.Errorf("the %s has %d entries, want 77", part.Name, len(s.counts))
		}
	}
}

func TestFiltersOnOtherColumnsAreNamed(t *testing.T) {
	const sql = plain + " WHERE a.bytes > 3"
	db := sites(t)
	got := db.Build(t, New(), plugintest.Config{}).Estimate(t, sql)
	if got.Exact || got.Interval.Low != 0 || got.Interval.High != db.Exact(t, plain) || !strings.Contains(fmt.Sprint(got.Warnings), "a.bytes > 3") {
		t.Errorf("got %+v in %+v, want a warning, and an interval from 0 to the unfiltered join", got, got.Interval)
	}
}

func TestNamedKeysHaveCertainBounds(t *testing.T) {
	db := sites(t)
	m := db.Build(t, New(), plugintest.Config{Budget: "60rows"})
	if got := m.Estimate(t, plain+" WHERE b.host IN (0, 1)"); !got.Exact || got.Rows != 101*61+51*31 {
		t.Errorf("two keys that are frequent on both sides give %+v", got)
	}
	for host := 5; host < 450; host += 7 {
		sql := fmt.Sprint(plain, " WHERE a.host = ", host)
		if got, truth := m.Estimate(t, sql), db.Exact(t, sql); truth < got.Interval.Low || truth > got.Interval.High {
			t.Errorf("%s: %+v misses %g", sql, got.Interval, truth)
		}
	}
}

func TestRefusals(t *testing.T) {
	m := sites(t).Build(t, New(), plugintest.Config{Workload: []string{plain}})
	for sql, want := range map[string]fault.Code{
		"SELECT DISTINCT host FROM a":                                       fault.Unsupported,
		"SELECT * FROM a LEFT JOIN b USING (host)":                          fault.Unsupported,
		"SELECT * FROM a, b WHERE a.host < b.host":                          fault.Unsupported,
		"SELECT * FROM a JOIN b ON a.host = b.host + 1":                     fault.Unsupported,
		"SELECT * FROM a JOIN b ON a.host = b.host JOIN c ON c.day = b.day": fault.Unsupported,
		"SELECT * FROM a JOIN b USING (name)":                               fault.NoSynopsis,
		"SELECT * FROM c":                                                   fault.NoSynopsis,
	} {
		if _, err := m.Try(sql); fault.CodeOf(err) != want {
			t.Errorf("%s: got %v, want the code %s", sql, err, want)
		}
	}
}

// Parts from builds that knew nothing of each other are put together.
func TestSamplesStandAlone(t *testing.T) {
	db := sites(t)
	const composite = "SELECT * FROM a JOIN b USING (day, hour)"
	alone := func(table *column.Table, seed uint64) []framework.Part {
		key := framework.Columns{Table: table.Name, Names: []string{"hour", "day"}}
		config := plugintest.Config{Budget: "100rows", Seed: seed, Links: []framework.Link{{From: key, To: key}}}
		return plugintest.New(t, table).Build(t, New(), config).Parts
	}
	ask := func(sql string, parts ...[]framework.Part) (framework.Result, error) {
		m, err := New().Load(t.Context(), framework.Stored{Options: framework.Options{"method": "end-biased"}, Parts: framework.Memory(slices.Concat(parts...))})
		if err != nil {
			t.Fatal(err)
		}
		return m.Estimate(t.Context(), framework.Request{Query: db.Bind(t, sql), Confidence: 0.95})
	}
	a, b := site(t, "a", 600, 100), site(t, "b", 400, 60)
	together := db.Build(t, New(), plugintest.Config{Budget: "100rows", Seed: 3, Workload: []string{plain, composite}})
	for _, sql := range []string{plain, composite} {
		if got, err := ask(sql, alone(a, 3), alone(b, 3)); err != nil || got.Rows != together.Estimate(t, sql).Rows {
			t.Errorf("%s: got %v, %v; one build gives %v", sql, got.Rows, err, together.Estimate(t, sql).Rows)
		}
	}
	if _, err := ask(plain, alone(a, 3), alone(b, 4)); err == nil || !strings.Contains(err.Error(), "different seeds") {
		t.Errorf("samples with different seeds give the error %v", err)
	}
}

func TestEmptyTablesAndColumns(t *testing.T) {
	empty := site(t, "b", 1, 1).Slice(0, 0)
	db := plugintest.New(t, site(t, "a", 600, 100), empty, plugintest.CSV(t, "c", "host,n\n,1\n,2\n"))
	for name := range methods {
		m := db.Build(t, New(), plugintest.Config{Options: "method=" + name, Budget: "20rows"})
		for _, sql := range []string{plain, "SELECT * FROM a JOIN c USING (host)"} {
			if got := m.Estimate(t, sql); got.Rows != 0 {
				t.Errorf("%s: %s gives %g rows", name, sql, got.Rows)
			}
		}
	}
}

func TestCutPartsAreRefused(t *testing.T) {
	db := sites(t)
	for name := range methods {
		data := db.Build(t, New(), plugintest.Config{Options: "method=" + name, Budget: "20rows", Workload: []string{plain}}).Parts[0].Data
		for n := range data {
			r := codec.NewReader(data[:n])
			if readSummary(r); r.End() == nil {
				t.Errorf("%s: the first %d of %d bytes were read without an error", name, n, len(data))
			}
		}
	}
}

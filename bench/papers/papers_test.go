package main

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/internal/testenv"
)

// z is the tolerance, in standard errors.
const z = 4

// madeUp stands in for TPC-H's generator, whose set-up takes longer than all of
// these tests. It has the same keys, and the constants that the queries ask for.
func madeUp(scale float64) (*warehouse, error) {
	const firstDay, days = 8035, 2400 // from 1992
	random, n, all := seeded("made up"), countsAt(scale), countsAt(1)
	either := func(a, b string) string { return []string{a, b}[random.IntN(2)] }
	w := &warehouse{scale: scale, regions: []string{"AFRICA", "EUROPE"}, regionOf: []int{0, 1, 0, 1}}
	for i := range n.suppliers {
		w.suppliers = append(w.suppliers, account{i % 4, random.IntN(1e6), "none"})
	}
	for i := range n.customers {
		w.customers = append(w.customers, account{i % 4, random.IntN(1e6), either("BUILDING", "MACHINERY")})
	}
	for range n.parts {
		p := part{name: either("lime", "rose"), brand: "Brand#11", kind: "LARGE", size: 1 + random.IntN(50), price: random.IntN(1e5)}
		for i := range offers {
			p.stock[i], p.cost[i] = random.IntN(1e4), random.IntN(1e5)
		}
		w.parts = append(w.parts, p)
	}
	for range n.orders {
		o := order{customer: 3*random.IntN(all.customers/3) + 1 + random.IntN(2), day: firstDay + random.IntN(days), price: random.IntN(1e7)}
		for range 1 + random.IntN(7) {
			o.lines = append(o.lines, line{1 + random.IntN(all.parts), random.IntN(offers), 1 + random.IntN(50), o.day + random.IntN(120), either("R", "N")})
		}
		w.orders = append(w.orders, o)
	}
	return w, nil
}

func labOf(t *testing.T, runs int, scale float64) *lab {
	return &lab{size: size{runs, scale}, ctx: t.Context(), antijoins: 10, tpch: madeUp}
}

func (l *lab) tables(t *testing.T, run func(*lab) ([]*table, error)) []*table {
	t.Helper()
	tables, err := run(l)
	if err != nil {
		t.Fatal(err)
	}
	for _, table := range tables {
		for _, row := range table.rows {
			if len(row) != len(table.header) {
				t.Errorf("the row %q is incomplete:\n%s", row[0].text, table)
			}
		}
	}
	return tables
}

func (t *table) at(row, column string) figure {
	return t.rows[slices.IndexFunc(t.rows, func(r []cell) bool { return r[0].text == row })][slices.Index(t.header, column)].figure
}

func near(t *testing.T, what string, got figure, want float64) {
	t.Helper()
	if ok := math.Abs(got.value-want) <= z*got.se+1e-9; !ok {
		t.Errorf("%s is %g ± %g, want %g", what, got.value, got.se, want)
	}
}

func less(t *testing.T, what string, a, b figure) {
	t.Helper()
	if ok := a.value < b.value; !ok {
		t.Errorf("%s: %g is not less than %g", what, a.value, b.value)
	}
}

func TestSummaries(t *testing.T) {
	s := score{estimates: []float64{13, 6, 0, 10}, truths: []float64{10, 10, 10, 10}}
	// The squares are 9, 16, 100 and 0: their mean is 31.25, and their variance 2,143.58.
	got := s.by(miss).rms()
	near(t, "the RMSE", figure{value: got.value}, math.Sqrt(31.25))
	near(t, "its standard error", figure{value: got.se}, math.Sqrt(6430.75/3/4)/(2*math.Sqrt(31.25)))
	errs := s.by(ratioError)
	shown := fmt.Sprint([]string{errs.quantile(0.5).short().text, errs.quantile(1).short().text, s.by(estimateOf).mean().fixedPoint(2).text, whole(1234).text})
	if want := "[1.3 ∞ 7.25 ± 2.81 1,234]"; shown != want {
		t.Errorf("got %s, want %s", shown, want)
	}
}

func TestDistinctSampling(t *testing.T) {
	synthetic := labOf(t, 10, 0.05).tables(t, syntheticFilters)[0]
	near(t, "the keys that pass φ₂", synthetic.at("Uniform, φ₂, t = 1", "True count"), 26)
	less(t, "WDS against UDS on φ₃", synthetic.at("Zipf, φ₃, t = 10", "WDS"), synthetic.at("Zipf, φ₃, t = 10", "UDS"))

	// On a foreign-key join a walk has one way to go, and keeps the same sample.
	l := labOf(t, 1, 0.002)
	for row, table := range map[string]*table{"Q54, category": l.tables(t, salesQueries)[1], "Query 1, t = 5": l.tables(t, filmQueries)[0]} {
		near(t, row+" by walks", figure{value: table.at(row, "RW").value}, table.at(row, "WDS").value)
	}
}

func TestGraphs(t *testing.T) {
	l := labOf(t, 1, 0.001)
	l.shared = testenv.Shared(t)
	near(t, "the users in a triangle", l.tables(t, trustTriangles)[0].at("t = 2", "True count"), 483)
	near(t, "the vertices with a path", l.tables(t, paths)[0].at("Gnutella, d = 2", "True count"), 16)
}

func TestEndBiasedSamples(t *testing.T) {
	l := labOf(t, 8, 0.001)
	near(t, "estimate over truth", l.tables(t, tableOne)[0].at("0.2", "Mean"), 1)
	l.runs = 4
	memory := l.tables(t, memorySweep)[0]
	less(t, "more memory against less", memory.at("α = 0.35, 659", "end-biased"), memory.at("α = 0.35, 204", "end-biased"))
	correlation := l.tables(t, correlationSweep)[0]
	less(t, "a sample of equal tables", figure{value: 0.8}, correlation.at("α = 0.2, ρ = 1", "end-biased"))
	less(t, "a histogram of equal tables", correlation.at("α = 0.2, ρ = 1", "histogram"), figure{value: 0.25})
}

func TestAntijoins(t *testing.T) {
	l := labOf(t, 1, 0.001)
	ratios := l.tables(t, sensitivity)[1]
	less(t, "the true pattern against none", ratios.at("1% samples", "z = 1"), ratios.at("1%, naive", "z = 1"))

	l.scale = 0.004
	rivals := l.tables(t, tenPatterns)[0]
	less(t, "trained patterns against none", rivals.at("10 components, 10 queries", "Median"), rivals.at("`naive`", "Median"))
	steps := l.tables(t, sequences)[0]
	if row := steps.rows[0]; row[1].text == row[3].text {
		t.Errorf("the size of the steps changes no estimate:\n%s", steps)
	}
}

func TestSurvey(t *testing.T) {
	l := labOf(t, 1, 0.002)
	for _, run := range []func(*lab) ([]*table, error){adaptiveSampling, sequentialSampling} {
		uniform := l.tables(t, run)[0]
		less(t, "the error on SJ2 with the most draws", uniform.at("SJ2", uniform.header[len(uniform.header)-1]), figure{value: 1.3})
	}
	// GEE makes √(1/f) of each row of a unique column, where it should make 1/f.
	gee := l.tables(t, projections)[0]
	near(t, "GEE on unique values", gee.at("P6", "f = 0.2"), math.Sqrt(5))
}

func TestSmallDatabasesKeepTheirForeignKeys(t *testing.T) {
	w, _ := madeUp(0.002)
	for name, db := range map[string]database{"uniform": w.database(0.001), "skewed": w.database(0.001).skew()} {
		data, err := db.data()
		if err != nil {
			t.Fatal(err)
		}
		e, err := labOf(t, 1, 1).examOn(data, []string{`SELECT * FROM lineitem JOIN orders ON l_orderkey = o_orderkey JOIN customer ON o_custkey = c_custkey
			WHERE c_custkey % 3 > 0 AND EXISTS (SELECT 1 FROM partsupp WHERE ps_partkey = l_partkey AND ps_suppkey = l_suppkey)`})
		if err != nil {
			t.Fatal(err)
		}
		near(t, name+": the lines that join", figure{value: e.truths[0]}, float64(db["lineitem"].Rows))
	}
}

func TestMissingDataIsSkipped(t *testing.T) {
	chosen, err := choose("wds-tri,wds-paths")
	if err != nil {
		t.Fatal(err)
	}
	var out bytes.Buffer
	if err := report(&out, io.Discard, lab{ctx: t.Context(), shared: t.TempDir()}, chosen); err != nil || strings.Count(out.String(), "Skipped: ") != 2 {
		t.Errorf("got %v and:\n%s\nwant two experiments skipped", err, &out)
	}
	if _, err := choose("wds,nonesuch"); err == nil || !strings.Contains(err.Error(), "survey-gee") {
		t.Errorf("an unknown name gives %v, want the list of names", err)
	}
}

package antijoin

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/sample"
	"github.com/cardctl/cardctl/host/plugintest"
)

// patternsOf returns the position of the patterns among the parts.
func patternsOf(parts []framework.Part) int {
	return slices.IndexFunc(parts, func(p framework.Part) bool { return p.Name == priorPart })
}

func priorOf(parts []framework.Part) *prior {
	return readPrior(codec.NewReader(parts[patternsOf(parts)].Data))
}

// learned returns the parts after a model has seen the observations.
func learned(t *testing.T, parts []framework.Part, seen ...framework.Observation) []framework.Part {
	m := load(t, parts)
	changed, err := m.Learn(t.Context(), seen)
	if err != nil || len(changed) != 1 {
		t.Fatalf("%d parts changed: %v", len(changed), err)
	}
	if again, err := m.Learn(t.Context(), seen); err != nil || !slices.Equal(again[0].Data, changed[0].Data) {
		t.Fatalf("learning changed the loaded model: %v", err)
	}
	parts = slices.Clone(parts)
	parts[patternsOf(parts)] = changed[0]
	return parts
}

func TestWeightsAdaptByBoundedSteps(t *testing.T) {
	db := shop(t, 4000)
	parts := db.Build(t, New(), plugintest.Config{Budget: "20%", Workload: []string{idle("total >= 0"), idle("total < 20")}}).Parts
	seen := framework.Observation{Query: db.Bind(t, idle("region < 2"))}
	p := priorOf(parts)
	sparse := floats.MaxIdx(list(p.patterns[0][0], p.patterns[1][0]))
	near(t, "the weight after one query", priorOf(learned(t, parts, seen)).weights[sparse:][:1], 1e-3, 0.6)
	near(t, "the weight after three", priorOf(learned(t, parts, seen, seen, seen)).weights[sparse:][:1], 1e-3, 0.8)
}

// At 2% the samples say little, so the answers of like queries must help.
func TestTrueAnswersRefitThePatterns(t *testing.T) {
	db := shop(t, 4000)
	var seen []framework.Observation
	for _, sql := range []string{idle("total < 900"), idle("total > 100"), idle("region > 10")} {
		seen = append(seen, framework.Observation{Query: db.Bind(t, sql), Known: true, Rows: db.Exact(t, sql)})
	}
	sql := idle("region < 90")
	miss := func(parts []framework.Part) float64 {
		got, err := load(t, parts).Estimate(t.Context(), framework.Request{Query: db.Bind(t, sql), Confidence: 0.95})
		if err != nil {
			t.Fatal(err)
		}
		return math.Log(qError(got.Rows, db.Exact(t, sql)))
	}
	for _, workload := range [][]string{nil, {forms["foreign key"]}} {
		var before, after float64
		for seed := range uint64(8) {
			parts := db.Build(t, New(), plugintest.Config{Budget: "2%", Seed: seed, Workload: workload}).Parts
			before, after = before+miss(parts), after+miss(learned(t, parts, seen...))
		}
		if after > 0.75*before {
			t.Errorf("trained on %q, the mean log q-error goes from %.2f to %.2f", workload, before/8, after/8)
		}
	}
}

func TestLearningKeepsAByteBudget(t *testing.T) {
	db := shop(t, 2000)
	var seen []framework.Observation
	for i := range 40 {
		sql := idle(fmt.Sprint("total < ", 25*i))
		seen = append(seen, framework.Observation{Query: db.Bind(t, sql), Known: true, Rows: db.Exact(t, sql)})
	}
	parts := learned(t, db.Build(t, New(), plugintest.Config{Budget: "2000B", Workload: training}).Parts, seen...)
	if size, p := framework.Size(parts...), priorOf(parts); size > 2000 || len(p.patterns) == 0 {
		t.Errorf("%d bytes, with %d patterns", size, len(p.patterns))
	}
}

// As in §9.2.
func TestPatternsServeALargerDatabase(t *testing.T) {
	parts := shop(t, 1000).Build(t, New(), plugintest.Config{Budget: "1%", Workload: training}).Parts
	path := filepath.Join(t.TempDir(), "patterns")
	if err := os.WriteFile(path, parts[patternsOf(parts)].Data, 0o600); err != nil {
		t.Fatal(err)
	}
	wantTrained(t, shop(t, 20_000), plugintest.Config{Budget: "2%", Options: "prior=" + path}, idle("region < 70"))
}

// A file of patterns has no checksum, so whatever decodes must be usable.
func TestDamagedPatternsAreRefusedOrUsable(t *testing.T) {
	db := shop(t, 300)
	parts := db.Build(t, New(), plugintest.Config{Budget: "20%", Workload: training[:2]}).Parts
	at, q := patternsOf(parts), db.Bind(t, forms["not exists"])
	whole := parts[at].Data
	for i := range whole {
		for _, damaged := range [][]byte{whole[:i], slices.Replace(slices.Clone(whole), i, i+1, whole[i]^0x55)} {
			parts[at].Data = damaged
			m := load(t, parts)
			got, err := m.Estimate(t.Context(), framework.Request{Query: q, Confidence: 0.95})
			if err == nil {
				_, err = m.Learn(t.Context(), []framework.Observation{{Query: q, Known: true, Rows: 100}})
			}
			if err == nil && (len(damaged) < len(whole) || !plugintest.Covers(got, got.Rows)) {
				t.Errorf("byte %d of %d: %+v", i, len(damaged), got)
			}
		}
	}
}

// BenchmarkEstimate times the online phases, as the paper's Table I does: 10
// patterns, 100 trials, and 1% samples of a million rows.
func BenchmarkEstimate(b *testing.B) {
	for _, bins := range []int{10, 100} {
		p := zipfPrior(bins-1, 0, 0.3, 0.6, 1, 1.3, 1.6, 2, 2.3, 2.6, 3)
		p.perOctave, p.room = finest, mostRoom
		priors := sample.NewLazy(framework.Memory{p.part()}, readPrior)
		seen := onePercent(b, zipf(1, bins-1), 1)
		for _, patterns := range []string{"near", "exact"} {
			m := &model{settings: settings{bins: bins, trials: 100, exactPatterns: patterns == "exact"}, priors: priors}
			b.Run(fmt.Sprintf("bins=%d/patterns=%s", bins, patterns), func(b *testing.B) {
				for b.Loop() {
					a := *seen
					if err := m.bayes(b.Context(), &a); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}

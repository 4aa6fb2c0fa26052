package report

import (
	"fmt"
	"slices"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/score"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
)

// The widths of a half and of a third of the page.
const half, third = 520, 340

// colours is the number of arm classes in the style sheet.
const colours = 8

func colour(arm int) string { return fmt.Sprint("arm", arm%colours) }

// pooled returns a measure of each arm's answers under all seeds, sorted.
func (r Report) pooled(round []score.Line, measure func(estimate, truth float64) float64) [][]float64 {
	all := make([][]float64, len(round))
	for arm, l := range round {
		for _, run := range l.Series.Runs {
			for i, a := range run.Answers {
				if a.Err == nil {
					all[arm] = append(all[arm], measure(a.Rows, r.Queries[i].Truth))
				}
			}
		}
		slices.Sort(all[arm])
	}
	return all
}

// distribution draws the share of queries within each q-error. The curve of an arm
// that fails some stays below the top.
func (r Report) distribution(round []score.Line) *chart {
	qErrors := r.pooled(round, score.QError)
	y := axis{name: "queries answered within it", high: 1}
	for _, share := range []float64{0, 0.25, 0.5, 0.75, 1} {
		y.ticks = append(y.ticks, tick{share, percent(share)})
	}
	most := slices.Max(append(slices.Concat(qErrors...), 2))
	c := newChart("Distribution of q-error", half, 310, logAxis("q-error", 1, most, short), y)
	for arm, sorted := range qErrors {
		step := 1 / float64(max(1, round[arm].Queries)*len(round[arm].Series.Runs))
		points := []point{c.at(1, 0)}
		for i, q := range sorted {
			points = append(points, c.at(q, float64(i)*step), c.at(q, float64(i+1)*step))
		}
		c.trace("line "+colour(arm), append(points, point{c.x.to, points[len(points)-1].Y})...)
	}
	return c
}

// direction draws a box for each arm's estimates over the truth.
func (r Report) direction(round []score.Line) *chart {
	const longestLabel = 22
	ratios := r.pooled(round, func(estimate, truth float64) float64 { return max(1, estimate) / max(1, truth) })
	var names []string
	for _, l := range slices.Backward(round) {
		name := []rune(l.Series.Label)
		if len(name) > longestLabel {
			name = append(name[:longestLabel-1], '…')
		}
		names = append(names, string(name))
	}
	all := append(slices.Concat(ratios...), 0.5, 2)
	x := logAxis("estimate ÷ truth", slices.Min(all), slices.Max(all), shortRatio)
	c := newChart("Too low or too high", half, max(310, pixel(74+26*len(round))), x, categoryAxis("median, middle 50%, middle 90% and extremes", names))
	c.trace("rule", point{c.x.place(1), c.y.from}, point{c.x.place(1), c.y.to})
	for arm, sorted := range ratios {
		if len(sorted) == 0 {
			continue
		}
		at := func(p float64) point { return c.at(score.Quantile(sorted, p), float64(len(round)-1-arm)) }
		c.trace("whisker "+colour(arm), at(0), at(1))
		c.trace("outer "+colour(arm), at(0.05), at(0.95))
		c.trace("box "+colour(arm), at(0.25), at(0.75))
		c.Dots = append(c.Dots, dot{at(0.5), "median " + colour(arm), round[arm].Series.Label + ": median " + times(score.Quantile(sorted, 0.5)), 4.5})
	}
	return c
}

// mostDots bounds a scatter plot, and with it the size of the page.
const mostDots = 2000

// scatters draws each arm's estimates under the first seed against the truth, all
// on the same axes.
func (r Report) scatters(round []score.Line) []*chart {
	most := slices.Max(append(slices.Concat(r.pooled(round, func(estimate, truth float64) float64 { return max(estimate, truth) })...), 100))
	var charts []*chart
	for arm, l := range round {
		c := newChart(l.Series.Label, third, third, logAxis("true rows", 1, most, short), logAxis("estimate", 1, most, short))
		c.trace("rule", point{c.x.from, c.y.from}, point{c.x.to, c.y.to})
		for i := 0; i < len(r.Queries); i += (len(r.Queries) + mostDots - 1) / mostDots {
			if q, a := r.Queries[i], l.Series.Runs[0].Answers[i]; a.Err == nil {
				tip := fmt.Sprintf("%s: %s for %s", q.Name, ui.Rows(a.Rows), ui.Rows(q.Truth))
				c.Dots = append(c.Dots, dot{c.at(max(1, q.Truth), max(1, a.Rows)), "spot " + colour(arm), tip, 2.4})
			}
		}
		charts = append(charts, c)
	}
	return charts
}

// byBudget draws a quantile of each arm's q-error at each budget.
func (r Report) byBudget(title string, quantile func(score.Line) *float64) *chart {
	var budgets []string
	most := 2.0
	for _, round := range r.Results {
		budgets = append(budgets, round[0].Budget)
		for _, l := range round {
			if q := quantile(l); q != nil {
				most = max(most, *q)
			}
		}
	}
	c := newChart(title, third, 260, categoryAxis("budget", budgets), logAxis("q-error", 1, most, short))
	for arm, first := range r.Results[0] {
		var points []point
		for i, round := range r.Results {
			if q := quantile(round[arm]); q != nil {
				points = append(points, c.at(float64(i), *q))
				c.Dots = append(c.Dots, dot{c.at(float64(i), *q), colour(arm), first.Series.Label + ": " + factor(*q), 3.5})
			}
		}
		class := "line "
		if first.Unbounded {
			class = "line dashed "
		}
		c.trace(class+colour(arm), points...)
	}
	return c
}

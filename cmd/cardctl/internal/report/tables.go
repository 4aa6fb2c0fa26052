package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/score"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
)

// table is text in columns, as ui.Table takes it.
type table struct {
	title    string
	headings []string
	rows     []row
}

type row struct {
	arm   int
	cells []string
}

func (t *table) add(arm int, cells ...[]string) {
	t.rows = append(t.rows, row{arm: arm, cells: slices.Concat(cells...)})
}

var accuracyHeadings = []string{"failed>", "p50>", "p90>", "p95>", "p99>", "max>", "bias>", "under>", "over>", "coverage>", "width>"}

func accuracyCells(s score.Summary) []string {
	return []string{
		ui.Count(s.Failed), cell(s.P50, factor), cell(s.P90, factor), cell(s.P95, factor), cell(s.P99, factor), cell(s.Max, factor),
		cell(s.BiasFactor, times), cell(s.Under, percent), cell(s.Over, percent), cell(s.Coverage, percent), cell(s.Width, times),
	}
}

// overview returns the tables that have a row for each arm.
func overview(round []score.Line) []table {
	accuracy := table{title: "Q-error", headings: slices.Concat([]string{"arm"}, accuracyHeadings)}
	cost := table{title: "Cost, and error in rows", headings: []string{"arm", "size>", "build>", "latency>", "p99>", "RMSE>", "mean error>", ""}}
	plans := table{title: "Cost of the chosen join order, over the best", headings: []string{"arm", "queries>", "best>", "mean>", "p50>", "p90>", "p99>", "max>"}}
	for arm, l := range round {
		name := []string{l.Series.Label}
		accuracy.add(arm, name, accuracyCells(l.Summary))
		var mark string
		if l.Unbounded {
			mark = "not held to the budget"
		}
		cost.add(arm, name, []string{
			cell(l.Bytes, ui.Bytes), cell(l.BuildSeconds, seconds), cell(l.Micros, micros), cell(l.MicrosP99, micros),
			cell(l.RMSE, ui.Rows), cell(l.Bias, signedRows), mark,
		})
		if p := l.Plans; p != nil {
			plans.add(arm, name, []string{ui.Count(p.Queries), percent(p.Best), factor(p.Mean), factor(p.P50), factor(p.P90), factor(p.P99), factor(p.Max)})
		}
	}
	return slices.DeleteFunc([]table{accuracy, cost, plans}, func(t table) bool { return len(t.rows) == 0 })
}

// breakdowns returns a table for each way to group the queries that gives more than
// one group.
func breakdowns(round []score.Line) []table {
	var tables []table
	for _, by := range []struct {
		name   string
		groups func(score.Line) []score.Group
	}{
		{"kind", func(l score.Line) []score.Group { return l.ByKind }},
		{"joins", func(l score.Line) []score.Group { return l.ByJoins }},
		{"file", func(l score.Line) []score.Group { return l.ByFile }},
	} {
		t := table{title: "Q-error by " + by.name, headings: slices.Concat([]string{by.name, "queries>", "arm"}, accuracyHeadings, []string{"plan cost>"})}
		for i, g := range by.groups(round[0]) {
			group := []string{g.Name, ui.Count(g.Queries)}
			for arm, l := range round {
				s, plan := by.groups(l)[i].Summary, ""
				if s.Plans != nil {
					plan = times(s.Plans.Mean)
				}
				if s.Queries != g.Queries { // the arms had different queries
					group[1] = ui.Count(s.Queries)
				}
				t.add(arm, group, []string{l.Series.Label}, accuracyCells(s), []string{plan})
				group = []string{"", ""}
			}
		}
		if len(t.rows) > len(round) {
			tables = append(tables, t)
		}
	}
	return tables
}

// cell formats a figure that may be missing.
func cell[T any](x *T, format func(T) string) string {
	if x == nil {
		return "-"
	}
	return format(*x)
}

// factor gives a ratio with about three digits.
func factor(x float64) string {
	switch {
	case x >= 1e7 || x < 0.001:
		return strconv.FormatFloat(x, 'e', 1, 64)
	case x >= 99.95:
		return ui.Rows(x)
	case x >= 9.995:
		return strconv.FormatFloat(x, 'f', 1, 64)
	case x >= 0.1:
		return strconv.FormatFloat(x, 'f', 2, 64)
	default:
		return strconv.FormatFloat(x, 'g', 2, 64)
	}
}

func times(x float64) string   { return factor(x) + "×" }
func percent(x float64) string { return fmt.Sprintf("%.0f%%", 100*x) }
func micros(x float64) string  { return seconds(x / 1e6) }

func seconds(x float64) string {
	switch {
	case x < 1e-3:
		return fmt.Sprintf("%.0f µs", x*1e6)
	case x < 1:
		return fmt.Sprintf("%.1f ms", x*1e3)
	default:
		return fmt.Sprintf("%.1f s", x)
	}
}

func signedRows(x float64) string {
	switch size := ui.Rows(math.Abs(x)); {
	case math.Abs(x) < 0.01:
		return "0"
	case x < 0:
		return "-" + size
	default:
		return "+" + size
	}
}

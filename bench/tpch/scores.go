package main

import (
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/stat"
)

var arms = []string{"postgres", "auto"}

// score is one row of ab's CSV file.
type score struct {
	arm, query string
	name       string // the query's, or QUERY/TABLE+TABLE for a sub-plan
	truth      float64
	qError     float64 // infinite for a refusal
	covered    bool
	plain      bool // it has no subquery
}

func (s score) isSubplan() bool { return s.name != s.query }

type scores []score

func readScores(path string) (scores, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	rows, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
	if err != nil || len(rows) == 0 {
		return nil, fmt.Errorf("%s is not what ab writes: %w", path, err)
	}
	var all scores
	for _, row := range rows[1:] {
		cell := func(name string) string { return row[slices.Index(rows[0], name)] }
		number := func(name string) float64 {
			if x, err := strconv.ParseFloat(cell(name), 64); err == nil {
				return x
			}
			return math.Inf(1)
		}
		s := score{arm: cell("estimator"), name: cell("name"), truth: number("truth"), qError: number("q_error")}
		s.query, _, _ = strings.Cut(s.name, "/")
		s.plain = strings.Count(cell("sql"), "SELECT") == 1
		s.covered = number("low") <= s.truth && s.truth <= number("high")
		all = append(all, s)
	}
	return all, nil
}

func (all scores) where(keep func(score) bool) scores {
	return slices.DeleteFunc(slices.Clone(all), func(s score) bool { return !keep(s) })
}

func (all scores) of(arm string) scores { return all.where(func(s score) bool { return s.arm == arm }) }

// quantiles returns a cell for each share, over the answers of all seeds.
func (all scores) quantiles(shares ...float64) []string {
	var errs []float64
	for _, s := range all {
		errs = append(errs, s.qError)
	}
	slices.Sort(errs)
	cells := make([]string, len(shares))
	for i, p := range shares {
		if len(errs) == 0 {
			continue
		}
		q, decimals := stat.Quantile(p, stat.Empirical, errs, nil), 2
		if q >= 10 {
			decimals = 0
		}
		cells[i] = strconv.FormatFloat(q, 'f', decimals, 64)
	}
	return cells
}

func line(cells ...string) string { return "| " + strings.Join(cells, " | ") + " |\n" }

func heading(cells ...string) string {
	return line(cells...) + "|---" + strings.Repeat("|---:", len(cells)-1) + "|\n"
}

func (all scores) overall() string {
	table := heading("q-error", "p50", "p90", "p95", "p99", "max", "Intervals that hold")
	for _, row := range []struct {
		what string
		keep func(score) bool
	}{
		{"sub-plans", score.isSubplan},
		{"sub-plans without a subquery", func(s score) bool { return s.isSubplan() && s.plain }},
		{"whole queries", func(s score) bool { return !s.isSubplan() }},
	} {
		kind := all.where(row.keep)
		for _, arm := range arms {
			own, held := kind.of(arm), ""
			if covered := own.where(func(s score) bool { return s.covered }); len(covered) > 0 {
				held = fmt.Sprintf("%.0f%%", 100*float64(len(covered))/float64(len(own)))
			}
			name := fmt.Sprintf("`%s`, %d %s", arm, len(kind.of(arms[0])), row.what)
			table += line(slices.Concat([]string{name}, own.quantiles(0.5, 0.9, 0.95, 0.99, 1), []string{held})...)
		}
	}
	return table
}

func (all scores) byQuery() string {
	table := heading("Query", "Rows", "`postgres`", "`auto`", "Sub-plans", "`postgres` p50", "max", "`auto` p50", "max")
	for _, q := range all.of(arms[0]).where(func(s score) bool { return !s.isSubplan() }) {
		whole := all.where(func(s score) bool { return s.name == q.name })
		parts := all.where(func(s score) bool { return s.query == q.name && s.isSubplan() })
		table += line(slices.Concat(
			[]string{q.name, strconv.FormatFloat(q.truth, 'f', 0, 64)}, whole.of(arms[0]).quantiles(0.5), whole.of(arms[1]).quantiles(0.5),
			[]string{strconv.Itoa(len(parts.of(arms[0])))}, parts.of(arms[0]).quantiles(0.5, 1), parts.of(arms[1]).quantiles(0.5, 1))...)
	}
	return table
}

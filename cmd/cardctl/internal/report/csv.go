package report

import (
	"encoding/csv"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/score"
)

var csvHeader = []string{
	"estimator", "budget", "seed", "name", "file", "kind", "joins", "truth",
	"estimate", "low", "high", "q_error", "micros", "plan_cost", "error_code", "error", "sql",
}

// WriteCSV writes a row for each arm, budget, seed and query.
func (r Report) WriteCSV(to io.Writer) error {
	w := csv.NewWriter(to)
	_ = w.Write(csvHeader) // an error stays, for the end
	for _, s := range slices.Concat(r.Rounds...) {
		for _, run := range s.Runs {
			for i, q := range r.Queries {
				if !s.Asked(i) {
					continue
				}
				_ = w.Write(slices.Concat(
					[]string{text(s.Label), s.Budget, strconv.FormatUint(run.Seed, 10), text(q.Name), text(q.File), q.Kind, strconv.Itoa(q.Joins), number(q.Truth)},
					answerCells(run.Answers[i], q.Truth), []string{text(q.SQL)}))
			}
		}
	}
	w.Flush()
	return w.Error()
}

func answerCells(a score.Answer, truth float64) []string {
	var rows, low, high, qError, latency, plan, code, message string
	if a.Err != nil {
		code, message = string(score.CodeOf(a.Err)), text(a.Err.Error())
	} else {
		rows, qError = number(a.Rows), number(score.QError(a.Rows, truth))
	}
	if a.Interval != nil {
		low, high = number(a.Interval.Low), number(a.Interval.High)
	}
	if a.Latency > 0 {
		latency = number(float64(a.Latency) / float64(time.Microsecond))
	}
	if a.PlanCost > 0 {
		plan = number(a.PlanCost)
	}
	return []string{rows, low, high, qError, latency, plan, code, message}
}

func number(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }

// text keeps a spreadsheet from taking a cell for a formula.
func text(s string) string {
	if s != "" && strings.ContainsRune("=+-@", rune(s[0])) {
		return " " + s
	}
	return s
}

package answer

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/score"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
)

// Interval returns "exact", "10 to 20", or "" if there is no interval.
func (s Size) Interval() string {
	switch {
	case s.Exact:
		return "exact"
	case s.Low == nil:
		return ""
	default:
		return ui.Rows(math.Floor(*s.Low)) + " to " + ui.Rows(math.Ceil(*s.High))
	}
}

func (s Size) sentence(style ui.Style, confidence float64) string {
	rows := style.Bold(ui.Plural(ui.Rows(s.Rows), "row"))
	switch {
	case s.Exact:
		return rows + " (exact)"
	case s.Low == nil:
		return "about " + rows
	default:
		return fmt.Sprintf("about %s (%s interval: %s)", rows, ui.Percent(confidence), s.Interval())
	}
}

// cut reports whether a LIMIT or an aggregate lies between the input and the answer.
func (l Line) cut() bool {
	return l.Input != nil && l.Statement.Uncut().Input() != l.Statement.Query() && (l.Input.Rows != l.Rows || l.Input.Exact != l.Exact)
}

// Sentence returns an estimate as one line for people. For a query that is sure
// to return few rows, it leads with those that go into them.
func (l Line) Sentence(style ui.Style) string {
	switch {
	case !l.cut() || l.Statement.Input() == l.Statement.Query(): // groups speak for themselves
		return l.sentence(style, l.Confidence)
	case l.Exact && l.Statement.Uncut().Input() == l.Statement.Input():
		return l.Input.sentence(style, l.Confidence) + " in; " + ui.Plural(ui.Rows(l.Rows), "row") + " out"
	default:
		return l.sentence(style, l.Confidence) + ", of " + l.Input.sentence(ui.Style{}, l.Confidence)
	}
}

// Table returns estimates, none of which may have failed, as a table. It has the
// true answers and the q-errors if the workload gave them.
func Table(lines []Line) *ui.Table {
	heading := "interval>"
	if i := slices.IndexFunc(lines, func(l Line) bool { return l.Confidence > 0 }); i >= 0 {
		heading = ui.Percent(lines[i].Confidence) + " " + heading
	}
	table := ui.NewTable("query", "estimate>", heading, "input rows>", "true>", "q-error>")
	for _, l := range lines {
		var input, truth, miss string
		if l.cut() {
			input = ui.Rows(l.Input.Rows)
		}
		if l.Asked.Rows != nil {
			rows, _ := l.Asked.Rows.Float64()
			truth, miss = ui.Big(l.Asked.Rows), fmt.Sprintf("%.2f", score.QError(l.Rows, rows))
		}
		table.Row(l.Name, ui.Rows(l.Rows), l.Interval(), input, truth, miss)
	}
	return table
}

// PrintDetails writes an estimate's counts, its explanation and its sub-joins, if it has any.
func (l Line) PrintDetails(w io.Writer, style ui.Style, named bool) {
	how := ui.NewTable("estimator", l.Estimator)
	if len(l.Explain) > 0 {
		how.Row("method", l.Method)
	}
	if len(l.Explain) > 0 && l.Bytes != nil {
		how.Row("size of the result", "about "+ui.Bytes(int64(min(*l.Bytes, 1<<62))))
	}
	for _, d := range l.Explain {
		how.Row(d.Name, d.Value)
	}
	joins := ui.NewTable("sub-join", "estimate>", "interval>", "note")
	for _, s := range l.Subplans {
		s.addTo(joins, strings.Join(s.Tables, ", "))
	}
	counts := ui.NewTable("column", "estimate>", "interval>", "note")
	for _, c := range l.Counts {
		c.addTo(counts, fmt.Sprint(c.Column, ": ", c.Name))
	}
	for _, table := range []*ui.Table{counts, how, joins} {
		if table.Empty() {
			continue
		}
		if fmt.Fprintln(w); named {
			fmt.Fprintln(w, style.Bold(ui.Printable(l.Name)))
		}
		table.Print(w, style)
	}
}

func (f Figure) addTo(table *ui.Table, label string) {
	if f.Error != nil {
		table.Row(label, "", "", f.Error.Message)
	} else {
		table.Row(label, ui.Rows(f.Rows), f.Interval(), strings.Join(f.Warnings, "; "))
	}
}

package audit

import (
	_ "embed" // for the page
	"fmt"
	"html/template"
	"io"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/report"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
)

// Failed reports whether a statement could not be audited.
func (r *Report) Failed() bool {
	return slices.ContainsFunc(r.Queries, func(q *Query) bool { return q.Error != nil })
}

// Summary says in a sentence what was found.
func (r *Report) Summary() string {
	places, queries := 0, 0
	for _, q := range r.Queries {
		if places += len(q.Places); q.Error == nil {
			queries++
		}
	}
	findings := "No finding"
	if len(r.Findings) > 0 {
		findings = ui.Plural(ui.Count(len(r.Findings)), "finding")
	}
	return fmt.Sprintf("%s in %s of %s of %s.", findings, ui.Plural(ui.Count(places), "step"), ui.Count(queries), ui.Plural(ui.Count(len(r.Queries)), "statement"))
}

// Interval writes our interval.
func (g Gap) Interval() string {
	if g.Low == g.High {
		return "exact"
	}
	return ui.Rows(g.Low) + " to " + ui.Rows(g.High)
}

// Verdict says how far off a finding is, at least. It is empty for another place.
func (p *Place) Verdict() string {
	switch {
	case !p.Finding:
		return ""
	case p.Planner < p.Low:
		return times(p.Factor) + " too low"
	default:
		return times(p.Factor) + " too high"
	}
}

func times(factor float64) string {
	if factor < 10 {
		return fmt.Sprintf("%.1fx", factor)
	}
	return ui.Rows(factor) + "x"
}

func shorten(text string) string {
	const most = 60
	if runes := []rune(text); len(runes) > most {
		return string(runes[:most-3]) + "..."
	}
	return text
}

// Print writes the report for a terminal.
func (r *Report) Print(w io.Writer, style ui.Style) {
	table := ui.NewTable("query", "step", "of", "planner>", "cardctl>", "interval", "planner is")
	for _, q := range r.Queries {
		name := q.Name
		for _, p := range q.Places {
			table.Row(name, string(p.Kind), shorten(p.What), ui.Rows(p.Planner), ui.Rows(p.Estimate), p.Interval(), p.Verdict())
			name = ""
		}
	}
	if table.Print(w, style); !table.Empty() {
		fmt.Fprintln(w)
	}
	fmt.Fprintln(w, style.Bold(r.Summary()))
	for i, p := range r.Findings {
		fmt.Fprintln(w, ui.Printable(fmt.Sprintf("%3d. %s: the %s of %s is %s.\n     %s", i+1, p.Query, p.Kind, p.What, p.Verdict(), p.Advice)))
	}
	if len(r.Fixes) > 0 {
		fmt.Fprintf(w, "\n%s\n%s\n", style.Dim("-- Fixes. None has been applied. Audit again after them: they can move other estimates too."), ui.Printable(strings.Join(r.Fixes, "\n")))
	}
	for _, q := range r.Queries {
		if q.Hints != "" {
			heading := "-- Hints for pg_hint_plan. Put them at the head of " + ui.Printable(q.Name) + "; they hold for its constants alone."
			fmt.Fprintf(w, "\n%s\n%s\n", style.Dim(heading), ui.Printable(q.Hints))
		}
	}
}

// Line is a line of JSON. It holds a query, a finding or the fixes.
type Line struct {
	Type string `json:"type"`
	*Query
	Rank int `json:"rank,omitempty"`
	*Place
	Statements []string `json:"sql,omitzero"`
}

// Lines returns the queries in order, the findings by rank, and then the fixes.
func (r *Report) Lines() (lines []Line) {
	for _, q := range r.Queries {
		lines = append(lines, Line{Type: "query", Query: q})
	}
	for i, p := range r.Findings {
		lines = append(lines, Line{Type: "finding", Rank: i + 1, Place: p})
	}
	return append(lines, Line{Type: "fixes", Statements: append([]string{}, r.Fixes...)})
}

//go:embed page.html
var page string

// WriteHTML writes the report as one page that needs no other file.
func (r *Report) WriteHTML(w io.Writer) error {
	t, err := template.New("audit").Funcs(template.FuncMap{"rows": ui.Rows, "style": report.Style}).Parse(page)
	if err != nil {
		return err
	}
	return t.Execute(w, r)
}

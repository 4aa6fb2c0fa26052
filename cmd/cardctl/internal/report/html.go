package report

import (
	"cmp"
	_ "embed" // for the page
	"html/template"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/score"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
)

var (
	//go:embed page.html
	pageTemplate string
	//go:embed page.css
	pageStyle string
)

// page is what the template is given.
type page struct {
	Style      template.CSS
	Arms       []pageCell
	Notes      []string
	Confidence string
	Unpaired   bool
	Rounds     []pageRound
	ByBudget   []*chart
}

type pageRound struct {
	Heading              string
	Verdicts             []pageVerdict
	Remarks              []string
	Overview, Breakdowns []pageTable
	Errors, Scatters     []*chart
	Worst                []pageWorst
}

type pageVerdict struct{ Class, Claim, Evidence string }

type pageTable struct {
	Title    string
	Headings []pageCell
	Rows     [][]pageCell
}

type pageCell struct{ Class, Text string }

// pageWorst is the queries on which an arm did worst.
type pageWorst struct {
	Arm     pageCell
	Queries []pageQuery
}

type pageQuery struct{ Name, SQL, Truth, Estimate, QError, Failure string }

// WriteHTML writes the report as one page, which has no script and loads nothing.
func (r Report) WriteHTML(w io.Writer) error {
	t, err := template.New("page").Parse(pageTemplate)
	if err != nil {
		return err
	}
	p := page{Style: Style(), Notes: r.Notes, Unpaired: r.Unpaired, Confidence: ui.Percent(r.Confidence), ByBudget: []*chart{
		r.byBudget("Median", func(l score.Line) *float64 { return l.P50 }),
		r.byBudget("90th percentile", func(l score.Line) *float64 { return l.P90 }),
		r.byBudget("99th percentile", func(l score.Line) *float64 { return l.P99 }),
	}}
	for arm, l := range r.Results[0] {
		p.Arms = append(p.Arms, armCell(arm, l.Series.Label))
	}
	for _, round := range r.Results {
		p.Rounds = append(p.Rounds, r.pageRound(round))
	}
	return t.Execute(w, p)
}

func armCell(arm int, label string) pageCell { return pageCell{"arm " + colour(arm), label} }

func (r Report) pageRound(round []score.Line) pageRound {
	p := pageRound{
		Heading: r.heading(round), Remarks: r.remarks(round),
		Overview: pageTables(overview(round)), Breakdowns: pageTables(breakdowns(round)),
		Errors: []*chart{r.distribution(round), r.direction(round)}, Scatters: r.scatters(round),
	}
	for arm, l := range round {
		if arm > 0 {
			p.Verdicts = append(p.Verdicts, pageVerdict{strings.ReplaceAll(string(l.Word), " ", "-"), claim(l, round[0]), evidence(l, round[0])})
		}
		p.Worst = append(p.Worst, pageWorst{armCell(arm, l.Series.Label), r.worst(l.Series)})
	}
	return p
}

// pageTables leaves out the empty columns, as a ui.Table does.
func pageTables(tables []table) []pageTable {
	out := make([]pageTable, len(tables))
	for i, t := range tables {
		out[i] = pageTable{Title: t.title, Rows: make([][]pageCell, len(t.rows))}
		for col, heading := range t.headings {
			if !slices.ContainsFunc(t.rows, func(r row) bool { return r.cells[col] != "" }) {
				continue
			}
			var class string
			heading, right := strings.CutSuffix(heading, ">")
			if right {
				class = "number"
			}
			out[i].Headings = append(out[i].Headings, pageCell{class, heading})
			for n, row := range t.rows {
				c := pageCell{class, row.cells[col]}
				if heading == "arm" {
					c = armCell(row.arm, c.Text)
				}
				out[i].Rows[n] = append(out[i].Rows[n], c)
			}
		}
	}
	return out
}

// worst returns an arm's largest q-errors under any seed, and its first failures.
func (r Report) worst(s score.Series) []pageQuery {
	const mostAnswered, mostFailed = 10, 3
	type miss struct {
		pageQuery
		qError float64
	}
	var misses []miss
	var failed []pageQuery
	for i, q := range r.Queries {
		if !s.Asked(i) {
			continue
		}
		shown := pageQuery{Name: q.Name, SQL: q.SQL, Truth: ui.Rows(q.Truth)}
		if err := s.Failure(i); err != nil {
			shown.Failure = err.Error()
			failed = append(failed, shown)
			continue
		}
		qError := math.Inf(-1)
		for _, run := range s.Runs {
			if rows := run.Answers[i].Rows; score.QError(rows, q.Truth) > qError {
				qError, shown.Estimate = score.QError(rows, q.Truth), ui.Rows(rows)
			}
		}
		shown.QError = factor(qError)
		misses = append(misses, miss{shown, qError})
	}
	slices.SortStableFunc(misses, func(a, b miss) int { return cmp.Compare(b.qError, a.qError) })
	var worst []pageQuery
	for _, m := range misses[:min(mostAnswered, len(misses))] {
		worst = append(worst, m.pageQuery)
	}
	return append(worst, failed[:min(mostFailed, len(failed))]...)
}

// Style returns the style sheet that all of cardctl's pages share.
func Style() template.CSS { return template.CSS(pageStyle) }

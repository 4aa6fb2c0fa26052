// Package report shows an A/B experiment to people: as tables in a terminal, as
// one HTML file, and as CSV.
//
// The terminal and the page draw the same tables, so they cannot disagree. Names
// and SQL come from files and plugins, and every format escapes them.
package report

import (
	"fmt"
	"strings"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/score"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/verdict"
)

// Report is an experiment with its summary.
type Report struct {
	*score.Experiment
	Results [][]score.Line // by budget and arm
}

// New sums up an experiment.
func New(e *score.Experiment) Report { return Report{Experiment: e, Results: e.Lines()} }

// heading says what a round measured.
func (r Report) heading(round []score.Line) string {
	seeds := 1
	for _, l := range round {
		seeds = max(seeds, l.Seeds)
	}
	queries := ui.Count(len(r.Queries)) + " queries"
	if len(r.Queries) == 1 {
		queries = "1 query"
	}
	if r.Unpaired {
		var shares []string
		for _, l := range round {
			shares = append(shares, ui.Count(l.Queries))
		}
		queries += " (split " + strings.Join(shares, " to ") + ")"
	}
	return fmt.Sprintf("%s, %s, budget %s", queries, ui.Plural(ui.Count(seeds), "seed"), round[0].Budget)
}

// claim states an arm's verdict.
func claim(l, baseline score.Line) string {
	if l.Word == verdict.NoDifference {
		return fmt.Sprintf("No difference found between %s and %s", l.Series.Label, baseline.Series.Label)
	}
	return fmt.Sprintf("%s is %s than %s", l.Series.Label, l.Word, baseline.Series.Label)
}

// evidence gives the effect behind a verdict.
func evidence(l, baseline score.Line) string {
	parts := []string{fmt.Sprintf("%s× the q-error", factor(l.Effect))}
	switch {
	case l.High == 0:
		parts = append(parts, "too few queries differ to tell")
	case l.P < 0.001:
		parts = append(parts, factor(l.Low)+" to "+factor(l.High), "p < 0.001")
	default:
		parts = append(parts, factor(l.Low)+" to "+factor(l.High), fmt.Sprintf("p = %.2g", l.P))
	}
	if l.Failed+baseline.Failed > 0 {
		parts = append(parts, "failures included")
	}
	return strings.Join(parts, ", ")
}

// remarks returns what a reader of a round must know about its arms.
func (r Report) remarks(round []score.Line) []string {
	var remarks []string
	for _, l := range round {
		for _, w := range l.Warnings {
			remarks = append(remarks, l.Series.Label+": "+w)
		}
		for i, q := range r.Queries {
			if err := l.Series.Failure(i); err != nil && l.Series.Runs[0].Err == nil {
				remarks = append(remarks, fmt.Sprintf("%s: no answer to %s of %s, such as %s: %v", l.Series.Label, ui.Count(l.Failed), ui.Count(l.Queries), q.Name, err))
				break
			}
		}
	}
	return remarks
}

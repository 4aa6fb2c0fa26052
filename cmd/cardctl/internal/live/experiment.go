package live

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/score"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/host"
)

// Experiment arranges feedback for scoring. The design's arms must be the names of
// the entries.
//
// A query that is asked again errs again in the same way, and is no further
// evidence, so only its latest feedback counts. Shadows answer the baseline's own
// queries, and are compared with it in pairs. The arms of a split answer different
// ones, and are compared as independent samples.
func Experiment(d Design, entries []host.Entry, feedback []*Feedback) *score.Experiment {
	kept, notes := d.choose(feedback)
	e := &score.Experiment{Confidence: host.DefaultConfidence, Unpaired: d.Split(), Notes: notes}
	for _, f := range kept {
		a := f.Answer
		e.Queries = append(e.Queries, score.Query{Name: cmp.Or(a.Name, a.Query), File: "live", Kind: cmp.Or(a.Kind, "refused"), Joins: a.Joins, Truth: f.Count()})
	}
	round := make([]score.Series, len(entries))
	for arm, entry := range entries {
		run := score.Run{Seed: entry.Seed, Bytes: entry.Bytes}
		for _, f := range kept {
			run.Answers = append(run.Answers, f.answerOf(arm))
		}
		round[arm] = score.Series{Estimator: entry.Name, Label: entry.Name, Budget: entry.Budget.String(), Runs: []score.Run{run}}
		if entry.Budget != entries[0].Budget {
			e.Notes = append(e.Notes, fmt.Sprintf("the budgets differ: %s has %s, and %s has %s", entry.Name, entry.Budget, entries[0].Name, entries[0].Budget))
		}
	}
	e.Rounds = [][]score.Series{round}
	return e
}

// choose returns the feedback that is scored, and says what is not.
func (d Design) choose(feedback []*Feedback) (kept []*Feedback, notes []string) {
	type unit struct {
		query string
		arm   int
	}
	var foreign, unshadowed, repeated int
	design, seen := d.String(), map[unit]bool{}
	for _, f := range slices.Backward(feedback) {
		switch u := (unit{f.Answer.Query, f.Answer.Arm}); {
		case f.Answer.Design != design:
			foreign++
		case slices.Contains(f.Shadows, nil):
			unshadowed++
		case seen[u]:
			repeated++
		default:
			seen[u], kept = true, append(kept, f)
		}
	}
	slices.Reverse(kept)
	notes = []string{"live traffic of " + design + "; a verdict holds for the samples in the catalog, and for one look at the report"}
	leftOut := func(n int, why string) {
		if n > 0 {
			notes = append(notes, fmt.Sprintf("left out: %s %s", ui.Plural(ui.Count(n), "answer"), why))
		}
	}
	leftOut(repeated, "to a query that has later feedback")
	leftOut(unshadowed, "whose shadow did not run")
	leftOut(foreign, "from other arms, or to a request that named its estimator")
	return kept, notes
}

func (f *Feedback) answerOf(arm int) score.Answer {
	r := &f.Answer.Result
	switch {
	case arm == f.Answer.Arm:
	case len(f.Shadows) > 0:
		r = f.Shadows[arm-1]
	default:
		return score.Answer{Err: score.ErrUnasked}
	}
	if r.Code != "" {
		return score.Answer{Err: fault.Errorf(r.Code, "refused with the code %s", r.Code)}
	}
	size := r.Rows
	if f.Input != nil {
		if r.Input == nil {
			return score.Answer{Err: fault.Errorf(fault.Unsupported, "it gave no input_rows")}
		}
		size = *r.Input
	}
	a := score.Answer{Rows: size.Rows, Latency: time.Duration(r.Micros) * time.Microsecond}
	if size.Low != nil && size.High != nil && r.Confidence == host.DefaultConfidence {
		a.Interval = &framework.Interval{Low: *size.Low, High: *size.High}
	}
	return a
}

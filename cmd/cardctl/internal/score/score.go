// Package score holds the answers of an A/B experiment, and sums them up in the
// form of the JSON output, on which scripts rely.
//
// Every figure is computed for each seed and then averaged, so it is what one
// build can be expected to give. Figures of accuracy cover the queries that were
// answered: an arm that refuses the hard ones flatters its quantiles, and only
// its count of failures and its verdict show that.
package score

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/verdict"
	"github.com/cardctl/cardctl/framework"
)

// Experiment is what some arms answered to the same queries.
type Experiment struct {
	Queries    []Query
	Confidence float64    // of the intervals that were asked for
	Rounds     [][]Series // by budget and arm; the first arm is the baseline
	// Unpaired says that each query went to one arm; the others have [ErrUnasked].
	Unpaired bool
	Notes    []string // what a reader must know of how it was run
}

// Query is a query that is scored.
type Query struct {
	Name, File, SQL string
	Kind            string
	Joins           int
	Truth           float64
}

// Series is one arm at one budget.
type Series struct {
	Estimator string // as the user named it
	Label     string // the same, made distinct among the arms
	Budget    string
	// Unbounded says that the arm is not held to the budget.
	Unbounded bool
	Runs      []Run // one for each seed, or just one if seeds change nothing
}

// Run is one build, and its answers.
type Run struct {
	Seed     uint64
	Bytes    int64         // 0 if unknown
	Build    time.Duration // 0 if unknown
	Err      error         // why the build failed, and with it every answer
	Warnings []string
	Answers  []Answer // one for each query
}

// Answer is an estimate, or the reason why there is none.
type Answer struct {
	Rows     float64
	Interval *framework.Interval
	Err      error
	Latency  time.Duration // 0 if unknown
	// PlanCost is the true cost of the join order that the arm would choose, over
	// the best order's. It is 0 if that was not measured.
	PlanCost float64
}

// ErrUnasked is the Err of a query that went to another arm. It is no failure.
var ErrUnasked = errors.New("another arm was asked")

// Asked reports whether the arm was given a query.
func (s Series) Asked(query int) bool { return !errors.Is(s.Runs[0].Answers[query].Err, ErrUnasked) }

// QError returns the factor between an estimate and the truth, both floored at 1.
func QError(estimate, truth float64) float64 {
	estimate, truth = max(1, estimate), max(1, truth)
	return max(estimate/truth, truth/estimate)
}

// Line is the result of one arm at one budget.
type Line struct {
	Estimator string `json:"estimator"`
	Budget    string `json:"budget"`
	Seeds     int    `json:"seeds"`
	Summary
	Bytes        *int64   `json:"bytes"` // the largest of any seed
	Unbounded    bool     `json:"unbounded"`
	BuildSeconds *float64 `json:"build_seconds"` // the median
	Baseline     string   `json:"baseline,omitempty"`
	*verdict.Verdict
	ByFile   []Group  `json:"by_file"`
	ByKind   []Group  `json:"by_kind"`
	ByJoins  []Group  `json:"by_joins"`
	Warnings []string `json:"warnings"`

	Series Series `json:"-"`
}

// Group is the result on some of the queries.
type Group struct {
	Name string `json:"name"`
	Summary
}

// Lines sums up the experiment, by budget and arm.
func (e *Experiment) Lines() [][]Line {
	var pairs []verdict.Pair
	var judged []*Line
	lines := make([][]Line, len(e.Rounds))
	for i, round := range e.Rounds {
		lines[i] = make([]Line, len(round))
		for arm, s := range round {
			if lines[i][arm] = e.line(s); arm > 0 {
				lines[i][arm].Baseline = round[0].Estimator
				pairs = append(pairs, verdict.Pair{Baseline: e.errors(round[0]), Arm: e.errors(s)})
				judged = append(judged, &lines[i][arm])
			}
		}
	}
	judge := verdict.Judge
	if e.Unpaired {
		judge = verdict.JudgeUnpaired
	}
	for i, v := range judge(pairs) {
		judged[i].Verdict = &v
	}
	return lines
}

func (e *Experiment) errors(s Series) verdict.Errors {
	all := make(verdict.Errors, len(s.Runs))
	for seed, run := range s.Runs {
		for i, a := range run.Answers {
			if !s.Asked(i) {
				continue
			}
			q := QError(a.Rows, e.Queries[i].Truth)
			if a.Err != nil {
				q = verdict.Failed
			}
			all[seed] = append(all[seed], q)
		}
	}
	return all
}

func (e *Experiment) line(s Series) Line {
	l := Line{
		Estimator: s.Estimator, Budget: s.Budget, Seeds: len(s.Runs), Unbounded: s.Unbounded, Series: s, Warnings: []string{},
		Summary: e.groups(s, func(Query) string { return "" })[0].Summary,
		ByFile:  e.groups(s, func(q Query) string { return q.File }),
		ByKind:  e.groups(s, func(q Query) string { return q.Kind }),
		ByJoins: e.groups(s, func(q Query) string { return strconv.Itoa(q.Joins) }),
	}
	slices.SortFunc(l.ByJoins, func(a, b Group) int { return cmp.Or(len(a.Name)-len(b.Name), cmp.Compare(a.Name, b.Name)) })
	var seconds []float64
	for _, run := range s.Runs {
		if run.Bytes > 0 && (l.Bytes == nil || run.Bytes > *l.Bytes) {
			l.Bytes = &run.Bytes
		}
		if run.Build > 0 {
			seconds = append(seconds, run.Build.Seconds())
		}
		for _, w := range run.Warnings {
			if !slices.Contains(l.Warnings, w) {
				l.Warnings = append(l.Warnings, w)
			}
		}
	}
	if len(seconds) > 0 {
		l.BuildSeconds = new(Quantile(seconds, 0.5))
	}
	return l
}

// groups sums up the queries of each name, in order of first appearance.
func (e *Experiment) groups(s Series, nameOf func(Query) string) []Group {
	var groups []Group
	members := map[string][]int{}
	for i, q := range e.Queries {
		name := nameOf(q)
		if members[name] == nil {
			groups = append(groups, Group{Name: name})
		}
		members[name] = append(members[name], i)
	}
	for i, g := range groups {
		groups[i].Summary = e.summarize(s, members[g.Name])
	}
	return groups
}

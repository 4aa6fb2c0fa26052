// Package history makes a workload of what a PostgreSQL server has run, from its
// logs or from pg_stat_statements.
//
// Statements that differ only in their constants are one query. Its slowest run
// stands for it, and queries are ranked by their total time. Every statement that
// is left out is counted under a reason.
//
// The weak spot is a log in the stderr format whose lines have no process id: a
// duration that is logged apart from its statement may then go to another one.
package history

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/internal/sql"
)

// Reason says why statements were left out.
type Reason string

// The reasons.
const (
	NotSelect  Reason = "not a SELECT"
	NoTable    Reason = "reads no table"
	System     Reason = "reads the system's catalogs"
	Unreadable Reason = "cannot be parsed"
	Failed     Reason = "failed on the server"
	Hidden     Reason = "text hidden from this user"
)

// Query is the runs of statements that differ only in their constants.
type Query struct {
	Name   string  `json:"name"`
	Calls  int64   `json:"calls"`
	Millis float64 `json:"total_ms"`
	Params string  `json:"params,omitempty"` // as a "-- params:" line has them
	SQL    string  `json:"sql"`

	slowest float64 // the milliseconds of the run that SQL is from
	unbound bool    // that run has parameters without values
	skip    Reason
}

// String returns the query as it stands in a workload file.
func (q Query) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "-- name: %s\n-- calls: %d\n-- total time: %.3f ms\n", q.Name, q.Calls, q.Millis)
	if q.Params != "" {
		fmt.Fprintf(&b, "-- params: %s\n", q.Params)
	}
	return b.String() + q.SQL + ";"
}

// Unbound reports whether the query has parameters whose values are not known.
func (q Query) Unbound() bool { return q.unbound }

// Tally collects queries. Its zero value is empty.
type Tally struct {
	queries []*Query // in order of first appearance
	byShape map[string]*Query
	skipped map[Reason]int64
}

// run is some calls of a text, which may hold several statements.
type run struct {
	text, params string
	calls        int64
	millis       float64
}

func (t *Tally) skip(why Reason, calls int64) {
	if t.skipped == nil {
		t.skipped = map[Reason]int64{}
	}
	if calls > 0 {
		t.skipped[why] += calls
	}
}

// add shares a run's time equally among its queries.
func (t *Tally) add(r run) {
	var wanted []statement
	for _, s := range split(r.text) {
		if s.tokens[0].Is("declare") {
			s = s.query()
		}
		if why := t.judge(s); why != "" {
			t.skip(why, r.calls)
		} else {
			wanted = append(wanted, s)
		}
	}
	for _, s := range wanted {
		q, millis := t.byShape[s.shape()], r.millis/float64(len(wanted))
		each, unbound := millis/float64(max(1, r.calls)), r.params == "" && s.hasParams()
		if q.SQL == "" || q.unbound && !unbound || q.unbound == unbound && each > q.slowest {
			q.SQL, q.Params, q.slowest, q.unbound = s.text(), r.params, each, unbound
		}
		q.Calls, q.Millis = q.Calls+r.calls, q.Millis+millis
	}
}

// judge returns why a statement is of no use, or "". It parses each shape once.
func (t *Tally) judge(s statement) Reason {
	if why := s.unfit(); why != "" {
		return why
	}
	shape := s.shape()
	if t.byShape[shape] == nil {
		if t.byShape == nil {
			t.byShape = map[string]*Query{}
		}
		q := &Query{}
		switch isSelect, err := sql.IsSelect(s.text()); {
		case err != nil:
			q.skip = Unreadable
		case !isSelect:
			q.skip = NotSelect
		default:
			t.queries = append(t.queries, q)
		}
		t.byShape[shape] = q
	}
	return t.byShape[shape].skip
}

// Queries returns the queries by total time and then by calls, the greatest first.
func (t *Tally) Queries() []Query {
	queries := make([]Query, len(t.queries))
	for i, q := range t.queries {
		queries[i] = *q
	}
	slices.SortStableFunc(queries, func(a, b Query) int { return cmp.Or(cmp.Compare(b.Millis, a.Millis), cmp.Compare(b.Calls, a.Calls)) })
	for i := range queries {
		queries[i].Name = fmt.Sprintf("query-%d", i+1)
	}
	return queries
}

// Skipped returns how many calls were left out for each reason.
func (t *Tally) Skipped() map[Reason]int64 { return t.skipped }

package antijoin

import (
	"context"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/query"
)

// maxPairs bounds the pairs of sampled rows that a condition is tried on.
const maxPairs = 1 << 28

// evidence is what the samples show of a query.
//
// The outer filters are applied first. To fold them into the match, as §2 does,
// would give each rejected row |S| matches. The rows that pass are of three
// kinds: barred ones can have no match, assured ones have one however S is
// sampled, and open ones are left to the estimator.
type evidence struct {
	barred, assured float64
	matches         []int64 // for each open row, its matches in S′
	// effective is how many independent rows the open ones are worth. Rows that
	// share a key share their matches, which the paper's model rules out.
	effective float64
	thinning
	innerPassed float64 // the rows of S′ that pass the inner filters
	innerNulls  bool    // one of them has a NULL, which makes NOT IN false for all
	selectivity float64 // the share of S that passes them; never 0
	mostMatches float64
}

func (e *evidence) open() float64   { return float64(len(e.matches)) }
func (e *evidence) passed() float64 { return e.barred + e.assured + e.open() }

// unseen returns the open rows that have no match in S′.
func (e *evidence) unseen() float64 { return e.histogram(2)[0] }

// histogram returns h′, whose last bin holds the rows with that many matches or
// more.
func (e *evidence) histogram(bins int) []float64 {
	h := make([]float64, bins)
	for _, n := range e.matches {
		h[min(n, int64(bins-1))]++
	}
	return h
}

// observe runs a query on the samples.
func observe(ctx context.Context, s shape, outer, inner table) (*evidence, error) {
	e := &evidence{
		thinning:    thinning{total: inner.total(), sampled: inner.size()},
		mostMatches: inner.mostMatches(s),
	}
	if s.outer == s.inner {
		// A sampled row is no random draw from S. The others are a sample of the
		// rest of S, and the row's match with itself is assured.
		e.total, e.sampled = max(0, e.total-1), max(0, e.sampled-1)
	}
	reads := slices.Concat(s.where, s.group, s.on(), s.unassured())
	rows, err := filter(project(outer.Table, 0, reads), s.where)
	if err != nil {
		return nil, err
	}
	if s.distinct() {
		e.selectivity = selectivity(rows, outer)
		return e, e.rankInGroups(rows, s.group)
	}
	candidates, err := filter(project(inner.Table, 1, reads), s.Filters)
	if err != nil {
		return nil, err
	}
	e.innerPassed, e.selectivity = float64(candidates.Rows), selectivity(candidates, inner)
	viable, err := filter(rows, s.viable())
	if err != nil {
		return nil, err
	}
	open, err := filter(viable, s.unassured())
	if err != nil {
		return nil, err
	}
	e.barred, e.assured = float64(rows.Rows-viable.Rows), float64(viable.Rows-open.Rows)
	if s.keyed() {
		return e, e.matchKeys(s, open, candidates)
	}
	return e, e.matchPairs(ctx, s, open, candidates)
}

func selectivity(passed *column.Table, of table) float64 {
	return (float64(passed.Rows) + 0.5) / (of.size() + 0.5)
}

// rankInGroups counts, for each row, the rows of its group that come before it.
// A sample is in random order, so that serves as the identifier of §2.
func (e *evidence) rankInGroups(rows *column.Table, group []*expr.Expr) error {
	key, err := evalAll(rows, group)
	if err != nil {
		return err
	}
	encoding := keys.Encode(true, key)
	before := make([]int64, encoding.Keys)
	for _, id := range encoding.IDs[0] {
		e.matches = append(e.matches, before[id])
		before[id]++
	}
	e.effective = e.open()
	return nil
}

func (e *evidence) matchKeys(s shape, open, candidates *column.Table) error {
	outerKey, err := evalAll(open, s.side(0))
	if err != nil {
		return err
	}
	innerKey, err := evalAll(candidates, s.side(1))
	if err != nil {
		return err
	}
	e.innerNulls = s.notIn() && innerKey[0].Nulls.Count() > 0
	for row, n := range keys.CountMatches(outerKey, innerKey) {
		if e.innerNulls || s.notIn() && candidates.Rows > 0 && outerKey[0].Nulls.Has(row) {
			e.assured++
		} else {
			e.matches = append(e.matches, int64(n))
		}
	}
	e.effective = e.open() / rowsPerKey(outerKey)
	return nil
}

// rowsPerKey returns how many rows have the key of a random row. It is Kish's
// design effect for clusters whose rows all agree.
func rowsPerKey(key []*column.Vector) float64 {
	encoding := keys.Encode(false, key)
	sizes := make([]int64, encoding.Keys)
	for _, id := range encoding.IDs[0] {
		if id >= 0 {
			sizes[id]++
		}
	}
	return sizeBiasedMean(sizes)
}

// sizeBiasedMean returns Σn²/Σn, or 1 if every n is 0.
func sizeBiasedMean(sizes []int64) float64 {
	var sum, squares float64
	for _, n := range sizes {
		sum, squares = sum+float64(n), squares+float64(n)*float64(n)
	}
	return max(1, squares/max(1, sum))
}

// matchPairs counts matches under any condition.
func (e *evidence) matchPairs(ctx context.Context, s shape, open, candidates *column.Table) error {
	from := []query.Relation{{Alias: s.outer, Table: "outer"}, {Alias: s.inner, Table: "inner"}}
	join, err := exec.Prepare(ctx, from, slices.Concat(s.Keys, s.Residual), exec.Tables{"outer": open, "inner": candidates})
	if err != nil {
		return err
	}
	join = join.Limited(maxPairs)
	if e.matches, err = join.Fanout(ctx, 0); err != nil {
		return err
	}
	sharers, err := join.Fanout(ctx, 1)
	e.effective = e.open() / sizeBiasedMean(sharers)
	return err
}

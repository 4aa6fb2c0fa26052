package ab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/score"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/workload"
)

// Suite is the statements of a workload that have true answers.
type Suite struct {
	// Skipped says why the other statements have none.
	Skipped []error
	// Warnings says what else could not be done.
	Warnings []string

	data       *host.Data
	statements []workload.Statement // the skipped too
	items      []*item
	subplans   int // of all items
}

// item is a statement of a suite.
type item struct {
	score.Query
	position  int             // among the workload's statements
	statement *host.Statement // nil if it cannot be bound, though its answer is known
	unbound   error           // why not
	plans     *plans          // nil unless its sub-joins are known
}

// onInput reports whether the statement is a one-row aggregate, such as MIN(x).
// Any arm would say 1, so it is scored on the rows that it aggregates.
func (it *item) onInput() bool {
	return it.statement != nil && it.statement.Query().Distinct && len(it.statement.Query().Select) == 0
}

// scored returns the query whose rows the arms must estimate.
func (it *item) scored() *query.Query {
	if it.onInput() {
		return it.statement.Input()
	}
	return it.statement.Query()
}

// SuiteOptions says what [NewSuite] finds out.
type SuiteOptions struct {
	Subplans bool   // whether to count every sub-join as well
	CacheDir string // where true answers are kept; "" for nowhere
}

// NewSuite binds a workload, and finds the true answers that it does not state.
func NewSuite(ctx context.Context, data *host.Data, statements []workload.Statement, opts SuiteOptions, progress Progress) (*Suite, error) {
	s := &Suite{data: data, statements: statements}
	items, err := s.bind(ctx)
	if err != nil {
		return nil, err
	}
	truths := newTruths(data, opts.CacheDir)
	for i, it := range items {
		progress("counting", int64(i), int64(len(items)))
		err := s.count(ctx, it, truths, opts.Subplans)
		switch {
		case ctx.Err() != nil || host.IsReadError(err):
			return nil, cmp.Or(ctx.Err(), err)
		case err != nil:
			s.Skipped = append(s.Skipped, statements[i].Locate(err))
		default:
			s.items = append(s.items, it)
		}
	}
	if truths.err != nil {
		s.Warnings = append(s.Warnings, fmt.Sprintf("true answers are not cached: %v", truths.err))
	}
	switch {
	case len(statements) == 0:
		return nil, errors.New("the workload has no statement")
	case len(s.items) == 0:
		return nil, fmt.Errorf("no statement has a true answer: %w", s.Skipped[0])
	case len(s.bound()) == 0:
		return nil, fmt.Errorf("no statement suits the data: %w", s.items[0].unbound)
	}
	return s, nil
}

// bind returns an item for each statement, and reads the columns that they need.
func (s *Suite) bind(ctx context.Context) ([]*item, error) {
	items := make([]*item, len(s.statements))
	var bound []*host.Statement
	for i, st := range s.statements {
		it := &item{Query: score.Query{Name: st.Name, File: st.File, SQL: st.SQL, Kind: "not understood"}, position: i}
		it.statement, it.unbound = s.data.Prepare(ctx, st.SQL)
		if host.IsReadError(it.unbound) {
			return nil, it.unbound
		}
		if items[i] = it; it.unbound == nil {
			it.Kind, it.Joins = score.Classify(it.statement.Input())
			bound = append(bound, it.statement)
		}
	}
	return items, s.data.Preload(ctx, bound...)
}

func (s *Suite) count(ctx context.Context, it *item, truths *truths, subplans bool) (err error) {
	st := s.statements[it.position]
	rows := st.Rows
	switch {
	case it.unbound != nil && rows == nil:
		return it.unbound
	case it.unbound != nil:
		it.unbound = st.Locate(it.unbound)
	case rows == nil || it.onInput():
		if rows, err = truths.count(ctx, it.scored()); err != nil {
			return err
		}
	}
	it.Truth = toFloat(rows)
	if subplans && it.unbound == nil {
		err := s.countSubplans(ctx, it, truths)
		if host.IsReadError(err) {
			return err
		}
		if err != nil {
			s.Warnings = append(s.Warnings, fmt.Sprintf("%v; its sub-joins are left out", st.Locate(err)))
		}
	}
	return nil
}

func toFloat(n *big.Int) float64 {
	f, _ := n.Float64()
	return min(f, math.MaxFloat64)
}

// bound returns the items that could be bound.
func (s *Suite) bound() []*item {
	return slices.DeleteFunc(slices.Clone(s.items), func(it *item) bool { return it.unbound != nil })
}

package audit

import (
	"context"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/planner"
)

func (a *auditor) diagnoseScan(ctx context.Context, p *Place) error {
	scan := p.block.Subplan(p.set)
	table := scan.From[0].Table
	st, err := a.table(ctx, scan.From[0])
	if err != nil {
		return err
	}
	if st == nil {
		p.advise(NoRemedy, "A view or a subquery has no statistics of its own, and a hint cannot set a scan's rows.")
		return nil
	}
	if a.analyzeFirst(p, st) {
		return nil
	}
	size, err := a.measure(ctx, allRows(table))
	if err != nil {
		return err
	}
	if size.factor() >= gain {
		p.Fixes = a.fixes.analyze(st)
		p.advise(ByStatistics, "The planner takes %s to have %s rows, and the catalog %s. Analyze it or, if the catalog is the older, run cardctl refresh.",
			st.Name, ui.Rows(size.Planner), ui.Rows(size.Estimate))
		return nil
	}
	plain := slices.DeleteFunc(slices.Clone(scan.Where), func(e *expr.Expr) bool { return !simple(e) })
	switch columns := columnsOf(plain); {
	case len(columns) > 1 && len(columns) <= maxColumns:
		return a.diagnoseCorrelation(ctx, p, st, &query.Query{From: scan.From, Where: plain}, size.Estimate)
	case len(columns) == 1 && len(plain) == 1 && plain[0].Op == expr.Eq && len(st.Partitions) == 0:
		return a.diagnoseEquality(ctx, p, st, &query.Query{From: scan.From, Where: plain})
	}
	return nil
}

// simple reports whether a list of common values can judge a condition: it
// compares bare columns with constants.
func simple(e *expr.Expr) bool {
	switch e.Op {
	case expr.Column:
		return true
	case expr.And, expr.Or, expr.Not:
		return !slices.ContainsFunc(e.Args, func(arg *expr.Expr) bool { return !simple(arg) })
	case expr.Eq, expr.Ne, expr.Lt, expr.Le, expr.Gt, expr.Ge, expr.In, expr.IsNull:
		return e.Args[0].Op == expr.Column && !slices.ContainsFunc(e.Args[1:], func(arg *expr.Expr) bool { return arg.Op != expr.Const })
	}
	return false
}

// columnsOf lists the columns that conditions on one table read, by name.
func columnsOf(conds []*expr.Expr) (columns []*expr.Expr) {
	for _, cond := range conds {
		for e := range cond.Walk {
			if e.Op == expr.Column {
				columns = append(columns, e)
			}
		}
	}
	slices.SortFunc(columns, func(a, b *expr.Expr) int { return strings.Compare(a.Ref.Name, b.Ref.Name) })
	return slices.CompactFunc(columns, expr.Equal)
}

// diagnoseEquality looks for a miscounted column. The planner divides the rows by
// the count, unless the constant is on its list of common values.
func (a *auditor) diagnoseEquality(ctx context.Context, p *Place, st *planner.Statistics, filter *query.Query) error {
	c, err := a.count(ctx, st, filter.From[0].Table, filter.Where[0].Args[0])
	if err != nil {
		return err
	}
	alone, err := a.session.Plan(ctx, filter)
	if err != nil {
		return err
	}
	if common := alone.Rows > 1+1.05*c.rows/c.Planner; !common && c.miscounted() && p.helps(c.Planner/max(c.Estimate, 1)) {
		a.correct(p, c)
	}
	return nil
}

// diagnoseCorrelation proposes statistics on several columns, if their conditions
// account for the error and a list of common combinations can hold what they match.
func (a *auditor) diagnoseCorrelation(ctx context.Context, p *Place, st *planner.Statistics, filter *query.Query, rows float64) error {
	together, err := a.measure(ctx, filter)
	if err != nil || !p.helps(1/together.excess()) {
		return err
	}
	c, err := a.count(ctx, st, filter.From[0].Table, columnsOf(filter.Where)...)
	if err != nil {
		return err
	}
	list := strings.Join(c.columns, ", ")
	if name := covering(st, c.columns, "m"); name != "" {
		p.advise(NoRemedy, "The statistics %s cover %s already. Only a higher statistics target might help.", name, list)
		return nil
	}
	// A list must hold every combination, unless the filter asks for a common one.
	needed := min(c.High, 1.2*c.Estimate)
	if !slices.ContainsFunc(filter.Where, func(e *expr.Expr) bool { return e.Op != expr.Eq }) && together.excess() < 1 {
		needed = min(needed, rows/max(together.Low, 1))
	}
	if needed > maxTarget {
		p.advise(NoRemedy, "Statistics on %s would not help: they list at most %s combinations, of about %s. A hint cannot set a scan's rows, only those of the joins above it.",
			list, ui.Count(maxTarget), ui.Rows(c.Estimate))
		return nil
	}
	p.Fixes = a.fixes.listTogether(c, needed)
	p.advise(ByStatistics, "The planner takes %s of %s to be independent.", list, st.Name)
	return nil
}

// covering returns the name of existing statistics of a kind on all the columns.
func covering(st *planner.Statistics, columns []string, kind string) string {
	for _, e := range st.Extended {
		if strings.Contains(e.Kinds, kind) && !slices.ContainsFunc(columns, func(c string) bool { return !slices.Contains(e.Columns, c) }) {
			return e.Name
		}
	}
	return ""
}

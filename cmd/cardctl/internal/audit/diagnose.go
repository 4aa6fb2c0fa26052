package audit

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/planner"
)

// gain is the least factor by which a fix must be expected to cut the q-error.
const gain = 1.5

// helps reports whether multiplying the planner's estimate would be worth a fix.
func (g Gap) helps(by float64) bool { return qError(g.excess()*by)*gain <= qError(g.excess()) }

func (p *Place) advise(r Remedy, format string, args ...any) {
	p.Remedy, p.Advice = r, fmt.Sprintf(format, args...)
}

// diagnose gives a finding its remedy. Only the top block can be hinted.
func (a *auditor) diagnose(ctx context.Context, q *Query, p *Place, top bool) (err error) {
	source, whole := a.inherits(q, p)
	if whole {
		p.advise(Inherited, "The error comes from the %s of %s.", source.Kind, source.What)
		return nil
	}
	switch {
	case p.Kind == Scan:
		p.advise(NoRemedy, "Neither kind of statistics fits this filter, and a hint cannot set a scan's rows, only those of the joins above it.")
		err = a.diagnoseScan(ctx, p)
	case p.Kind == Group:
		p.advise(NoRemedy, "No count of distinct values explains it, and a hint cannot set the number of groups.")
		err = a.diagnoseGroup(ctx, p)
	case p.set&rewritten(p.block) != 0:
		p.advise(NoRemedy, "The planner guesses at NOT IN and at a subquery inside an expression, whatever the statistics and hints. Write NOT IN as NOT EXISTS, if neither side has NULLs.")
	default:
		p.advise(NoRemedy, "Statistics do not span tables, and a hint cannot name a view, a subquery or a repeated alias.")
		if _, ok := a.hintNames(p.block, p.set); ok && top {
			p.advise(ByHint, "Only a hint can help: statistics do not span tables.")
		}
		err = a.diagnoseJoin(ctx, p)
	}
	if refused(err) {
		p.Advice, err = p.Advice+" Its cause could not be tested: "+err.Error()+".", nil
	}
	// A condition on one input may be implied for the others, and its fix with it.
	if source != nil && p.Remedy != ByStatistics && slices.ContainsFunc(q.Places, func(below *Place) bool {
		set := below.feeds(p.block)
		return below.Remedy == ByStatistics && set != 0 && set.Within(p.set)
	}) {
		p.advise(Inherited, "Some or all of the error comes from the %s of %s. Apply the fixes, and audit again.", source.Kind, source.What)
	}
	return err
}

// inherits returns the worst finding among p's inputs that errs in the same
// direction, and whether the inputs account for the whole of p's error.
func (a *auditor) inherits(q *Query, p *Place) (source *Place, whole bool) {
	var covered query.Set
	carried := 1.0
	for _, below := range slices.Backward(q.Places) { // the largest inputs first
		set := below.feeds(p.block)
		if below == p || set == 0 || !set.Within(p.set&^covered) {
			continue
		}
		covered, carried = covered|set, carried*below.excess()
		if below.Finding && (below.excess() > 1) == (p.excess() > 1) && (source == nil || below.Factor > source.Factor) {
			source = below
		}
	}
	return source, source != nil && qError(p.excess()/carried) < max(a.MinFactor, gain)
}

// feeds returns the relations of a block whose rows a place gives.
func (p *Place) feeds(block *query.Query) query.Set {
	if p.block == block && p.Kind != Group {
		return p.set
	}
	rel := slices.IndexFunc(block.From, func(r query.Relation) bool { return len(r.Union) == 1 && r.Union[0] == p.block })
	if rel < 0 || p.set != everything(p.block) || p.block.Distinct != (p.Kind == Group) {
		return 0
	}
	return query.SetOf(rel)
}

// table returns the statistics of a stored table, or nil if it can have none.
func (a *auditor) table(ctx context.Context, r query.Relation) (st *planner.Statistics, err error) {
	if st = a.statistics[r.Table]; st == nil && r.Table != "" {
		if st, err = a.session.Statistics(ctx, r.Table); err != nil {
			return nil, err
		}
		a.statistics[r.Table] = st
	}
	if st == nil || st.View {
		return nil, nil
	}
	return st, nil
}

// analyzeFirst prescribes ANALYZE if the table's statistics are missing or old,
// since no other cause can then be told.
func (a *auditor) analyzeFirst(p *Place, st *planner.Statistics) bool {
	if len(st.Distinct) > 0 && !st.Stale {
		return false
	}
	p.Fixes = a.fixes.analyze(st)
	p.advise(ByStatistics, "The statistics of %s are missing or old. Analyze it, and audit again.", st.Name)
	return true
}

func allRows(table string) *query.Query {
	return &query.Query{From: []query.Relation{{Table: table}}}
}

// distinct returns the query that counts the values of some columns of a table.
func distinct(table string, columns ...*expr.Expr) *query.Query {
	q := allRows(table)
	q.Distinct = true
	for _, c := range columns {
		q.Select = append(q.Select, expr.Col(0, column.Field{Name: c.Ref.Name, Type: c.Type}))
	}
	return q
}

// count is the number of distinct values of some columns, in a table of rows.
type count struct {
	Gap
	st      *planner.Statistics
	columns []string // as the server spells them
	rows    float64
}

func (a *auditor) count(ctx context.Context, st *planner.Statistics, table string, columns ...*expr.Expr) (count, error) {
	c := count{st: st}
	for _, col := range columns {
		c.columns = append(c.columns, st.Column(col.Ref.Name))
	}
	size, err := a.ours(ctx, allRows(table))
	if err == nil {
		c.rows = max(size.Rows, 1)
		c.Gap, err = a.measure(ctx, distinct(table, columns...))
	}
	return c, err
}

// miscounted is less strict than a finding, since several small errors in counts
// multiply to one large error above them.
func (c count) miscounted() bool { return c.factor() >= gain }

// correct adds the fix for a count to a finding.
func (a *auditor) correct(p *Place, c count) {
	if p.Remedy != ByStatistics {
		p.advise(ByStatistics, "")
	}
	what, fix := "values", a.fixes.setDistinct
	if len(c.columns) > 1 {
		what, fix = "combinations", a.fixes.countTogether
	}
	p.Fixes = append(p.Fixes, fix(c)...)
	p.Advice = strings.TrimSpace(fmt.Sprintf("%s The planner counts %s %s of %s (%s), and there are about %s.",
		p.Advice, ui.Rows(c.Planner), what, c.st.Name, strings.Join(c.columns, ", "), ui.Rows(c.Estimate)))
}

// groups is how many of d values, spread evenly over n rows, turn up in r of the
// rows. It is the formula of estimate_num_groups, in PostgreSQL's selfuncs.c.
func groups(d, n, r float64) float64 {
	return max(1, d*(1-math.Pow(max(0, n-r)/n, n/max(d, 1))))
}

func (a *auditor) diagnoseGroup(ctx context.Context, p *Place) error {
	input, err := a.session.Plan(ctx, p.block.Subplan(p.set))
	if err != nil {
		return err
	}
	for rel, r := range p.block.From {
		keys := slices.DeleteFunc(slices.Clone(p.block.Select), func(e *expr.Expr) bool { return e.Op != expr.Column || e.Ref.Rel != rel })
		st, err := a.table(ctx, r)
		if err != nil {
			return err
		}
		if st == nil || len(keys) == 0 || len(keys) > maxColumns {
			continue
		}
		if a.analyzeFirst(p, st) {
			return nil
		}
		c, err := a.count(ctx, st, r.Table, keys...)
		if err != nil {
			return err
		}
		scan, err := a.session.Plan(ctx, p.block.Subplan(query.SetOf(rel)))
		if err != nil {
			return err
		}
		after := min(input.Rows, p.Planner*groups(c.Estimate, c.rows, scan.Rows)/groups(c.Planner, c.rows, scan.Rows))
		// ANALYZE counts combinations from a sample, as it does values, so it does
		// well only where most of them recur in it.
		countable := len(keys) == 1 || c.Estimate <= maxTarget*sampleRows/recurrences && covering(st, c.columns, "d") == ""
		if c.miscounted() && countable && p.helps(after/max(p.Planner, 1)) {
			a.correct(p, c)
		}
	}
	return nil
}

// diagnoseJoin looks for a miscounted key. The planner takes an inner join of two
// tables to keep one pair in as many as the side with more keys has (eqjoinsel).
func (a *auditor) diagnoseJoin(ctx context.Context, p *Place) error {
	join := p.block.Subplan(p.set)
	g := join.Graph()
	if len(join.From) != 2 || g.Inner.Len() != 2 || len(g.Classes) != 1 {
		return nil
	}
	var counts []count
	pairs := 1.0
	for rel, key := range g.Classes[0] {
		st, err := a.table(ctx, join.From[rel])
		if err != nil || st == nil || key.Op != expr.Column || a.analyzeFirst(p, st) {
			return err
		}
		c, err := a.count(ctx, st, join.From[rel].Table, key)
		if err != nil {
			return err
		}
		scan, err := a.session.Plan(ctx, join.Subplan(query.SetOf(rel)))
		if err != nil {
			return err
		}
		counts, pairs = append(counts, c), pairs*scan.Rows
	}
	before, after := max(counts[0].Planner, counts[1].Planner), 1.0
	for _, c := range counts {
		if c.miscounted() {
			after = max(after, c.Estimate)
		} else {
			after = max(after, c.Planner)
		}
	}
	// Lists of common values and foreign keys take the place of that formula.
	if qError(p.Planner/max(1, pairs/before)) >= gain || !p.helps(before/after) {
		return nil
	}
	for _, c := range counts {
		if c.miscounted() {
			a.correct(p, c)
		}
	}
	return nil
}

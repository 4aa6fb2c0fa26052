package classic

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// planner applies the formulas of System R and its descendants to one query.
// They assume that columns are independent, that a join's keys are equally
// frequent, and that the side with fewer keys has none that the other lacks.
type planner struct {
	ctx      context.Context
	model    *model
	warnings []string
	err      error // the first; what is computed after it is void
}

// relation is the estimate of one of a query's inputs.
type relation struct {
	unfiltered, rows float64
	columns          map[string]attribute
	groups           map[string]int64 // as in statistics
}

// block is the estimate of one query, which may be a derived relation's.
type block struct {
	*planner
	q       *query.Query
	graph   query.Graph
	from    []relation
	rows    float64
	guessed bool // whether anything has been assumed
}

func (m *model) textbook(ctx context.Context, req framework.Request) (framework.Result, error) {
	p := &planner{ctx: ctx, model: m}
	b := p.join(req.Query)
	joined := b.rows
	b.group()
	if p.err != nil {
		return framework.Result{}, p.err
	}
	result := framework.Result{Rows: max(1, b.rows), Method: "textbook formulas", Warnings: p.warnings}
	if !b.guessed {
		result = framework.Certain(math.Round(b.rows), "textbook, from exact counts")
	}
	if req.Explain {
		for rel, r := range b.from {
			result.Details = append(result.Details, detail(b.q.Name(rel), "%.6g of %.0f rows pass", r.rows, r.unfiltered))
		}
		result.Details = append(result.Details, detail("rows before grouping", "%.6g", joined))
	}
	return result, nil
}

func (p *planner) warn(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(p.warnings, text) {
		p.warnings = append(p.warnings, text)
	}
}

func (p *planner) fail(err error) {
	if p.err == nil {
		p.err = err
	}
}

// join estimates q's From and Where.
func (p *planner) join(q *query.Query) *block {
	b := &block{planner: p, q: q, graph: q.Graph(), rows: 1}
	for _, r := range q.From {
		b.from = append(b.from, b.input(r))
	}
	for rel, r := range q.From {
		if r.Join == query.Inner {
			b.filter(rel, b.graph.Filters[rel])
			b.scale(b.from[rel].rows)
		} else {
			b.attach(rel)
		}
	}
	for _, class := range b.graph.Classes {
		b.equate(class)
	}
	b.scale(b.conjunction(b.graph.Residual))
	return b
}

// scale multiplies the rows, and keeps them finite.
func (b *block) scale(by float64) { b.rows = min(b.rows*by, math.MaxFloat64) }

func (b *block) input(r query.Relation) relation {
	if r.Table == "" {
		return b.derive(r.Union)
	}
	s, err := b.model.statistics.Get(b.ctx, statisticsPart(r.Table))
	b.fail(err)
	out := relation{unfiltered: float64(s.rows), rows: float64(s.rows), columns: map[string]attribute{}, groups: s.groups}
	for name, h := range s.columns {
		out.columns[name] = attributeOf(h)
	}
	return out
}

// derive estimates a derived relation. A column that is passed through keeps its
// histogram, unless several branches make it.
func (b *block) derive(union []*query.Query) relation {
	out := relation{columns: map[string]attribute{}}
	for _, q := range union {
		branch := b.join(q)
		branch.group()
		b.guessed = b.guessed || branch.guessed
		for i := range len(q.Select) + len(q.Aggregates) {
			a := attribute{distinct: branch.rows}
			if i < len(q.Select) {
				a = branch.output(q.Select[i])
			}
			if len(union) > 1 {
				sum := out.columns[query.OutputName(i)]
				a = attribute{distinct: sum.distinct + a.distinct, nulls: sum.nulls + (a.nulls-sum.nulls)*branch.rows/max(1, out.rows+branch.rows)}
			}
			a.total, a.exact = a.distinct, false
			out.columns[query.OutputName(i)] = a
		}
		out.rows = min(out.rows+branch.rows, math.MaxFloat64)
	}
	out.unfiltered = out.rows
	return out
}

// output describes a column of the block's result.
func (b *block) output(e *expr.Expr) attribute {
	a := b.attribute(e)
	a.distinct = min(b.rows, b.surviving(e))
	return a
}

// equate applies a class of equalities. Under containment, k sides with d₁ ≤ …
// ≤ dₖ keys agree with probability 1/(d₂···dₖ).
func (b *block) equate(class []*expr.Expr) {
	fewest := math.Inf(1)
	for _, e := range class {
		a := b.attribute(e)
		b.scale((1 - a.nulls) / max(1, a.distinct))
		fewest = min(fewest, max(1, a.distinct))
	}
	b.scale(fewest)
	for _, e := range class {
		if e.Op == expr.Column {
			a := b.attribute(e)
			a.nulls = 0
			b.from[e.Ref.Rel].columns[e.Ref.Name] = a
		}
	}
	b.guessed = true
}

// attach applies a join that is not Inner.
func (b *block) attach(rel int) {
	match := b.q.Match(rel)
	b.filter(rel, match.Filters)
	inner := b.from[rel]
	pairs := b.conjunction(match.Residual) // the share of all pairs that match
	matched, found, blocked := 1.0, 1.0, 0.0
	for _, key := range match.Keys {
		left, right := b.attribute(key.Args[0]), b.attribute(key.Args[1])
		pairs *= b.equality(key)
		share := (1 - left.nulls) * min(1, b.surviving(key.Args[1])/max(1, left.distinct))
		switch {
		case key.Op == expr.MayEq:
			share += left.nulls
			blocked = max(blocked, min(1, right.nulls*inner.rows)) // one NULL empties a NOT IN
		case key.Op == expr.Same && right.nulls > 0:
			share += left.nulls
		}
		matched *= share
		found *= (1 - right.nulls) * min(1, left.distinct/max(1, right.distinct))
	}
	each := pairs * inner.rows // the matches of an average row
	matched = min(matched, each)
	matched += (1 - matched) * blocked
	b.guessed = b.guessed || b.q.From[rel].Join != query.Mark

	switch b.q.From[rel].Join {
	case query.Semi:
		b.scale(matched)
	case query.Anti:
		b.scale(1 - matched)
	case query.Mark:
		inner.columns[query.MarkField.Name] = markAttribute(matched)
	case query.Left:
		b.scale(each + 1 - matched)
		inner.pad((1 - matched) / (each + 1 - matched))
	case query.Full:
		lonely, unmatched := inner.unfiltered-inner.rows*min(found, pairs*b.rows), b.rows*(1-matched)
		b.rows = b.rows*each + unmatched + lonely
		inner.pad(unmatched / max(1, b.rows))
		b.from[0].pad(lonely / max(1, b.rows))
	}
}

// group applies the query's Distinct and Window.
func (b *block) group() {
	if b.q.Distinct {
		b.rows = b.groups(b.q.Select)
	}
	if w := b.q.Window; w != nil {
		parts := 1.0 // of equal size, and with no ties
		if w.Partition > 0 && !b.q.Distinct {
			parts = b.groups(b.q.Parts().Select)
		}
		if b.rows = max(0, b.rows-parts*float64(w.Offset)); w.Limit != query.NoLimit {
			b.rows = min(b.rows, parts*float64(w.Limit))
		}
	}
}

// groups multiplies the keys' distinct counts. No relation can give more groups
// than it has rows, nor can the join.
func (b *block) groups(keys []*expr.Expr) float64 {
	if len(keys) == 0 {
		b.guessed = false
		return 1
	}
	byRelation := map[query.Set]float64{}
	var order []query.Set
	var classes []int
	for _, e := range keys {
		values := b.surviving(e) + min(1, b.attribute(e).nulls*b.rows)
		if class := b.graph.ClassOf(e); class >= 0 {
			if slices.Contains(classes, class) {
				continue
			}
			classes = append(classes, class)
			for _, member := range b.graph.Classes[class] {
				values = min(values, b.surviving(member))
			}
		}
		reads := query.Reads(e)
		if !slices.Contains(order, reads) {
			order, byRelation[reads] = append(order, reads), 1
		}
		byRelation[reads] *= values
	}
	groups := 1.0
	for _, reads := range order {
		if reads.Len() == 1 && reads.Within(b.graph.Inner) {
			byRelation[reads] = min(byRelation[reads], b.from[reads.First()].rows)
		}
		groups *= byRelation[reads]
	}
	b.guessed = b.guessed || !b.countsOneColumn()
	return min(groups, b.rows)
}

// countsOneColumn reports whether the query counts the values of a stored column
// and filters no other, so that its histogram may have the answer.
func (b *block) countsOneColumn() bool {
	key := b.q.Select[0]
	return len(b.q.From) == 1 && len(b.q.Select) == 1 && key.Op == expr.Column &&
		len(expr.Refs(b.q.Exprs()...)) == 1 && b.attribute(key).exact
}

// surviving returns the distinct values of e among its relation's rows that pass.
// A value of f rows survives a filter of selectivity s on other columns with
// probability 1-(1-s)^f.
func (b *block) surviving(e *expr.Expr) float64 {
	a, reads := b.attribute(e), query.Reads(e)
	if reads.Len() != 1 || a.distinct == 0 || e.Ref.Name == query.MarkField.Name {
		return a.distinct
	}
	r := b.from[reads.First()]
	candidates := r.unfiltered * (1 - a.removed)
	if r.rows >= candidates*(1-1e-12) {
		return a.distinct
	}
	return -a.distinct * math.Expm1(candidates*(1-a.nulls)/a.distinct*math.Log1p(-r.rows/candidates))
}

// mostGroups returns the distinct values of the query's key, before any filter.
func (b *block) mostGroups() float64 {
	groups := 1.0
	for rel, names := range columnsByRelation(len(b.from), b.q.Select) {
		r, values := b.from[rel], 1.0
		for _, name := range names {
			a := b.attribute(expr.Col(rel, column.Field{Name: name}))
			values *= a.total + math.Ceil(a.nulls)
		}
		if b.graph.Inner.Has(rel) && len(names) > 0 {
			values = min(values, r.unfiltered)
			if known, ok := r.groups[keyName(names)]; ok {
				values = min(values, float64(known))
			}
		}
		groups *= values
	}
	return min(groups, math.MaxFloat64)
}

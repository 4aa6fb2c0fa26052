package classic

import (
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/histogram"
	"github.com/cardctl/cardctl/framework/query"
)

// The selectivities of conditions that no statistic describes.
const (
	defaultEquality = 0.1
	defaultOther    = 1.0 / 3
)

// attribute describes a column, after the filters on that column alone.
type attribute struct {
	histogram *histogram.Histogram // before them; nil if there is none
	total     float64              // the distinct values before them
	distinct  float64
	nulls     float64 // as a share of the rows
	removed   float64 // the share of the rows that they reject
	exact     bool    // whether all this is known for certain
}

func attributeOf(h *histogram.Histogram) attribute {
	d := float64(h.Distinct)
	return attribute{histogram: h, total: d, distinct: d, nulls: float64(h.Nulls) / max(1, float64(h.Total())), exact: true}
}

// markAttribute describes a column that is true in the given share of the rows.
func markAttribute(share float64) attribute {
	const rows = 1e12
	both := column.Of(column.Bool.Type(), column.BoolValue(false), column.BoolValue(true))
	a := attributeOf(&histogram.Histogram{
		Distinct: 2, Low: both, High: both, Values: []int64{1, 1}, Rows: []int64{int64((1 - share) * rows), int64(share * rows)},
	})
	a.exact = false
	return a
}

// pad makes every column NULL in a further share of the rows, as an outer join does.
func (r relation) pad(share float64) {
	share = min(share, 1-1e-6)
	for name, a := range r.columns {
		if a.histogram != nil {
			padded := *a.histogram
			padded.Nulls += int64(float64(padded.Total()) * share / (1 - share))
			a.histogram = &padded
		}
		a.nulls, a.exact = share+(1-share)*a.nulls, false
		r.columns[name] = a
	}
}

// attribute describes an expression. One that is no column is taken to have as
// many values as its inputs together.
func (b *block) attribute(e *expr.Expr) attribute {
	if e.Op == expr.Column {
		a, ok := b.from[e.Ref.Rel].columns[e.Ref.Name]
		if !ok {
			b.fail(fault.Errorf(fault.NoSynopsis, "there is no histogram of %s", b.q.Format("", e)))
		}
		return a
	}
	refs, distinct := expr.Refs(e), 1.0
	for _, ref := range refs {
		distinct *= max(1, b.attribute(expr.Col(ref.Rel, column.Field{Name: ref.Name})).distinct)
	}
	if e.Type.Kind == column.Bool {
		distinct = min(distinct, 2)
	} else if len(refs) > 0 {
		b.warn("assumed that %s has as many distinct values as its inputs", b.q.Format("", e))
	}
	return attribute{total: distinct, distinct: distinct}
}

// filter applies conditions on one relation, and narrows the columns that they
// restrict.
func (b *block) filter(rel int, conds []*expr.Expr) {
	r := &b.from[rel]
	r.rows *= b.conjunction(conds)
	columns, _ := b.byColumn(conds)
	for _, c := range columns {
		a := r.columns[c.ref.Name]
		values, nulls := *a.histogram, *a.histogram
		values.Rows, values.Nulls = values.Values, 0
		nulls.Rows, nulls.Values = nil, nil
		rows, distinct, total := b.count(a.histogram, c.conds), b.count(&values, c.conds), float64(a.histogram.Total())
		a.removed, a.nulls = 1-rows.Estimate/max(1, total), 0
		if a.histogram.Nulls > 0 && rows.Estimate > 0 {
			nulls.Low, nulls.High = nulls.Low.Slice(0, 0), nulls.High.Slice(0, 0)
			a.nulls = b.count(&nulls, c.conds).Estimate / rows.Estimate
		}
		a.distinct = min(a.distinct, distinct.Estimate)
		r.columns[c.ref.Name] = a
	}
}

func (b *block) count(h *histogram.Histogram, conds []*expr.Expr) histogram.Count {
	count, err := h.Count(conds...)
	b.fail(err)
	return count
}

// restriction is the conditions that read one column with a histogram.
type restriction struct {
	ref   expr.Ref
	conds []*expr.Expr
}

func (b *block) byColumn(conds []*expr.Expr) (columns []restriction, rest []*expr.Expr) {
	for _, cond := range conds {
		refs := expr.Refs(cond)
		if len(refs) != 1 || b.attribute(expr.Col(refs[0].Rel, column.Field{Name: refs[0].Name})).histogram == nil {
			rest = append(rest, cond)
			continue
		}
		i := slices.IndexFunc(columns, func(r restriction) bool { return r.ref == refs[0] })
		if i < 0 {
			i, columns = len(columns), append(columns, restriction{ref: refs[0]})
		}
		columns[i].conds = append(columns[i].conds, cond)
	}
	return columns, rest
}

// conjunction returns the share of the rows that pass all conditions. Those on
// one column are judged together, so that the ends of a range are not taken to
// be independent.
func (b *block) conjunction(conds []*expr.Expr) float64 {
	columns, rest := b.byColumn(conds)
	share := 1.0
	for _, c := range columns {
		a := b.from[c.ref.Rel].columns[c.ref.Name]
		count := b.count(a.histogram, c.conds)
		share *= count.Estimate / max(1, float64(a.histogram.Total()))
		b.guessed = b.guessed || !a.exact || count.Least < count.Most || len(columns) > 1
	}
	for _, cond := range rest {
		share *= b.selectivity(cond)
		b.guessed = b.guessed || cond.Op != expr.Const
	}
	return share
}

// selectivity judges a condition that no one histogram can.
func (b *block) selectivity(cond *expr.Expr) float64 {
	switch cond.Op {
	case expr.Const:
		return float64(cond.Value.Int) // 0 if false or NULL
	case expr.And:
		return b.conjunction(cond.Args)
	case expr.Or:
		none := 1.0
		for i := range cond.Args {
			none *= 1 - b.conjunction(cond.Args[i:i+1])
		}
		return 1 - none
	case expr.Not:
		return 1 - b.conjunction(cond.Args)
	case expr.IsNull:
		if cond.Args[0].Op == expr.Column {
			return b.attribute(cond.Args[0]).nulls
		}
	case expr.Eq, expr.Same, expr.MayEq:
		return b.equality(cond)
	case expr.Ne:
		return 1 - b.equality(cond)
	case expr.In:
		if cond.Args[0].Op == expr.Column {
			a := b.attribute(cond.Args[0])
			return (1 - a.nulls) * min(1, float64(len(cond.Args)-1)/max(1, a.distinct))
		}
	}
	return b.assume(cond, defaultOther)
}

// equality returns the probability that a comparison's two sides are equal.
func (b *block) equality(cond *expr.Expr) float64 {
	x, y := cond.Args[0], cond.Args[1]
	if x.Op != expr.Column && y.Op != expr.Column && (query.Reads(x) == 0 || query.Reads(y) == 0) {
		b.warn("assumed that %s are equal in %.3g of the rows", b.q.Format(" and ", x, y), defaultEquality)
		return defaultEquality
	}
	left, right := b.attribute(x), b.attribute(y)
	known := (1 - left.nulls) * (1 - right.nulls)
	share := known / max(1, left.distinct, right.distinct)
	switch cond.Op {
	case expr.Same:
		share += left.nulls * right.nulls
	case expr.MayEq:
		share += 1 - known
	}
	return share
}

func (b *block) assume(cond *expr.Expr, share float64) float64 {
	b.warn("assumed that %s holds in %.3g of the rows", b.q.Format("", cond), share)
	return share
}

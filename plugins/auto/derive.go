package auto

import (
	"fmt"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// evaluate returns the result of a query as a relation.
func (e *evaluator) evaluate(q *query.Query, n need) (r *relation, err error) {
	if q.Relations(query.Full) != 0 {
		q = withoutFullJoin(q)
	}
	if len(q.From) == 0 {
		return e.constant(q)
	}
	if matched := matchedOnly(q); matched != nil && !n.columns {
		if r, err = e.evaluate(matched, n); err == nil {
			r.allowOneMore()
		}
		return r, err
	}
	b, err := e.block(q)
	if err != nil {
		return nil, err
	}
	if q.Window != nil {
		n.exists = false
	}
	if q.Distinct {
		r, err = b.distinct(n)
	} else {
		r, err = b.project(q.Select, n)
	}
	switch {
	case err != nil:
	case !q.Window.Plain():
		err = e.cutParts(r, q)
	case q.Window != nil:
		r.cut(q.Window)
	}
	return r, err
}

// project evaluates the block, with the given columns. The result is a sample
// of the root's rows, and keeps the root's ports.
func (b *block) project(columns []*expr.Expr, n need) (*relation, error) {
	root := -1
	if !n.columns {
		columns = nil
	} else if n.joined >= 0 && n.joined < len(columns) {
		if reads := query.Reads(columns[n.joined]); reads.Len() == 1 && reads.Within(b.graph.Inner) {
			root = reads.First()
		}
	}
	for rel := range b.graph.Inner.All {
		if root < 0 && n.distinct && query.Reads(b.onRelation(columns, rel)...) == query.SetOf(rel) {
			root = rel
		}
	}
	t := b.arrange(root)
	if !n.columns && !n.exists {
		return b.bestRoot(t)
	}
	top := t.nodes[0]
	if columns = b.onRelation(columns, top.rel); n.distinct {
		t.markExistential(query.Reads(columns...))
	}
	f, w, err := b.rows(t, n.exists, !query.Reads(columns...).Within(query.SetOf(top.rel)))
	if err != nil || !n.columns {
		return &relation{flow: f}, err
	}
	var in expr.Input = w
	if w == nil {
		in = subset{top.relation, f.places()}
	} else {
		w.mergeEqual()
		f = w.flow
	}
	r := &relation{flow: f, fields: map[string]*field{}, estimated: slices.ContainsFunc(b.scope, func(r *relation) bool { return r.estimated })}
	for i, e := range columns {
		if r.fields[query.OutputName(i)], err = b.output(e, in, top.rel); err != nil {
			return nil, err
		}
	}
	r.renumber()
	return r, nil
}

// onRelation replaces expressions by their equals in one relation, where the
// query's equalities allow.
func (b *block) onRelation(exprs []*expr.Expr, rel int) []*expr.Expr {
	out := slices.Clone(exprs)
	for i, e := range exprs {
		if class := b.graph.ClassOf(e); class >= 0 {
			if same := memberOf(b.graph.Classes[class], rel); same != nil && same.Type == e.Type {
				out[i] = same
			}
		}
	}
	return out
}

func (f *flow) places() []int32 {
	at := make([]int32, len(f.entries))
	for i, e := range f.entries {
		at[i] = e.at
	}
	return at
}

// renumber points the entries at a derived relation's own fields.
func (r *relation) renumber() {
	r.entries = slices.Clone(r.entries)
	for i := range r.entries {
		r.entries[i].at = int32(i)
	}
}

// output computes as much of a column as the samples allow. Only a column of
// relation root remains a term of its ports.
func (b *block) output(e *expr.Expr, in expr.Input, root int) (_ *field, err error) {
	from := b.scope.field(e)
	out := &field{stats: from.stats, domain: from.domain}
	if query.Reads(e) == query.SetOf(root) {
		out.term = from.term
	}
	if resolved := b.scope.resolve(e); resolved != nil {
		out.value, err = expr.Eval(resolved, in)
	}
	if code := b.scope.code(e); code != nil {
		out.code = in.Column(code.Ref)
	}
	return out, err
}

// exactly returns a relation whose rows are all at hand.
func exactly(rows int, name string) *relation {
	s := &sampled{name: name, total: float64(rows), whole: true}
	s.setWeights(slices.Repeat([]float64{1}, rows), nil)
	return everyRow(s)
}

// everyRow returns a relation with one entry for each row of a sample.
func everyRow(s *sampled) *relation {
	return &relation{flow: flow{sampled: s, rows: s.total, peak: 1, entries: eachRow(len(s.weight))}, fields: map[string]*field{}}
}

func eachRow(rows int) []entry {
	entries := make([]entry, rows)
	for i := range entries {
		entries[i] = entry{at: int32(i), row: int32(i), y: 1, sure: 1}
	}
	return entries
}

// cut applies OFFSET and LIMIT, as if they kept rows at random.
func (r *relation) cut(w *query.Window) {
	r.summed = nil
	total := r.sum()
	window := func(rows float64) float64 {
		if rows = max(0, rows-float64(w.Offset)); w.Limit != query.NoLimit {
			return min(rows, float64(w.Limit))
		}
		return rows
	}
	least, most := window(max(r.least, total.sure)), window(r.most())
	if w.Offset == 0 && most == r.most() {
		return
	}
	r.scale(window(total.rows) / max(total.rows, 1e-300))
	if r.least, r.limit = least, most; most == 0 {
		r.rows = 0
	}
	if len(r.fields) > 0 {
		r.doubt.assume(r.orderSlack(w), fmt.Sprintf("the LIMIT or OFFSET of a subquery over %s was taken to keep rows at random", r.name))
	}
}

// matchedOnly turns a Left join into an Inner one if the query's groups come from
// that relation alone, so that its own sample can count them. That loses at most
// the one group of the NULL-extended rows. It returns nil for any other query.
func matchedOnly(q *query.Query) *query.Query {
	read := query.Reads(q.Select...)
	if !q.Distinct || q.Window != nil || read.Len() != 1 || !read.Within(q.Relations(query.Left)) {
		return nil
	}
	out := *q
	out.From = slices.Clone(q.From)
	r := &out.From[read.First()]
	out.Where = slices.Concat(q.Where, r.On)
	r.Join, r.On = query.Inner, nil
	return &out
}

// allowOneMore makes room for a row that the result may have besides.
func (f *flow) allowOneMore() {
	f.limit = f.most() + 1
	f.rows, f.peak, f.doubt.inexact = max(0, f.rows)+1, max(1, f.peak), true
}

// withoutFullJoin rewrites a FULL JOIN b as the union of a LEFT JOIN b and the
// rows of b that have no match.
func withoutFullJoin(q *query.Query) *query.Query {
	a, b := q.From[0], q.From[1]
	left := &query.Query{From: []query.Relation{a, b}}
	left.From[1].Join = query.Left
	a.Join, a.On = query.Anti, expr.Renumber(b.On, func(rel int) int { return 1 - rel })
	b.Join, b.On = query.Inner, nil
	rest := &query.Query{From: []query.Relation{b, a}}

	replace := func(exprs []*expr.Expr) (out []*expr.Expr) {
		for _, e := range exprs {
			out = append(out, e.Replace(func(col *expr.Expr) *expr.Expr {
				f := column.Field{Name: col.Ref.Name, Type: col.Type}
				if col.Ref.Rel > 1 {
					return expr.Col(col.Ref.Rel-1, f)
				}
				i := slices.IndexFunc(left.Select, func(e *expr.Expr) bool { return e.Ref == col.Ref })
				if i < 0 {
					unmatched := expr.Col(0, f)
					if col.Ref.Rel == 0 {
						unmatched = expr.Lit(column.Value{Type: col.Type})
					}
					i, left.Select, rest.Select = len(left.Select), append(left.Select, col), append(rest.Select, unmatched)
				}
				return expr.Col(0, column.Field{Name: query.OutputName(i), Type: col.Type})
			}))
		}
		return out
	}
	out := *q
	out.Where, out.Select, out.Aggregates = replace(q.Where), replace(q.Select), slices.Clone(q.Aggregates)
	for i, agg := range out.Aggregates {
		if agg.Arg != nil {
			out.Aggregates[i].Arg = replace([]*expr.Expr{agg.Arg})[0]
		}
	}
	out.From = []query.Relation{{Alias: q.Name(0) + " FULL JOIN " + q.Name(1), Union: []*query.Query{left, rest}}}
	for _, r := range q.From[2:] {
		r.On = replace(r.On)
		out.From = append(out.From, r)
	}
	return &out
}

package rewrite

import (
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// simplifyDerived drops the columns of a derived relation that b does not read,
// and simplifies its queries.
func (p *pass) simplifyDerived(b *block, rel int) {
	union := b.From[rel].Union
	counts := uses(b.Exprs(), rel, width(union[0]))
	var needed []int
	for output, n := range counts {
		if n > 0 {
			needed = append(needed, output)
		}
	}

	var places []int
	simplified := make([]*query.Query, 0, len(union))
	for _, branch := range union {
		if len(union) > 1 && (branch.Distinct || branch.Window != nil) && len(needed) < len(counts) {
			branch = projection(branch) // it may keep more columns than its siblings
		}
		if len(union) == 1 || !branch.Distinct {
			branch, places = narrow(branch, needed)
			p.changed = p.changed || width(branch) < len(counts)
		} else {
			places = needed
		}
		if b.ignoresRepeats(rel) && onlyRemovesRepeats(branch) {
			plain := *branch
			plain.Distinct = false
			branch, p.changed = &plain, true
		}
		simplified = appendBranches(simplified, p.simplify(branch))
	}
	b.From[rel].Union = simplified
	if !slices.Equal(places, needed) {
		b.replace(func(col *expr.Expr) *expr.Expr {
			if !isOutput(col.Ref, rel) {
				return col
			}
			i, _ := slices.BinarySearch(needed, position(col.Ref))
			return expr.Col(rel, column.Field{Name: query.OutputName(places[i]), Type: col.Type})
		})
	}
}

// appendBranches adds q to a union, or q's own branches if it is just a union.
func appendBranches(union []*query.Query, q *query.Query) []*query.Query {
	if len(q.From) == 1 && len(q.Where) == 0 && q.From[0].Table == "" && (&block{*q}).passesOn(q.From[0].Union[0]) {
		return append(union, q.From[0].Union...)
	}
	return append(union, q)
}

// projection returns a query that selects every column of q.
func projection(q *query.Query) *query.Query {
	out := &query.Query{From: []query.Relation{{Union: []*query.Query{q}}}}
	for _, f := range q.Fields() {
		out.Select = append(out.Select, expr.Col(0, f))
	}
	return out
}

// ignoresRepeats reports whether b's result is the same however often each row
// of a relation occurs. It says no below a join, where removing repeats early
// saves work, and below a one-row aggregate, whose input's size is reported.
func (b *block) ignoresRepeats(rel int) bool {
	if join := b.From[rel].Join; join == query.Semi || join == query.Anti || join == query.Mark {
		return true
	}
	return len(b.From) == 1 && b.Distinct && len(b.Select) > 0 && !slices.ContainsFunc(b.Aggregates, func(a query.Aggregate) bool {
		return !a.Distinct && a.Func != query.Min && a.Func != query.Max
	})
}

func onlyRemovesRepeats(q *query.Query) bool {
	return q.Distinct && len(q.Select) > 0 && len(q.Aggregates) == 0 && q.Window == nil
}

// narrow returns a copy of q with the needed columns, and only those others that
// decide which rows it has. It also returns the new position of each needed one.
func narrow(q *query.Query, needed []int) (*query.Query, []int) {
	q = firstRowsAsGroups(q, needed)
	out := *q
	out.Select, out.Aggregates, out.Window = nil, nil, nil
	keep := make([]bool, width(q))
	for _, output := range needed {
		keep[output] = true
	}
	if w := q.Window; w != nil && (w.Limit != query.NoLimit || w.Offset > 0) {
		out.Window = new(*w)
		if out.Window.OrderBy = slices.Clone(w.OrderBy); !w.Ties && onlyParts(w, needed) {
			out.Window.OrderBy = out.Window.OrderBy[:w.Partition]
		}
		for _, order := range out.Window.OrderBy {
			keep[order.Column] = true
		}
	}

	place := make([]int, len(keep))
	for i, e := range q.Select {
		if at := repeatedKey(&out, e); at >= 0 {
			place[i] = at
		} else if keep[i] || q.Distinct && e.Op != expr.Const {
			place[i], out.Select = len(out.Select), append(out.Select, e)
		}
	}
	if q.Distinct && len(out.Select) == 0 && len(q.Select) > 0 {
		out.Select = q.Select[:1:1] // with no key at all, an empty input would give a row
	}
	for i, a := range q.Aggregates {
		if output := len(q.Select) + i; keep[output] {
			place[output], out.Aggregates = width(&out), append(out.Aggregates, a)
		}
	}

	if out.Window != nil {
		for i, order := range out.Window.OrderBy {
			out.Window.OrderBy[i].Column = place[order.Column]
		}
	}
	places := make([]int, len(needed))
	for i, output := range needed {
		places[i] = place[output]
	}
	return &out, places
}

// onlyParts reports whether the columns are among those that define w's parts, so
// that it does not matter which rows of a part are kept.
func onlyParts(w *query.Window, columns []int) bool {
	return !slices.ContainsFunc(columns, func(column int) bool {
		return !slices.ContainsFunc(w.OrderBy[:w.Partition], func(o query.Order) bool { return o.Column == column })
	})
}

// firstRowsAsGroups turns a window that keeps one row of each part into a grouping,
// if no other column is needed. Those become NULL.
func firstRowsAsGroups(q *query.Query, needed []int) *query.Query {
	w := q.Window
	if w == nil || w.Partition == 0 || w.Ties || w.Offset > 0 || w.Limit != 1 || q.Distinct || !onlyParts(w, needed) {
		return q
	}
	out := &query.Query{From: q.From, Where: q.Where, Select: slices.Clone(q.Select), Distinct: true}
	for i, e := range q.Select {
		if !onlyParts(w, []int{i}) {
			out.Select[i] = expr.Lit(column.Value{Type: e.Type})
		}
	}
	return out
}

// repeatedKey returns the position of e among q's group keys, or -1.
func repeatedKey(q *query.Query, e *expr.Expr) int {
	if !q.Distinct || isUnknown(e) {
		return -1
	}
	return slices.IndexFunc(q.Select, func(key *expr.Expr) bool { return expr.Equal(key, e) })
}

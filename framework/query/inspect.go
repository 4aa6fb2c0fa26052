package query

import (
	"slices"

	"github.com/cardctl/cardctl/framework/expr"
)

// Exprs lists every expression of q itself, and none of its derived relations'.
func (q *Query) Exprs() []*expr.Expr {
	all := slices.Concat(q.Where, q.Select)
	for _, r := range q.From {
		all = append(all, r.On...)
	}
	for _, a := range q.Aggregates {
		if a.Arg != nil {
			all = append(all, a.Arg)
		}
	}
	return all
}

// Walk yields q and the queries of its derived relations at any depth, parents
// first.
func (q *Query) Walk(yield func(*Query) bool) { q.walk(yield) }

func (q *Query) walk(yield func(*Query) bool) bool {
	if !yield(q) {
		return false
	}
	for _, r := range q.From {
		for _, branch := range r.Union {
			if !branch.walk(yield) {
				return false
			}
		}
	}
	return true
}

// Tables lists the stored tables that the queries read, sorted, each once.
func Tables(queries ...*Query) []string {
	var names []string
	for _, q := range queries {
		for block := range q.Walk {
			for _, r := range block.From {
				if r.Table != "" {
					names = append(names, r.Table)
				}
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Columns returns, for each stored table that the queries read, the columns
// that they read, sorted.
func Columns(queries ...*Query) map[string][]string {
	columns := map[string][]string{}
	for _, name := range Tables(queries...) {
		columns[name] = nil
	}
	for _, q := range queries {
		for block := range q.Walk {
			for _, ref := range expr.Refs(block.Exprs()...) {
				if r := block.From[ref.Rel]; r.Table != "" && (r.Join != Mark || ref.Name != MarkField.Name) {
					columns[r.Table] = append(columns[r.Table], ref.Name)
				}
			}
		}
	}
	for table, names := range columns {
		slices.Sort(names)
		columns[table] = slices.Compact(names)
	}
	return columns
}

// Parts returns the query that has a row for each part of q's Window.
func (q *Query) Parts() *Query {
	rows := *q
	rows.Window = nil
	parts, columns := &Query{From: q.From, Where: q.Where, Distinct: true}, q.Select
	if q.Distinct {
		parts.From, parts.Where, columns = []Relation{{Union: []*Query{&rows}}}, nil, nil
		for _, f := range q.Fields() {
			columns = append(columns, expr.Col(0, f))
		}
	}
	for _, o := range q.Window.OrderBy[:q.Window.Partition] {
		parts.Select = append(parts.Select, columns[o.Column])
	}
	return parts
}

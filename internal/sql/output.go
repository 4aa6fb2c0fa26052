package sql

import (
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// Output describes a column that a statement returns.
type Output struct {
	// Known is false for an entry of the select list that could not be bound.
	Known bool
	Type  column.Type
	// Table and Column name the stored column that it is a copy of, if any. For a
	// union that is the first branch's.
	Table, Column string
	Constant      column.Value // if it is one
}

// outputsOf describes the columns of a result whose block is not yet sealed.
func (b *binder) outputsOf(r *result) []Output {
	outputs := make([]Output, len(r.columns))
	for i, it := range r.columns {
		if it.refusal == nil {
			outputs[i] = trace(r.outputs[i], func(id int) query.Relation { return b.relations[id].Relation })
		}
	}
	return outputs
}

// trace follows an expression down through derived relations.
func trace(e *expr.Expr, relation func(rel int) query.Relation) Output {
	out := Output{Known: true, Type: e.Type, Constant: e.Value}
	if e.Op != expr.Column {
		return out
	}
	r := relation(e.Ref.Rel)
	if len(r.Union) == 0 {
		out.Table, out.Column = r.Table, e.Ref.Name
		return out
	}
	q := r.Union[0]
	for i, selected := range q.Select {
		if query.OutputName(i) == e.Ref.Name {
			out = trace(selected, func(rel int) query.Relation { return q.From[rel] })
			out.Type = e.Type
		}
	}
	return out
}

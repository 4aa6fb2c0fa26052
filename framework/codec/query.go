package codec

import (
	"math"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// maxDepth bounds the nesting of what is read, far above what SQL can produce.
const maxDepth = 10_000

// Expr writes an expression.
func (w *Writer) Expr(e *expr.Expr) {
	w.Text(string(e.Op))
	switch e.Op {
	case expr.Const:
		w.Value(e.Value)
	case expr.Column:
		w.Type(e.Type)
		w.Count(e.Ref.Rel)
		w.Text(e.Ref.Name)
	default:
		w.Type(e.Type)
		WriteList(w, e.Args, w.Expr)
	}
}

// Expr reads what [Writer.Expr] wrote.
func (r *Reader) Expr() *expr.Expr { return r.expr(query.MaxRelations, maxDepth) }

func (r *Reader) expr(relations, depth int) *expr.Expr {
	r.Require(depth > 0)
	switch op := expr.Op(r.Text()); op {
	case expr.Const:
		return expr.Lit(r.Value())
	case expr.Column:
		t := r.Type()
		return expr.Col(r.Count(relations-1), column.Field{Name: r.Text(), Type: t})
	default:
		return &expr.Expr{Op: op, Type: r.Type(), Args: r.exprs(relations, depth-1)}
	}
}

func (r *Reader) exprs(relations, depth int) []*expr.Expr {
	return ReadList(r, func() *expr.Expr { return r.expr(relations, depth) })
}

// Query writes a query.
func (w *Writer) Query(q *query.Query) {
	w.Count(len(q.From))
	for _, rel := range q.From {
		w.Text(rel.Alias)
		w.Text(rel.Table)
		WriteList(w, rel.Union, w.Query)
		w.Count(int(rel.Join))
		WriteList(w, rel.On, w.Expr)
	}
	WriteList(w, q.Where, w.Expr)
	WriteList(w, q.Select, w.Expr)
	w.Bool(q.Distinct)
	WriteList(w, q.Aggregates, func(a query.Aggregate) {
		w.Text(string(a.Func))
		w.Bool(a.Distinct)
		if w.Bool(a.Arg != nil); a.Arg != nil {
			w.Expr(a.Arg)
		}
	})
	if w.Bool(q.Window != nil); q.Window != nil {
		w.Int(q.Window.Offset)
		w.Int(q.Window.Limit)
		WriteList(w, q.Window.OrderBy, func(o query.Order) {
			w.Count(o.Column)
			w.Bool(o.Descending)
			w.Bool(o.NullsFirst)
		})
		w.Count(q.Window.Partition)
		w.Bool(q.Window.Ties)
	}
}

// Query reads what [Writer.Query] wrote.
func (r *Reader) Query() *query.Query { return r.query(maxDepth) }

func (r *Reader) query(depth int) *query.Query {
	r.Require(depth > 0)
	n, q := r.Count(query.MaxRelations), &query.Query{}
	for rel := range n {
		q.From = append(q.From, query.Relation{
			Alias: r.Text(),
			Table: r.Text(),
			Union: ReadList(r, func() *query.Query { return r.query(depth - 1) }),
			Join:  query.Join(r.Count(math.MaxUint8)),
			On:    r.exprs(rel+1, depth),
		})
	}
	q.Where, q.Select, q.Distinct = r.exprs(n, depth), r.exprs(n, depth), r.Bool()
	q.Aggregates = ReadList(r, func() query.Aggregate {
		a := query.Aggregate{Func: query.Func(r.Text()), Distinct: r.Bool()}
		if r.Bool() {
			a.Arg = r.expr(n, depth)
		}
		r.Require(a.Arg != nil || a.Func == query.Count)
		return a
	})
	if r.Bool() {
		q.Window = &query.Window{Offset: r.Int(), Limit: r.Int(), OrderBy: ReadList(r, func() query.Order {
			return query.Order{Column: r.Count(len(q.Select) + len(q.Aggregates) - 1), Descending: r.Bool(), NullsFirst: r.Bool()}
		})}
		q.Window.Partition, q.Window.Ties = r.Count(len(q.Window.OrderBy)), r.Bool()
	}
	return q
}

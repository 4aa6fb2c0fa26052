package wire

import (
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/protocol/pb"
)

func encodeRef(r expr.Ref) *pb.Ref { return &pb.Ref{Relation: int32(r.Rel), Name: r.Name} }

func decodeRef(r *pb.Ref) expr.Ref { return expr.Ref{Rel: int(r.GetRelation()), Name: r.GetName()} }

func encodeExpr(e *expr.Expr) *pb.Expr {
	if e == nil {
		return nil
	}
	out := &pb.Expr{Op: string(e.Op), Kind: pb.Kind(e.Type.Kind), Scale: uint32(e.Type.Scale), Args: Each(e.Args, encodeExpr)}
	switch v := e.Value; {
	case e.Op == expr.Column:
		out.Ref = encodeRef(e.Ref)
	case !v.Valid:
	case v.Type.Kind == column.Float:
		out.Value = &pb.Expr_FloatValue{FloatValue: v.Float}
	case v.Type.Kind == column.Text:
		out.Value = &pb.Expr_TextValue{TextValue: v.Text}
	case v.Type.Kind == column.Bytes:
		out.Value = &pb.Expr_BytesValue{BytesValue: []byte(v.Text)}
	default:
		out.Value = &pb.Expr_IntValue{IntValue: v.Int}
	}
	return out
}

func decodeExpr(e *pb.Expr) *expr.Expr {
	if e == nil {
		return nil
	}
	out := &expr.Expr{Op: expr.Op(e.Op), Type: decodeType(e.Kind, e.Scale), Args: Each(e.Args, decodeExpr), Ref: decodeRef(e.Ref)}
	if out.Op != expr.Const {
		return out
	}
	// The value takes the type of the field that holds it, so that expr.Check
	// finds a constant whose value is in the wrong field.
	switch v := e.Value.(type) {
	case nil:
		out.Value = column.Value{Type: out.Type}
	case *pb.Expr_FloatValue:
		out.Value = column.FloatValue(v.FloatValue)
	case *pb.Expr_TextValue:
		out.Value = column.TextValue(v.TextValue)
	case *pb.Expr_BytesValue:
		out.Value = column.Value{Type: column.Bytes.Type(), Valid: true, Text: string(v.BytesValue)}
	case *pb.Expr_IntValue:
		out.Value = column.IntValue(v.IntValue)
		if out.Type.Kind.Layout() == column.Ints && out.Type.Kind != column.Null {
			out.Value.Type = out.Type
		}
	}
	return out
}

func encodeRelation(r query.Relation) *pb.Relation {
	return &pb.Relation{
		Alias: r.Alias, Table: r.Table, Union: Each(r.Union, encodeQuery), Join: pb.Join(r.Join), On: Each(r.On, encodeExpr),
	}
}

func decodeRelation(r *pb.Relation) query.Relation {
	return query.Relation{
		Alias: r.Alias, Table: r.Table, Union: Each(r.Union, decodeQuery), Join: query.Join(narrow(r.Join)), On: Each(r.On, decodeExpr),
	}
}

func encodeQuery(q *query.Query) *pb.Query {
	if q == nil {
		return nil
	}
	out := &pb.Query{
		Relations: Each(q.From, encodeRelation),
		Where:     Each(q.Where, encodeExpr),
		Select:    Each(q.Select, encodeExpr),
		Distinct:  q.Distinct,
		Aggregates: Each(q.Aggregates, func(a query.Aggregate) *pb.Aggregate {
			return &pb.Aggregate{Function: string(a.Func), Arg: encodeExpr(a.Arg), Distinct: a.Distinct}
		}),
	}
	if w := q.Window; w != nil {
		out.Window = &pb.Window{Offset: w.Offset, Limit: w.Limit, OrderBy: Each(w.OrderBy, func(o query.Order) *pb.Order {
			return &pb.Order{Column: int32(o.Column), Descending: o.Descending, NullsFirst: o.NullsFirst}
		}), Partition: int32(w.Partition), Ties: w.Ties}
	}
	return out
}

func decodeQuery(q *pb.Query) *query.Query {
	if q == nil {
		return nil
	}
	out := &query.Query{
		From:     Each(q.Relations, decodeRelation),
		Where:    Each(q.Where, decodeExpr),
		Select:   Each(q.Select, decodeExpr),
		Distinct: q.Distinct,
		Aggregates: Each(q.Aggregates, func(a *pb.Aggregate) query.Aggregate {
			return query.Aggregate{Func: query.Func(a.Function), Arg: decodeExpr(a.Arg), Distinct: a.Distinct}
		}),
	}
	if w := q.Window; w != nil {
		out.Window = &query.Window{Offset: w.Offset, Limit: w.Limit, OrderBy: Each(w.OrderBy, func(o *pb.Order) query.Order {
			return query.Order{Column: int(o.Column), Descending: o.Descending, NullsFirst: o.NullsFirst}
		}), Partition: int(w.Partition), Ties: w.Ties}
	}
	return out
}

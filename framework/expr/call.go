package expr

import (
	"errors"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
)

// Call returns op applied to the arguments. A text constant or a bare NULL
// takes the type that its place calls for, and a call on constants alone is
// replaced by its value. Errors have the code [fault.Type] or
// [fault.Unsupported].
//
// The columns of a comparison get no casts, and a constant goes on its right,
// so an estimator need only look for "column op column" and "column op
// constant". The constant may be of any comparable type.
func Call(op Op, args ...*Expr) (*Expr, error) {
	if name, ok := aliases[op]; ok {
		op = name
	}
	e, err := bind(op, slices.Clone(args))
	if err != nil {
		return nil, err
	}
	if op == And || op == Or {
		if e = flatten(e); e.Op != op {
			return e, nil
		}
	}
	return fold(constantLast(e))
}

// flatten merges an And or an Or with its arguments of the same operator, and
// drops the constants that cannot affect it.
func flatten(e *Expr) *Expr {
	neutral := column.BoolValue(e.Op == And)
	var args []*Expr
	for _, arg := range e.Args {
		if arg.Op == e.Op {
			args = append(args, arg.Args...)
		} else if arg.Op != Const || arg.Value != neutral {
			args = append(args, arg)
		}
	}
	switch len(args) {
	case 0:
		return Lit(neutral)
	case 1:
		return args[0]
	}
	return &Expr{Op: e.Op, Type: e.Type, Args: args}
}

// mirrored gives each comparison's operator for swapped arguments.
var mirrored = map[Op]Op{Eq: Eq, Ne: Ne, Lt: Gt, Le: Ge, Gt: Lt, Ge: Le, Same: Same, MayEq: MayEq}

func constantLast(e *Expr) *Expr {
	if len(e.Args) != 2 || !isConst(e.Args[0]) || isConst(e.Args[1]) || mirrored[e.Op] == "" {
		return e
	}
	return &Expr{Op: mirrored[e.Op], Type: e.Type, Args: []*Expr{e.Args[1], e.Args[0]}}
}

func isConst(e *Expr) bool { return e.Op == Const }

func allConst(exprs []*Expr) bool {
	return !slices.ContainsFunc(exprs, func(e *Expr) bool { return !isConst(e) })
}

var oneRow = On(&column.Table{Rows: 1})

func fold(e *Expr) (*Expr, error) {
	if !allConst(e.Args) {
		return e, nil
	}
	v, err := Eval(e, oneRow)
	if err != nil {
		return nil, err
	}
	return Lit(v.Value(0)), nil
}

// Opaque returns an [Unknown] expression of type t that depends on args. One of
// kind Null takes the type that its place calls for, as a bare NULL does.
func Opaque(t column.Type, args ...*Expr) *Expr {
	return &Expr{Op: Unknown, Type: t, Args: args}
}

// CastTo returns e converted to type t, as CAST does.
func CastTo(e *Expr, t column.Type) (*Expr, error) {
	switch {
	case e.Type == t:
		return e, nil
	case !t.Valid() || converter(e, t) == nil:
		return nil, fault.Errorf(fault.Type, "cannot cast %s to %s", e.Type, t)
	case e.Op == Unknown && e.Type.Kind == column.Null:
		return Opaque(t, e.Args...), nil
	}
	return fold(&Expr{Op: Cast, Type: t, Args: []*Expr{e}})
}

// isLiteral reports whether e is a quoted constant, whose type SQL leaves open.
func isLiteral(e *Expr) bool { return isConst(e) && e.Type.Kind == column.Text }

// adapt gives a quoted constant or a bare NULL the type t, and returns any other
// expression as it is. A quoted number keeps all its digits, whatever t's scale.
func adapt(e *Expr, t column.Type) (*Expr, error) {
	switch {
	case t.Kind == column.Null || !isLiteral(e) && e.Type.Kind != column.Null:
		return e, nil
	case isLiteral(e) && e.Value.Valid && isExact(t.Kind):
		v, err := parseNumber(e.Value.Text)
		return Lit(v), err
	}
	return CastTo(e, t)
}

func isExact(k column.Kind) bool { return k == column.Int || k == column.Decimal }

// leadingType returns the type to which the open types among exprs adapt: that
// of the first expression that has a type of its own.
func leadingType(exprs []*Expr) column.Type {
	var t column.Type
	for _, e := range exprs {
		if isLiteral(e) {
			t = e.Type
		} else if e.Type.Kind != column.Null {
			return e.Type
		}
	}
	return t
}

// Unify casts the expressions to one type, as the branches of a CASE or of a
// UNION are.
func Unify(exprs ...*Expr) ([]*Expr, error) {
	out := make([]*Expr, len(exprs))
	lead := leadingType(exprs)
	common := lead
	var err error
	for i, e := range exprs {
		if out[i], err = adapt(e, lead); err != nil {
			return nil, err
		}
		if !common.Comparable(out[i].Type) {
			return nil, fault.Errorf(fault.Type, "%s and %s have no common type; cast one to the other", common, e.Type)
		}
		common = wider(common, out[i].Type)
	}
	for i, e := range out {
		if out[i], err = CastTo(e, common); err != nil {
			return nil, err
		}
	}
	return out, nil
}

// wider returns the type that holds the values of two comparable types.
func wider(t, u column.Type) column.Type {
	switch {
	case t == u:
		return t
	case t.Kind.Temporal():
		return timestamp.Type()
	case t.Kind == float || u.Kind == float:
		return float.Type()
	}
	return decimalType(max(t.Scale, u.Scale))
}

// Check reports whether a tree that did not come from the constructors, such as
// one read from a file, is well formed and correctly typed.
func Check(e *Expr) error {
	if e == nil || !e.Type.Valid() {
		return errors.New("an expression is missing, or has an unknown type")
	}
	for _, arg := range e.Args {
		if err := Check(arg); err != nil {
			return err
		}
	}
	var ok bool
	switch e.Op {
	case Unknown:
		ok = true
	case Column:
		ok = len(e.Args) == 0 && e.Ref.Rel >= 0
	case Const:
		ok = len(e.Args) == 0 && e.Value.Type == e.Type && wellFormed(e.Value)
	case Cast:
		ok = len(e.Args) == 1 && converter(e.Args[0], e.Type) != nil
	default:
		want, err := bind(e.Op, slices.Clone(e.Args))
		if err != nil {
			return err
		}
		ok = want.Type == e.Type && slices.EqualFunc(want.Args, e.Args, func(a, b *Expr) bool { return a.Type == b.Type })
	}
	if !ok {
		return fault.Errorf(fault.Type, "malformed %q expression of type %s", e.Op, e.Type)
	}
	return nil
}

func wellFormed(v column.Value) bool {
	return !v.Valid || v.Type.Kind != column.Null && (v.Type.Kind != boolean || v.Int == 0 || v.Int == 1)
}

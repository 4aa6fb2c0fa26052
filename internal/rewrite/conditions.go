package rewrite

import (
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
)

// maxCompared is the longest list of conditions that is searched for repeats,
// which takes quadratic time.
const maxCompared = 256

func (b *block) splitConditions() {
	b.Where = Conjuncts(b.Where...)
	for rel := range b.From {
		b.From[rel].On = Conjuncts(b.From[rel].On...)
	}
}

// Conjuncts returns the smallest conditions that are all true exactly when the
// given ones are. It splits AND, and takes out what all branches of an OR share.
func Conjuncts(conds ...*expr.Expr) []*expr.Expr {
	var out []*expr.Expr
	for _, e := range conds {
		out = appendConjuncts(out, e)
	}
	return out
}

func appendConjuncts(out []*expr.Expr, e *expr.Expr) []*expr.Expr {
	var parts []*expr.Expr
	switch {
	case e.Op == expr.Const && e.Value == column.BoolValue(true):
		return out
	case e.Op == expr.And:
		parts = e.Args
	case e.Op == expr.Not && e.Args[0].Op == expr.Not:
		parts = e.Args[0].Args
	case e.Op == expr.Not && e.Args[0].Op == expr.Or:
		for _, arg := range e.Args[0].Args {
			parts = append(parts, logic(expr.Not, arg))
		}
	case e.Op == expr.Or:
		if common, rest := factor(e.Args); len(common) > 0 {
			return appendConjuncts(appendConjuncts(out, logic(expr.And, common...)), rest)
		}
	}
	if parts == nil && (len(out) > maxCompared || !contains(out, e)) {
		return append(out, e)
	}
	for _, part := range parts {
		out = appendConjuncts(out, part)
	}
	return out
}

// factor splits the branches of an OR into the conjuncts that all have, and the
// OR of what remains.
func factor(branches []*expr.Expr) (common []*expr.Expr, rest *expr.Expr) {
	split := make([][]*expr.Expr, len(branches))
	for i, branch := range branches {
		split[i] = Conjuncts(branch)
		if i == 0 {
			common = slices.Clone(split[0][:min(len(split[0]), maxCompared)])
		}
		common = slices.DeleteFunc(common, func(e *expr.Expr) bool { return !contains(split[i], e) })
		if len(common) == 0 {
			return nil, nil
		}
	}
	remains := make([]*expr.Expr, len(branches))
	for i, conds := range split {
		conds = slices.DeleteFunc(conds, func(e *expr.Expr) bool { return contains(common, e) })
		if len(conds) == 0 {
			return common, expr.Lit(column.BoolValue(true))
		}
		remains[i] = logic(expr.And, conds...)
	}
	return common, logic(expr.Or, remains...)
}

// logic applies AND, OR or NOT to conditions that are already checked.
func logic(op expr.Op, args ...*expr.Expr) *expr.Expr {
	if op != expr.Not && len(args) == 1 {
		return args[0]
	}
	return expr.Condition(op, args...)
}

// contains reports whether conds has e, with an equality's sides in any order.
func contains(conds []*expr.Expr, e *expr.Expr) bool {
	return slices.ContainsFunc(conds, func(c *expr.Expr) bool {
		if c.Op == expr.Eq && e.Op == expr.Eq && expr.Equal(c.Args[0], e.Args[1]) && expr.Equal(c.Args[1], e.Args[0]) {
			return !isUnknown(e)
		}
		return expr.Equal(c, e) && !isUnknown(e)
	})
}

// isUnknown reports whether e has an unknown part. Two such expressions may
// differ although their trees are equal.
func isUnknown(e *expr.Expr) bool {
	return e.Op == expr.Unknown || slices.ContainsFunc(e.Args, isUnknown)
}

func substituteAll(exprs []*expr.Expr, f func(col *expr.Expr) *expr.Expr) []*expr.Expr {
	if len(exprs) == 0 {
		return nil
	}
	out := make([]*expr.Expr, len(exprs))
	for i, e := range exprs {
		out[i] = substitute(e, f)
	}
	return out
}

// substitute is [expr.Expr.Replace], but folds the constants that it brings in,
// and gives the unknowns their types.
func substitute(e *expr.Expr, f func(col *expr.Expr) *expr.Expr) *expr.Expr {
	if e.Op == expr.Column {
		return f(e)
	}
	args := substituteAll(e.Args, f)
	if slices.Equal(args, e.Args) {
		return e
	}
	for i, arg := range args {
		if (arg.Op == expr.Const || arg.Op == expr.Unknown) && arg != e.Args[i] && e.Op != expr.Unknown {
			if folded, err := rebuild(e, args); err == nil && folded.Type == e.Type {
				return folded
			}
			break
		}
	}
	return &expr.Expr{Op: e.Op, Type: e.Type, Args: args}
}

func rebuild(e *expr.Expr, args []*expr.Expr) (*expr.Expr, error) {
	if e.Op == expr.Cast {
		return expr.CastTo(args[0], e.Type)
	}
	return expr.Call(e.Op, slices.Clone(args)...)
}

// nulls is a set of columns that are supposed to be NULL.
type nulls func(expr.Ref) bool

// nullRow returns the columns of one relation.
func nullRow(rel int) nulls { return func(ref expr.Ref) bool { return ref.Rel == rel } }

// reject reports whether a condition is certainly not true.
func (n nulls) reject(e *expr.Expr) bool { return n.exclude(e, true) }

// exclude reports whether a condition certainly does not have the given value.
func (n nulls) exclude(e *expr.Expr, value bool) bool {
	switch e.Op {
	case expr.Not:
		return n.exclude(e.Args[0], !value)
	case expr.IsNull:
		return !value && n.propagate(e.Args[0])
	case expr.And, expr.Or:
		if needsAll := (e.Op == expr.And) == value; needsAll {
			return slices.ContainsFunc(e.Args, func(arg *expr.Expr) bool { return n.exclude(arg, value) })
		}
		return !slices.ContainsFunc(e.Args, func(arg *expr.Expr) bool { return !n.exclude(arg, value) })
	default:
		return n.propagate(e)
	}
}

// propagate reports whether e is certainly NULL.
func (n nulls) propagate(e *expr.Expr) bool {
	switch e.Op {
	case expr.Column:
		return n(e.Ref)
	case expr.In:
		return n.propagate(e.Args[0])
	case expr.Eq, expr.Ne, expr.Lt, expr.Le, expr.Gt, expr.Ge, expr.Not,
		expr.Like, expr.ILike, expr.Match, expr.IMatch,
		expr.Add, expr.Sub, expr.Mul, expr.Div, expr.Mod, expr.Neg, expr.Concat, expr.Cast,
		"abs", "lower", "upper", "length", "substring", "round", "date_part", "date_trunc", "add_months":
		return slices.ContainsFunc(e.Args, n.propagate)
	default:
		return false
	}
}

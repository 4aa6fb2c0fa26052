// Package expr defines typed scalar expressions and evaluates them a vector at
// a time, with SQL's three-valued logic. The same evaluator runs on samples and
// on full data.
//
// Expressions are immutable trees. The constructors check types and fold
// constants, so a tree that they return can be evaluated. Evaluation changes
// neither a tree nor its input, and is safe for concurrent use.
//
// The meaning of each operator is PostgreSQL's; docs/expressions.md lists them,
// and the departures. Every branch of a CASE, an AND or an OR is computed for
// all rows, and a failure counts only in a row whose value depends on it. Guards
// therefore work in any order, but a costly branch that few rows take is paid
// for by all.
package expr

import (
	"slices"

	"github.com/cardctl/cardctl/framework/column"
)

// Op names an operator or a function. A function's Op is its name in
// PostgreSQL, in lower case, such as "date_trunc".
type Op string

// The leaves, and the operators whose structure an estimator may look for.
const (
	Column Op = "column" // the column Expr.Ref
	Const  Op = "const"  // the value Expr.Value
	// Unknown is an expression of which only the inputs are known: an unbound
	// parameter, or a filter whose constants a workload's shape leaves out. It
	// cannot be evaluated.
	Unknown Op = "unknown"

	And Op = "and" // of any number of arguments
	Or  Op = "or"  // of any number of arguments
	Not Op = "not"

	Eq Op = "="
	Ne Op = "<>"
	Lt Op = "<"
	Le Op = "<="
	Gt Op = ">"
	Ge Op = ">="
	// Same is IS NOT DISTINCT FROM: NULL equals NULL, and nothing else.
	Same Op = "same"
	// MayEq is (a = b) IS NOT FALSE: NULL equals everything. An antijoin on it
	// is NOT IN.
	MayEq  Op = "may_equal"
	In     Op = "in" // the first argument equals one of the others
	IsNull Op = "is_null"

	Like   Op = "like"  // text, pattern, and optionally the escape character
	ILike  Op = "ilike" // as Like
	Match  Op = "~"     // text, regular expression
	IMatch Op = "~*"

	Add    Op = "+"
	Sub    Op = "-"
	Mul    Op = "*"
	Div    Op = "/"
	Mod    Op = "%"
	Neg    Op = "neg"
	Concat Op = "||"

	Case     Op = "case" // condition, result, condition, result, ..., the ELSE result
	Coalesce Op = "coalesce"
	Cast     Op = "cast" // the argument as Expr.Type
)

// Ref names a column of one of a query's relations.
type Ref struct {
	Rel  int // the relation's position in its query's From
	Name string
}

// Expr is a node of an expression.
type Expr struct {
	Op    Op
	Type  column.Type
	Args  []*Expr
	Ref   Ref          // if Op is Column
	Value column.Value // if Op is Const
}

// Col returns a reference to a column of relation rel.
func Col(rel int, f column.Field) *Expr {
	return &Expr{Op: Column, Type: f.Type, Ref: Ref{Rel: rel, Name: f.Name}}
}

// Lit returns a constant.
func Lit(v column.Value) *Expr { return &Expr{Op: Const, Type: v.Type, Value: v} }

// Condition returns a boolean operator on arguments that are known to suit it.
// Unlike [Call], it checks nothing and rearranges nothing.
func Condition(op Op, args ...*Expr) *Expr {
	return &Expr{Op: op, Type: column.Bool.Type(), Args: args}
}

// Walk yields e and every expression below it, parents first.
func (e *Expr) Walk(yield func(*Expr) bool) { e.walk(yield) }

func (e *Expr) walk(yield func(*Expr) bool) bool {
	if !yield(e) {
		return false
	}
	for _, arg := range e.Args {
		if !arg.walk(yield) {
			return false
		}
	}
	return true
}

// Refs lists the columns that the expressions read, each once, in order of
// first use.
func Refs(exprs ...*Expr) []Ref {
	var refs []Ref
	for _, e := range exprs {
		for node := range e.Walk {
			if node.Op == Column && !slices.Contains(refs, node.Ref) {
				refs = append(refs, node.Ref)
			}
		}
	}
	return refs
}

// Replace returns e with each column replaced by what f returns for it, which
// must have the same type.
func (e *Expr) Replace(f func(col *Expr) *Expr) *Expr {
	if e.Op == Column {
		return f(e)
	}
	if len(e.Args) == 0 {
		return e
	}
	out := *e
	out.Args = make([]*Expr, len(e.Args))
	for i, arg := range e.Args {
		out.Args[i] = arg.Replace(f)
	}
	return &out
}

// Renumber returns the expressions with each column of relation r moved to
// relation to(r).
func Renumber(exprs []*Expr, to func(rel int) int) []*Expr {
	var out []*Expr
	for _, e := range exprs {
		out = append(out, e.Replace(func(col *Expr) *Expr {
			return Col(to(col.Ref.Rel), column.Field{Name: col.Ref.Name, Type: col.Type})
		}))
	}
	return out
}

// Equal reports whether two expressions are the same tree.
func Equal(a, b *Expr) bool {
	return a.Op == b.Op && a.Type == b.Type && a.Ref == b.Ref &&
		column.Compare(a.Value, b.Value) == 0 && slices.EqualFunc(a.Args, b.Args, Equal)
}

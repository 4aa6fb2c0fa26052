package sql

import (
	"fmt"
	"slices"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
)

// Error is a refusal at a place in a statement.
type Error struct {
	Offset int   // in bytes, from the start of the text
	Err    error // a *fault.Error, unless the catalog failed
}

func (e *Error) Error() string { return e.Err.Error() }

func (e *Error) Unwrap() error { return e.Err }

// binder holds the state of one call of [Bind]. Its methods refuse a statement
// by panicking with an [*Error], which [try] recovers.
type binder struct {
	outputs []Output // of the whole statement
	*source
	catalog   Catalog
	opts      Options
	tables    []string    // the catalog's names, once read
	relations []*relation // by number
	warnings  []string
	work      int // the size of the statement so far, with every copy written out
	depth     int // how many queries enclose the one being bound
	nesting   int // how many operators enclose the operand being bound
}

// try runs f and returns its refusal, if any.
func try(f func()) (refusal *Error) {
	defer func() {
		if r := recover(); r != nil {
			var ok bool
			if refusal, ok = r.(*Error); !ok {
				panic(r)
			}
		}
	}()
	f()
	return nil
}

// tolerate runs f and returns its refusal if that is about a construct that is
// not supported. Any other refusal ends the binding.
func (b *binder) tolerate(f func()) *Error {
	depth, nesting, warnings := b.depth, b.nesting, len(b.warnings)
	refusal := try(f)
	if refusal == nil {
		return nil
	}
	if fault.CodeOf(refusal) != fault.Unsupported {
		panic(refusal)
	}
	b.depth, b.nesting, b.warnings = depth, nesting, b.warnings[:warnings]
	return refusal
}

func (b *binder) refusal(at int32, code fault.Code, format string, args ...any) *Error {
	return &Error{Offset: b.origin(int(at)), Err: fault.Errorf(code, format, args...)}
}

func (b *binder) fail(at int32, code fault.Code, format string, args ...any) {
	panic(b.refusal(at, code, format, args...))
}

// unsupported refuses a construct, and says what to do instead if remedy is set.
func (b *binder) unsupported(at int32, what, remedy string) {
	if remedy != "" {
		remedy = "; " + remedy
	}
	b.fail(at, fault.Unsupported, "%s is not supported%s", what, remedy)
}

func (b *binder) check(at int32, err error) {
	if err != nil {
		panic(&Error{Offset: b.origin(int(at)), Err: err})
	}
}

func (b *binder) warn(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); len(b.warnings) < maxWarnings && !slices.Contains(b.warnings, text) {
		b.warnings = append(b.warnings, text)
	}
}

// spend accounts for nodes added to the bound statement.
func (b *binder) spend(at int32, nodes int) {
	if b.work += nodes; b.work > maxWork {
		b.fail(at, fault.Limit, "the statement grows past %d terms when its WITH queries and repeated operands are written out; simplify it", maxWork)
	}
}

// spendExpr accounts for one more use of some expressions.
func (b *binder) spendExpr(at int32, exprs ...*expr.Expr) {
	for _, e := range exprs {
		for range e.Walk {
			b.spend(at, 1)
		}
	}
}

// names returns the strings of a list of identifiers.
func names(nodes []*ast.Node) []string {
	out := make([]string, len(nodes))
	for i, n := range nodes {
		out[i] = n.GetString_().GetSval()
	}
	return out
}

// builtinName returns the name of a function, type or operator, less the schema
// of PostgreSQL's own.
func builtinName(nodes []*ast.Node) string {
	name := nodes[len(nodes)-1].GetString_().GetSval()
	for _, n := range slices.Backward(nodes[:len(nodes)-1]) {
		if schema := n.GetString_().GetSval(); schema != "pg_catalog" {
			name = schema + "." + name
		}
	}
	return name
}

var boolType = column.Bool.Type()

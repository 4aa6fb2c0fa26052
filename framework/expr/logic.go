package expr

import (
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
)

// A truth is the value of a condition for each row. The rows in neither set are
// false.
type truth struct {
	yes      column.Bitmap // belongs to whoever holds the truth
	null     column.Bitmap // may be nil or shared; includes the rows that failed
	failures failures
}

// newTruth returns the truth that is NULL where null says so or an argument
// failed, and otherwise as yes says.
func newTruth(yes, null column.Bitmap, fs failures) truth {
	null = union(null, fs.rows())
	yes.AndNot(null)
	return truth{yes, null, fs}
}

func (t truth) operand(n int) operand {
	v := newVector(boolean.Type(), n)
	for i := range t.yes.All {
		v.Ints[i] = 1
	}
	v.Nulls = t.null
	return operand{Vector: v, failures: t.failures}
}

func (t truth) not(n int) truth {
	t.yes.Or(t.null)
	t.yes.Invert(n)
	return t
}

// or is true where either is, even if the other failed.
func (t truth) or(u truth, n int) truth {
	t.yes.Or(u.yes)
	if t.null == nil && u.null == nil {
		return t
	}
	null := column.NewBitmap(n)
	null.Or(t.null)
	null.Or(u.null)
	null.AndNot(t.yes)
	return truth{t.yes, null, slices.Concat(t.failures, u.failures).within(null)}
}

func (t truth) and(u truth, n int) truth { return t.not(n).or(u.not(n), n).not(n) }

// decide evaluates a condition.
func decide(e *Expr, in Input) truth {
	if e.Op != Column && e.Op != Const && e.Op != Cast {
		if f := formOf(e); f.test != nil {
			return f.test(e, in)
		}
	}
	return evaluate(e, in).truth(in.Len())
}

func (o operand) truth(n int) truth {
	o = o.expand(n)
	return newTruth(span{1, 1}.rows(o.Vector), o.nulls(n), o.failures)
}

func conditions() table {
	t := table{
		And:    {{result: boolean, refine: bindConditions, test: testAnd}},
		Or:     {{result: boolean, refine: bindConditions, test: testOr}},
		Not:    {{result: boolean, params: []column.Kind{boolean}, test: testNot}},
		IsNull: {{result: boolean, refine: arity(1), test: testIsNull}},
		In:     {{result: boolean, refine: bindComparison, test: testIn}},
	}
	for op := range mirrored {
		t[op] = []form{{result: boolean, refine: bindComparison, test: testComparison}}
	}
	return t
}

func arity(n int) func(*Expr) error {
	return func(e *Expr) error {
		if len(e.Args) != n {
			return badArguments(e)
		}
		return nil
	}
}

func bindConditions(e *Expr) (err error) {
	for i, arg := range e.Args {
		if e.Args[i], err = asCondition(arg); err != nil {
			return err
		}
	}
	return nil
}

func asCondition(e *Expr) (*Expr, error) {
	e, err := adapt(e, boolean.Type())
	if err == nil && e.Type.Kind != boolean {
		return nil, notCondition(e)
	}
	return e, err
}

func notCondition(e *Expr) error {
	return fault.Errorf(fault.Type, "a condition must be boolean, not %s; compare it with something", e.Type)
}

func testAnd(e *Expr, in Input) truth {
	n := in.Len()
	bounds, rest := splitBounds(nil, nil, e.Args)
	out := truth{yes: column.FullBitmap(n)}
	for _, b := range bounds {
		v := in.Column(b.ref)
		out = out.and(newTruth(b.rows(v), v.Nulls, nil), n)
	}
	for _, arg := range rest {
		out = out.and(decide(arg, in), n)
	}
	return out
}

func testOr(e *Expr, in Input) truth {
	out := truth{yes: column.NewBitmap(in.Len())}
	for _, arg := range e.Args {
		out = out.or(decide(arg, in), in.Len())
	}
	return out
}

func testNot(e *Expr, in Input) truth { return decide(e.Args[0], in).not(in.Len()) }

func testIsNull(e *Expr, in Input) truth {
	arg, yes := evaluate(e.Args[0], in), column.NewBitmap(in.Len())
	yes.Or(arg.nulls(in.Len()))
	return newTruth(yes, nil, arg.failures)
}

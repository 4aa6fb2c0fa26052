package expr

import (
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
)

// Eval returns the value of e for each row of in, as a vector of type e.Type
// that may share memory with the input. It fails if the value of any row depends
// on an operation that fails, such as a division by zero.
func Eval(e *Expr, in Input) (*column.Vector, error) {
	if err := runnable(e, in); err != nil {
		return nil, err
	}
	out := evaluate(e, in)
	if err := out.failures.first(); err != nil {
		return nil, err
	}
	return out.expand(in.Len()).Vector, nil
}

// runnable checks that in has e's columns, and that no part of e is unknown.
func runnable(e *Expr, in Input) error {
	switch e.Op {
	case Const, Cast:
	case Unknown:
		return fault.Errorf(fault.Unsupported, "an expression with an unbound parameter cannot be evaluated")
	case Column:
		v := in.Column(e.Ref)
		if v == nil {
			return fault.Errorf(fault.UnknownColumn, "column %q is not among the rows at hand", e.Ref.Name)
		}
		if v.Type != e.Type {
			return fault.Errorf(fault.Type, "column %q holds %s, but the query expects %s", e.Ref.Name, v.Type, e.Type)
		}
	default:
		if functions[e.Op] == nil {
			return unknownFunction(e.Op)
		}
	}
	for _, arg := range e.Args {
		if isConst(arg) { // spares a long IN list the calls
			continue
		}
		if err := runnable(arg, in); err != nil {
			return err
		}
	}
	return nil
}

// An operand is the value of an expression for each row. Its vector may be
// shared, and is never changed.
type operand struct {
	*column.Vector
	constant bool // the vector's one row stands for every row
	failures failures
}

// mask returns m such that row i is at index i&m of the vector.
func (o operand) mask() int {
	if o.constant {
		return 0
	}
	return -1
}

func (o operand) at(row int) column.Value { return o.Value(row & o.mask()) }

// expand returns o with a vector of n rows.
func (o operand) expand(n int) operand {
	if !o.constant {
		return o
	}
	return operand{Vector: o.Take(make([]int32, n))}
}

// nulls returns which of n rows are NULL. The caller must not change the set.
func (o operand) nulls(n int) column.Bitmap {
	switch {
	case o.Type.Kind == column.Null, o.constant && o.Nulls.Has(0):
		return column.FullBitmap(n)
	case o.constant:
		return nil
	}
	return o.Nulls
}

// union returns the rows of both sets. It may return one of them.
func union(a, b column.Bitmap) column.Bitmap {
	if len(a) < len(b) {
		a, b = b, a
	}
	if len(b) > 0 {
		a = slices.Clone(a)
		a.Or(b)
	}
	return a
}

// newVector returns n zeros of type t. A coded vector's dictionary starts with
// the entry that they refer to.
func newVector(t column.Type, n int) *column.Vector {
	v := &column.Vector{Type: t}
	switch t.Kind.Layout() {
	case column.Ints:
		v.Ints = make([]int64, n)
	case column.Floats:
		v.Floats = make([]float64, n)
	case column.Coded:
		v.Codes, v.Dict = make([]uint32, n), []string{""}
	}
	return v
}

// put sets a row of a vector from newVector.
func put(v *column.Vector, row int, x column.Value) {
	switch {
	case !x.Valid:
		v.Nulls = with(v.Nulls, row, v.Len())
	case v.Ints != nil:
		v.Ints[row] = x.Int
	case v.Floats != nil:
		v.Floats[row] = x.Float
	default:
		v.Codes[row], v.Dict = uint32(len(v.Dict)), append(v.Dict, x.Text)
	}
}

// with adds one of n rows to a set that may be nil.
func with(set column.Bitmap, row, n int) column.Bitmap {
	if set == nil {
		set = column.NewBitmap(n)
	}
	set.Set(row)
	return set
}

func constant(x column.Value) operand {
	v := newVector(x.Type, 1)
	put(v, 0, x)
	return operand{Vector: v, constant: true}
}

func evaluate(e *Expr, in Input) operand {
	switch e.Op {
	case Column:
		return operand{Vector: in.Column(e.Ref)}
	case Const:
		return constant(e.Value)
	case Cast:
		return convert(e.Args[0], evaluate(e.Args[0], in), e.Type, in.Len())
	}
	f := formOf(e)
	switch {
	case f.test != nil:
		return f.test(e, in).operand(in.Len())
	case f.eval != nil:
		return f.eval(e, in)
	}
	args := make([]operand, len(e.Args))
	for i, arg := range e.Args {
		args[i] = evaluate(arg, in)
		if f.params != nil && (f.params[i] == float || f.params[i] == timestamp) {
			args[i] = convert(arg, args[i], f.params[i].Type(), in.Len())
		}
	}
	return f.apply(e, args, in.Len()).inherit(args...)
}

// inherit adds the failures of a new operand's arguments to its own.
func (o operand) inherit(args ...operand) operand {
	var all failures
	for _, arg := range args {
		all = append(all, arg.failures...)
	}
	if all != nil {
		o.Nulls = union(o.Nulls, all.rows())
		o.failures = append(all, o.failures...)
	}
	return o
}

package expr

import (
	"slices"

	"github.com/cardctl/cardctl/framework/column"
)

// choices are the operators whose value is that of one of their arguments.
func choices() table {
	return table{
		Case:       {{refine: bindCase, eval: evalCase}},
		Coalesce:   {{refine: bindUnified, eval: evalCoalesce}},
		"nullif":   {{refine: bindNullIf, eval: evalNullIf}},
		"greatest": {{refine: bindUnified, apply: extreme(1)}},
		"least":    {{refine: bindUnified, apply: extreme(-1)}},
	}
}

func bindUnified(e *Expr) (err error) {
	if len(e.Args) == 0 {
		return badArguments(e)
	}
	if e.Args, err = Unify(e.Args...); err == nil {
		e.Type = e.Args[0].Type
	}
	return err
}

func bindCase(e *Expr) (err error) {
	last := len(e.Args) - 1
	if last < 2 || last%2 != 0 {
		return badArguments(e)
	}
	var results []*Expr
	for i := 0; i < last; i += 2 {
		if e.Args[i], err = asCondition(e.Args[i]); err != nil {
			return err
		}
		results = append(results, e.Args[i+1])
	}
	if results, err = Unify(append(results, e.Args[last])...); err != nil {
		return err
	}
	for i, result := range results {
		e.Args[min(2*i+1, last)], e.Type = result, result.Type
	}
	return nil
}

func bindNullIf(e *Expr) error {
	if err := bindComparison(e); err != nil {
		return err
	}
	e.Type = e.Args[0].Type
	return nil
}

// A merge assembles a vector from branches, each of which settles some rows.
type merge struct {
	out  operand
	open column.Bitmap // the rows that no branch has settled
}

func newMerge(t column.Type, n int) *merge {
	m := &merge{out: operand{Vector: newVector(t, n)}, open: column.FullBitmap(n)}
	m.out.Nulls = column.FullBitmap(n)
	return m
}

// fail settles the open rows that failed.
func (m *merge) fail(fs failures) {
	m.out.failures = append(m.out.failures, fs.within(m.open)...)
	m.open.AndNot(fs.rows())
}

// take settles those of the rows that are open with their values in src. It
// changes rows.
func (m *merge) take(src operand, rows column.Bitmap) {
	rows.And(m.open)
	m.open.AndNot(rows)
	m.out.failures = append(m.out.failures, src.failures.within(rows)...)
	rows.AndNot(src.nulls(m.out.Len()))
	m.out.Nulls.AndNot(rows)
	switch dst, mask := m.out.Vector, src.mask(); {
	case dst.Ints != nil:
		copyRows(dst.Ints, src.Ints, rows, mask, 0)
	case dst.Floats != nil:
		copyRows(dst.Floats, src.Floats, rows, mask, 0)
	case len(src.Dict) > rows.Count():
		for i := range rows.All {
			put(dst, i, src.at(i))
		}
	default:
		copyRows(dst.Codes, src.Codes, rows, mask, uint32(len(dst.Dict)))
		dst.Dict = append(dst.Dict, src.Dict...)
	}
}

func copyRows[T int64 | float64 | uint32](dst, src []T, rows column.Bitmap, mask int, offset T) {
	for i := range rows.All {
		if dst[i] = src[i&mask]; offset != 0 { // adding zero would lose the sign of -0
			dst[i] += offset
		}
	}
}

func evalCase(e *Expr, in Input) operand {
	m, last := newMerge(e.Type, in.Len()), len(e.Args)-1
	for i := 0; i < last; i += 2 {
		when := decide(e.Args[i], in)
		m.fail(when.failures)
		m.take(evaluate(e.Args[i+1], in), when.yes)
	}
	m.take(evaluate(e.Args[last], in), slices.Clone(m.open))
	return m.out
}

func evalCoalesce(e *Expr, in Input) operand {
	m := newMerge(e.Type, in.Len())
	for _, arg := range e.Args {
		src := evaluate(arg, in)
		m.fail(src.failures)
		rows := slices.Clone(m.open)
		rows.AndNot(src.nulls(in.Len()))
		m.take(src, rows)
	}
	return m.out
}

func evalNullIf(e *Expr, in Input) operand {
	a, b := evaluate(e.Args[0], in).expand(in.Len()), evaluate(e.Args[1], in)
	out := *a.Vector
	out.Nulls = union(a.Nulls, compare(Eq, a, b, in.Len()).yes)
	return operand{Vector: &out}.inherit(a, b)
}

// extreme returns GREATEST for 1 and LEAST for -1. Both pass over NULLs.
func extreme(direction int) vectorFunc {
	return func(e *Expr, args []operand, n int) operand {
		return mapRows(e.Type, args, n, func(values []column.Value) (best column.Value, _ error) {
			for _, v := range values {
				if v.Valid && (!best.Valid || column.Compare(v, best) == direction) {
					best = v
				}
			}
			return best, nil
		})
	}
}

package auto

import (
	"fmt"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// aggregateSlack is the factor by which a filter on aggregates of a few sampled
// rows may be off. For those that weights cannot scale it is up to urnSlack times that,
// or boundSlack if there are too few groups to learn from.
const aggregateSlack, urnSlack, boundSlack = 3, 2, 10

// aggregateArguments lists the arguments of a query's aggregates, with a
// constant for COUNT(*).
func aggregateArguments(q *query.Query) []*expr.Expr {
	arguments := make([]*expr.Expr, len(q.Aggregates))
	for i, a := range q.Aggregates {
		if arguments[i] = a.Arg; a.Arg == nil {
			arguments[i] = expr.Lit(column.IntValue(1))
		}
	}
	return arguments
}

// aggregateByKey adds the aggregates to the groups of a port. A group's rows are
// counted as a join would count them, from its exact degree.
func (b *block) aggregateByKey(r *relation, rows *flow, in expr.Input, m *message) (err error) {
	own := m.port.groups().port
	counted := r.flow
	counted.entries = slices.Clone(r.entries)
	e := &edge{own: own, message: m, join: query.Inner, equal: expr.Same}
	b.model(&counted, e, 1)

	groupOfKey, counts := slices.Repeat([]int32{-1}, len(own.degree)), make([]float64, len(r.entries))
	exact := true
	for g, en := range r.entries {
		key := own.ids[en.row]
		groupOfKey[key], counts[g] = int32(g), max(1, e.slots[key].factor/max(en.y, 0.5))
		exact = exact && e.slots[key].certain
	}
	groupOf := make([]int32, len(rows.entries))
	for i, en := range rows.entries {
		groupOf[i] = groupOfKey[m.port.ids[en.row]]
	}
	arguments := make([]*column.Vector, len(b.query.Aggregates))
	for i, arg := range aggregateArguments(b.query) {
		if resolved := b.scope.resolve(arg); resolved != nil {
			if arguments[i], err = expr.Eval(resolved, in); err != nil {
				return err
			}
		}
	}
	before := r.doubt
	err = b.aggregate(r, rows, arguments, groupOf, counts)
	if exact && !slices.ContainsFunc(b.query.Aggregates, func(a query.Aggregate) bool { return a.Arg != nil }) {
		r.doubt, r.estimated = before, false // exact degrees give an exact COUNT(*)
	}
	return err
}

// aggregate adds the query's aggregates to r, whose entries are groups of the
// entries of rows. A group has that many rows in all. An aggregate whose
// argument is nil stays unknown.
func (b *block) aggregate(r *relation, rows *flow, arguments []*column.Vector, groupOf []int32, counts []float64) error {
	if len(arguments) == 0 {
		return nil
	}
	weights, seen := make([]float64, len(groupOf)), make([]float64, len(counts))
	shares := make([]float64, len(counts)) // of each group's rows, those that were sampled
	for i, g := range groupOf {
		if e := rows.entries[i]; g >= 0 {
			shares[g] += max(1, e.y)
			weights[i] = (rows.weight[e.row] + 1e-6) * e.y
			seen[g] += weights[i]
		}
	}
	for i, g := range groupOf {
		if g >= 0 && seen[g] > 0 {
			weights[i] *= counts[g] / seen[g]
		}
	}
	slack, unscaled, partial := float64(aggregateSlack), float64(urnSlack), 0.0
	if len(counts) <= leastFreedom {
		unscaled = boundSlack
	}
	for g, count := range counts {
		if shares[g] = min(1, max(1, shares[g])/max(1, count)); shares[g] < 1 {
			partial += 1 / float64(len(counts))
		}
	}
	for i, a := range b.query.Aggregates {
		f, salt := &field{}, rows.salt+uint64(i)<<32
		if a.Distinct || a.Func == query.Min || a.Func == query.Max {
			slack = aggregateSlack * math.Pow(unscaled, partial)
		}
		r.fields[query.OutputName(len(b.query.Select)+i)] = f
		var err error
		switch {
		case arguments[i] == nil:
		case a.Arg == nil && len(b.query.Select) > 0:
			f.value = numbers(a.Type(), counts, nil)
		case a.Func == query.Min || a.Func == query.Max:
			f.value = newUrn(arguments[i], groupOf, shares, salt).extremes(a.Func == query.Max)
		case a.Distinct && a.Func == query.Count:
			f.value = numbers(a.Type(), newUrn(arguments[i], groupOf, shares, salt).distinct(), nil)
		case a.Distinct:
			f.value, err = b.overSample(a, arguments[i], groupOf, len(counts))
		default:
			f.value = weighted(a, arguments[i], groupOf, weights, counts, salt)
		}
		if err != nil {
			return err
		}
	}
	r.doubt.inexact = true // even on whole tables, a weighted sum is rounded differently
	r.estimated = true
	if !rows.whole || rows.doubt.inexact {
		r.doubt.assume(slack, fmt.Sprintf("the aggregates of a subquery over %s were estimated from its sampled rows", r.name))
	}
	return nil
}

// weighted computes COUNT, SUM or AVG from rows that each stand for some weight. A
// group has sizes[g] rows in all.
func weighted(a query.Aggregate, v *column.Vector, groupOf []int32, weights, sizes []float64, salt uint64) *column.Vector {
	groups := len(sizes)
	counts, sums := make([]float64, groups), make([]float64, groups)
	for i, g := range groupOf {
		if g >= 0 && !v.Nulls.Has(i) {
			if counts[g] += weights[i]; a.Func != query.Count {
				sums[g] += weights[i] * v.Value(i).Number()
			}
		}
	}
	if a.Func == query.Count {
		drawCounts(v, groupOf, counts, sizes, salt)
		return numbers(a.Type(), counts, nil)
	}
	if model := fitValues(v, groupOf, groups); model != nil {
		for g := range sums {
			if model.groups[g].sampled == 0 {
				counts[g] = sizes[g]
			}
			sums[g] = model.drawSum(g, sums[g], counts[g], salt)
		}
	}
	nulls := column.NewBitmap(groups)
	for g, n := range counts {
		if n == 0 {
			nulls.Set(g)
		} else if a.Func == query.Avg {
			sums[g] /= n
		}
	}
	return numbers(a.Type(), sums, nulls)
}

// drawCounts replaces the unbiased counts of each group's values with likely ones. A
// count is a sum of zeros and ones.
func drawCounts(v *column.Vector, groupOf []int32, counts, sizes []float64, salt uint64) {
	present := &column.Vector{Type: column.Int.Type(), Ints: slices.Repeat([]int64{1}, len(groupOf))}
	for i := range v.Nulls.All {
		present.Ints[i] = 0
	}
	if model := fitValues(present, groupOf, len(sizes)); model != nil {
		for g, size := range sizes {
			counts[g] = model.drawSum(g, counts[g], size, salt)
		}
	}
}

// numbers rounds floats to a vector of a numeric type.
func numbers(t column.Type, values []float64, nulls column.Bitmap) *column.Vector {
	v := &column.Vector{Type: t, Nulls: nulls}
	if t.Kind == column.Float {
		v.Floats = values
		return v
	}
	for _, f := range values {
		v.Ints = append(v.Ints, int64(max(-1<<62, min(1<<62, math.Round(f*math.Pow10(int(t.Scale)))))))
	}
	return v
}

// overSample computes SUM or AVG of distinct values on the sampled rows alone.
func (b *block) overSample(a query.Aggregate, v *column.Vector, groupOf []int32, groups int) (*column.Vector, error) {
	t := &column.Table{}
	t.Add("group", codes(groupOf, nil))
	t.Add("value", v)
	a.Arg = expr.Col(0, t.Fields[1])
	result, err := exec.Run(b.ctx, &query.Query{
		From: []query.Relation{{Table: "t"}}, Select: []*expr.Expr{expr.Col(0, t.Fields[0])}, Distinct: true, Aggregates: []query.Aggregate{a},
	}, exec.Tables{"t": t})
	if err != nil {
		return nil, err
	}
	rowOf := slices.Repeat([]int32{-1}, groups)
	for row, g := range result.Columns[0].Ints {
		if g >= 0 {
			rowOf[g] = int32(row)
		}
	}
	return result.Columns[1].Take(rowOf), nil
}

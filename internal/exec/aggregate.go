package exec

import (
	"math"
	"math/bits"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/query"
)

// countGroups returns the number of rows of a Distinct query.
func (e executor) countGroups(q *query.Query) (int, error) {
	if len(q.Select) == 0 {
		return 1, nil
	}
	b, err := e.collect(q, existence, q.Select, nil)
	if err != nil {
		return 0, err
	}
	return keys.Encode(true, b.table.Columns).Keys, nil
}

// pass is one run of a join, for the aggregates that read the same relations.
// Aggregates of different relations in one pass would list their join.
type pass struct {
	reads      query.Set
	aggregates []int        // positions in the query's Aggregates
	exprs      []*expr.Expr // the group's keys, and then the arguments
	rows       bag
}

func passes(q *query.Query, needed func(name string) bool) []*pass {
	var all []*pass
	for i, a := range q.Aggregates {
		if !needed(query.OutputName(len(q.Select) + i)) {
			continue
		}
		arg := a.Arg
		if arg == nil {
			arg = expr.Lit(column.BoolValue(true))
		}
		reads := query.Reads(arg)
		at := slices.IndexFunc(all, func(p *pass) bool { return reads.Within(p.reads) || p.reads.Within(reads) })
		if at < 0 {
			at, all = len(all), append(all, &pass{exprs: slices.Clone(q.Select)})
		}
		p := all[at]
		p.reads, p.aggregates, p.exprs = p.reads|reads, append(p.aggregates, i), append(p.exprs, arg)
	}
	if all == nil {
		return []*pass{{exprs: q.Select}}
	}
	return all
}

// groups returns the rows of a Distinct query before its Window, with all keys
// and the aggregates that are needed.
func (e executor) groups(q *query.Query, needed func(name string) bool) (*column.Table, error) {
	all, width := passes(q, needed), len(q.Select)
	sides := make([][]*column.Vector, len(all))
	for i, p := range all {
		r := existence
		if slices.ContainsFunc(p.aggregates, func(a int) bool { return CountsDuplicates(q.Aggregates[a]) }) {
			r = counting
		}
		var err error
		if p.rows, err = e.collect(q, r, p.exprs, nil); err != nil {
			return nil, err
		}
		sides[i] = p.rows.table.Columns[:width]
	}
	enc := keys.Encoding{Keys: 1}
	out := &column.Table{Rows: 1}
	if width > 0 {
		enc = keys.Encode(true, sides...) // every pass meets every group
		out = tableOf(0, sides[0]).Take(firstOfEach(enc.IDs[0], enc.Keys))
	}
	columns := make([]*column.Vector, len(q.Aggregates))
	for i, p := range all {
		if width == 0 {
			enc.IDs = append(enc.IDs, make([]int32, p.rows.table.Rows))
		}
		for j, a := range p.aggregates {
			g := grouped{enc.IDs[i], enc.Keys, p.rows.table.Columns[width+j], p.rows.weights}
			var err error
			if columns[a], err = g.aggregate(q.Aggregates[a]); err != nil {
				return nil, err
			}
		}
	}
	for a, v := range columns {
		if v != nil {
			out.Add(query.OutputName(width+a), v)
		}
	}
	return out, nil
}

// CountsDuplicates reports whether an aggregate depends on how often a row occurs.
func CountsDuplicates(a query.Aggregate) bool {
	return !a.Distinct && a.Func != query.Min && a.Func != query.Max
}

// grouped is the weighted argument of an aggregate, with each row's group.
type grouped struct {
	ids     []int32
	groups  int
	values  *column.Vector
	weights []uint64
}

func (g grouped) aggregate(a query.Aggregate) (*column.Vector, error) {
	g.ids = slices.Clone(g.ids) // -1 will mark the rows that do not count
	for i := range g.values.Nulls.All {
		g.ids[i] = -1
	}
	if a.Func == query.Min || a.Func == query.Max {
		return g.extremes(a.Func == query.Max), nil
	}
	if a.Distinct {
		g.dropDuplicates()
	}
	counts := &column.Vector{Type: column.Int.Type(), Ints: make([]int64, g.groups)}
	for id, n := range sumByID(counting, g.ids, g.groups, g.weights) {
		if counting.full(n) {
			return nil, ErrOverflow
		}
		counts.Ints[id] = int64(n)
	}
	if a.Func == query.Count {
		return counts, nil
	}
	out, err := g.sums(a, counts.Ints)
	if err == nil && slices.Contains(counts.Ints, 0) {
		out.Nulls = column.NewBitmap(g.groups)
		for id, n := range counts.Ints {
			if n == 0 {
				out.Nulls.Set(id)
			}
		}
	}
	return out, err
}

// dropDuplicates leaves each value once in each group.
func (g *grouped) dropDuplicates() {
	byGroup := keys.Encoding{IDs: [][]int32{g.ids}, Keys: g.groups}
	seen := int32(0)
	for i, id := range keys.Pair(byGroup, keys.Encode(false, []*column.Vector{g.values})).IDs[0] {
		if id == seen {
			seen++
		} else {
			g.ids[i] = -1
		}
	}
	g.weights = nil
}

func (g grouped) extremes(greatest bool) *column.Vector {
	words := orderWords(g.values)[0]
	best := slices.Repeat([]int32{-1}, g.groups)
	for i, id := range g.ids {
		if id >= 0 && (best[id] < 0 || words[i] != words[best[id]] && words[i] > words[best[id]] == greatest) {
			best[id] = int32(i)
		}
	}
	return g.values.Take(best)
}

// sums returns each group's sum or average.
func (g grouped) sums(a query.Aggregate, counts []int64) (*column.Vector, error) {
	out, unit := &column.Vector{Type: a.Type()}, math.Pow10(int(g.values.Type.Scale))
	switch {
	case g.values.Type.Kind == column.Float:
		out.Floats = g.floatSums()
	case a.Func == query.Avg:
		for _, sum := range g.exactSums() {
			out.Floats = append(out.Floats, sum.float())
		}
	default:
		for _, sum := range g.exactSums() {
			if !sum.fits() {
				return nil, ErrOverflow
			}
			out.Ints = append(out.Ints, int64(sum.lo))
		}
	}
	if a.Func == query.Avg {
		for id, n := range counts {
			out.Floats[id] /= float64(max(n, 1)) * unit
		}
	}
	return out, nil
}

func (g grouped) floatSums() []float64 {
	sums := make([]float64, g.groups)
	for i, id := range g.ids {
		if id >= 0 {
			// The conversion forbids a fused multiply-add, which only some CPUs have.
			sums[id] += float64(g.values.Floats[i] * float64(weightAt(g.weights, i)))
		}
	}
	return sums
}

// int128 holds any sum of int64 values whose weights add up to an int64.
type int128 struct {
	hi int64
	lo uint64
}

func (n int128) fits() bool { return n.hi == int64(n.lo)>>63 }

func (n int128) float() float64 {
	if n.fits() {
		return float64(int64(n.lo))
	}
	return math.Ldexp(float64(n.hi), 64) + float64(n.lo)
}

func (g grouped) exactSums() []int128 {
	sums := make([]int128, g.groups)
	for i, id := range g.ids {
		if id < 0 {
			continue
		}
		value, w := g.values.Ints[i], weightAt(g.weights, i)
		hi, lo := bits.Mul64(uint64(value), w)
		if value < 0 {
			hi -= w
		}
		lo, carry := bits.Add64(sums[id].lo, lo, 0)
		sums[id] = int128{sums[id].hi + int64(hi+carry), lo}
	}
	return sums
}

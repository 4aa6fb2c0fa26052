package exec

import (
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/query"
)

func weightAt(weights []uint64, i int) uint64 {
	if weights == nil {
		return 1
	}
	return weights[i]
}

func (n *node) total(r ring) uint64 {
	if n.weights == nil {
		return r.reduce(0, uint64(n.size))
	}
	var sum uint64
	for _, w := range n.weights {
		sum = r.add(sum, w)
	}
	return sum
}

// scale multiplies the weights by factors, which it overwrites.
func (n *node) scale(r ring, factors []uint64) *node {
	for i, w := range n.weights {
		factors[i] = r.mul(factors[i], w)
	}
	if n.join == query.Left {
		return n.weighted(factors)
	}
	if len(n.parts) == 0 { // nothing tells the tuples apart
		total := n.weighted(factors).total(r)
		return &node{size: int(min(total, 1)), weights: []uint64{total}[:min(total, 1)]}
	}
	var union uint64
	for _, w := range factors {
		union |= w
	}
	live := nonzero(factors)
	if union <= 1 {
		factors = nil
	}
	return n.weighted(factors).subset(live)
}

func nonzero(weights []uint64) column.Bitmap {
	live := column.NewBitmap(len(weights))
	for i := range live {
		var word uint64
		for j, w := range weights[i*64 : min(i*64+64, len(weights))] {
			word |= (w | -w) >> 63 << (j & 63)
		}
		live[i] = word
	}
	return live
}

// compress keeps the first of the tuples that agree on the expressions, with
// the weight of them all.
func (n *node) compress(r ring, exprs []*expr.Expr) (*node, error) {
	if n.size <= 1 {
		return n, nil
	}
	vectors, err := n.eval(exprs)
	if err != nil {
		return nil, err
	}
	ids, groups := groupIDs(vectors, n.size)
	if groups == n.size {
		return n, nil
	}
	out := n.weighted(nil).take(firstOfEach(ids, groups))
	if r != existence {
		out.weights = sumByID(r, ids, groups, n.weights)
	}
	return out, nil
}

// groupIDs numbers the rows of the vectors that can stand for each other, which 0
// and -0 cannot. With no vectors there is one group.
func groupIDs(vectors []*column.Vector, rows int) (ids []int32, groups int) {
	if len(vectors) == 0 {
		return make([]int32, rows), 1
	}
	vectors = slices.Clone(vectors)
	for i, v := range vectors {
		if v.Type.Kind == column.Float {
			vectors[i] = &column.Vector{Type: column.Int.Type(), Ints: make([]int64, rows), Nulls: v.Nulls}
			for row, f := range v.Floats {
				vectors[i].Ints[row] = int64(math.Float64bits(f))
			}
		}
	}
	enc := keys.Encode(true, vectors)
	return enc.IDs[0], enc.Keys
}

// firstOfEach returns where each id first appears, given that they first appear
// in ascending order.
func firstOfEach(ids []int32, groups int) []int32 {
	first := make([]int32, 0, groups)
	for i, id := range ids {
		if int(id) == len(first) {
			first = append(first, int32(i))
		}
	}
	return first
}

// sumByID adds up the weights of each id that is not negative.
func sumByID(r ring, ids []int32, groups int, weights []uint64) []uint64 {
	sums := make([]uint64, 1+groups) // by 1 + the id, which spares a branch
	if weights == nil && r != existence {
		for _, id := range ids {
			sums[id+1]++
		}
		return sums[1:]
	}
	for i, id := range ids {
		sums[id+1] = r.add(sums[id+1], weightAt(weights, i))
	}
	return sums[1:]
}

// combine pairs the tuples of two nodes of one size.
func combine(r ring, a, b *node) *node {
	out := a.with(b.parts...)
	out.join, out.on = query.Inner, nil
	if b.weights == nil {
		return out
	}
	return out.scale(r, slices.Clone(b.weights))
}

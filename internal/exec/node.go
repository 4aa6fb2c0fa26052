package exec

import (
	"iter"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// node is a list of weighted tuples, each with one row of each of a few
// relations. It is immutable.
type node struct {
	parts   []part // ascending by relation
	size    int
	weights []uint64 // nil if all are one; zero only in a Left node

	// A node that is not Inner waits to be joined on its conditions. The last
	// tuple of a Left node is the one that a row without a match gets. Its other
	// tuples stay when Where rejects them, since they still count as matches.
	join query.Join
	on   []*expr.Expr
}

// part is one relation's share of a node's tuples.
type part struct {
	rel   int
	table *column.Table
	rows  []int32 // -1 for NULLs; nil for the whole table in order
}

// unit is the node with one tuple and no relation.
var unit = &node{size: 1}

// markTable is what a Mark relation shows once it is joined.
var markTable = &column.Table{
	Schema:  column.Schema{Fields: []column.Field{query.MarkField}},
	Rows:    2,
	Columns: []*column.Vector{column.Of(query.MarkField.Type, column.BoolValue(false), column.BoolValue(true))},
}

func (p part) take(at []int32) part {
	if p.rows == nil {
		p.rows = at
	} else {
		p.rows = gather(p.rows, at)
	}
	return p
}

// list returns the rows, even if they are the whole table.
func (p part) list() []int32 {
	if p.rows == nil {
		return sequence(p.table.Rows)
	}
	return p.rows
}

// sequence returns 0 to n-1.
func sequence(n int) []int32 {
	s := make([]int32, n)
	for i := range s {
		s[i] = int32(i)
	}
	return s
}

func gather[T int32 | int64 | uint64](src []T, at []int32) []T {
	dst := make([]T, len(at))
	for i, j := range at {
		dst[i] = src[j]
	}
	return dst
}

// view is a node as an [expr.Input]. It gathers each column once.
type view struct {
	*node
	refs    []expr.Ref
	vectors []*column.Vector
}

func (v *view) Len() int { return v.size }

func (v *view) Column(ref expr.Ref) *column.Vector {
	p := v.part(ref.Rel)
	if p.rows == nil {
		return p.table.Column(ref.Name)
	}
	i := slices.Index(v.refs, ref)
	if i < 0 {
		i, v.refs, v.vectors = len(v.refs), append(v.refs, ref), append(v.vectors, p.table.Column(ref.Name).Take(p.rows))
	}
	return v.vectors[i]
}

// passing returns the tuples that meet all the conditions.
func (n *node) passing(conds []*expr.Expr) (column.Bitmap, error) {
	return expr.Filter(&view{node: n}, conds...)
}

func (n *node) part(rel int) part {
	return n.parts[slices.IndexFunc(n.parts, func(p part) bool { return p.rel == rel })]
}

func (n *node) rels() query.Set {
	var s query.Set
	for _, p := range n.parts {
		s |= 1 << p.rel
	}
	return s
}

func (n *node) eval(exprs []*expr.Expr) ([]*column.Vector, error) {
	in, vectors := &view{node: n}, make([]*column.Vector, len(exprs))
	for i, e := range exprs {
		var err error
		if vectors[i], err = expr.Eval(e, in); err != nil {
			return nil, err
		}
	}
	return vectors, nil
}

// take returns the tuples at the given positions, and may keep that slice.
func (n *node) take(at []int32) *node {
	out := *n
	out.size, out.parts = len(at), make([]part, len(n.parts))
	for i, p := range n.parts {
		out.parts[i] = p.take(at)
	}
	if n.weights != nil {
		out.weights = gather(n.weights, at)
	}
	return &out
}

// batches yields the tuples in order, at most that many at a time.
func (n *node) batches(size int) iter.Seq[*node] {
	return func(yield func(*node) bool) {
		if n.size <= size {
			yield(n)
			return
		}
		for at := range slices.Chunk(sequence(n.size), size) {
			if !yield(n.take(at)) {
				return
			}
		}
	}
}

// project returns n without the relations outside rels.
func (n *node) project(rels query.Set) *node {
	if n.rels().Within(rels) {
		return n
	}
	out := *n
	out.parts = slices.DeleteFunc(slices.Clone(n.parts), func(p part) bool { return !rels.Has(p.rel) })
	return &out
}

// with returns n widened by more parts of the same size.
func (n *node) with(parts ...part) *node {
	out := *n
	out.parts = slices.Concat(n.parts, parts)
	slices.SortFunc(out.parts, func(a, b part) int { return a.rel - b.rel })
	return &out
}

func (n *node) weighted(weights []uint64) *node {
	out := *n
	out.weights = weights
	return &out
}

// subset returns the given tuples, whatever the node's join.
func (n *node) subset(tuples column.Bitmap) *node {
	switch size := tuples.Count(); {
	case size == n.size:
		return n
	case len(n.parts) == 0 && n.weights == nil:
		return &node{size: size}
	default:
		return n.take(tuples.Rows())
	}
}

// matching returns the tuples that meet all the conditions.
func (n *node) matching(conds []*expr.Expr) (*node, error) {
	if len(conds) == 0 {
		return n, nil
	}
	pass, err := n.passing(conds)
	if err != nil {
		return nil, err
	}
	return n.subset(pass), nil
}

// keep leaves only the given tuples in the result.
func (n *node) keep(tuples column.Bitmap) *node {
	if n.join != query.Left {
		return n.subset(tuples)
	}
	weights := make([]uint64, n.size)
	for i := range tuples.All {
		weights[i] = weightAt(n.weights, i)
	}
	return n.weighted(weights)
}

// concat returns the tuples of nodes that have the same relations.
func concat(nodes []*node) *node {
	if len(nodes) == 1 {
		return nodes[0]
	}
	out := &node{parts: slices.Clone(nodes[0].parts)}
	for _, n := range nodes {
		out.size += n.size
	}
	for i := range out.parts {
		rows := make([]int32, 0, out.size)
		for _, n := range nodes {
			rows = append(rows, n.parts[i].list()...)
		}
		out.parts[i].rows = rows
	}
	if slices.ContainsFunc(nodes, func(n *node) bool { return n.weights != nil }) {
		out.weights = make([]uint64, 0, out.size)
		for _, n := range nodes {
			out.weights = appendWeights(out.weights, n.weights, n.size)
		}
	}
	return out
}

func appendWeights(dst, weights []uint64, size int) []uint64 {
	for i := range size {
		dst = append(dst, weightAt(weights, i))
	}
	return dst
}

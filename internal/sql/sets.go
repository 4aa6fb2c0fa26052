package sql

import (
	"slices"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
)

// The limits on GROUPING SETS, ROLLUP and CUBE.
const (
	maxSets    = 256
	maxSetKeys = 62
)

// groupBySets binds a GROUP BY that has GROUPING SETS, ROLLUP or CUBE.
func (s *selection) groupBySets() {
	g, sets := s.group, []uint64{0}
	for _, n := range s.stmt.GroupClause {
		sets = s.product(sets, s.setsOf(n))
	}
	if s.stmt.GroupDistinct {
		slices.Sort(sets)
		sets = slices.Compact(sets)
	}
	g.active, g.sets, g.keys = true, sets, append(g.keys, expr.Opaque(column.Int.Type()))
}

func (s *selection) product(left, right []uint64) (sets []uint64) {
	s.checkSets(len(left) * len(right))
	for _, l := range left {
		for _, r := range right {
			sets = append(sets, l|r)
		}
	}
	return sets
}

func (s *selection) checkSets(n int) {
	if n > maxSets || len(s.group.keys) > maxSetKeys {
		s.fail(s.input.at, fault.Limit, "GROUP BY has more than %d grouping sets, or more than %d keys in them", maxSets, maxSetKeys)
	}
}

// setsOf returns the sets of keys that one element of GROUP BY stands for.
func (s *selection) setsOf(n *ast.Node) []uint64 {
	set := n.GetGroupingSet()
	if set == nil {
		return []uint64{s.setOf(n)}
	}
	sets := []uint64{0}
	if set.Kind == ast.GroupingSetKind_GROUPING_SET_SETS {
		sets = nil
	}
	for _, element := range set.Content {
		switch set.Kind {
		case ast.GroupingSetKind_GROUPING_SET_ROLLUP:
			sets = append(sets, sets[len(sets)-1]|s.setOf(element))
		case ast.GroupingSetKind_GROUPING_SET_CUBE:
			sets = s.product(sets, []uint64{0, s.setOf(element)})
		default:
			sets = append(sets, s.setsOf(element)...)
		}
		s.checkSets(len(sets))
	}
	return sets
}

// setOf binds a key, or a row of keys.
func (s *selection) setOf(n *ast.Node) (set uint64) {
	g, nodes := s.group, []*ast.Node{n}
	if row := n.GetRowExpr(); row != nil {
		nodes = row.Args
	}
	for _, n := range nodes {
		s.groupKey(n)
		last := len(g.keys) - 1
		if g.keys[last].Op == expr.Const {
			s.unsupported(s.locate(n), "a constant among grouping sets", "")
		}
		i := indexOf(g.keys, g.keys[last])
		set, g.keys = set|1<<i, g.keys[:max(last, i+1)]
		s.checkSets(0)
	}
	return set
}

// groupingMask binds GROUPING(), which has a bit for each argument that is not a key
// of the row's set.
func (c *clause) groupingMask(f *ast.GroupingFunc) *expr.Expr {
	at, g, mask := f.Location, c.group, intLit(0)
	if g == nil || len(f.Args) > maxSetKeys {
		c.fail(at, fault.Syntax, "GROUPING() is not allowed in %s, nor with over %d arguments", c.name, maxSetKeys)
	}
	for _, n := range f.Args {
		i := indexOf(g.keys, c.scalar(n))
		if i < 0 {
			c.fail(c.locate(n), fault.Syntax, "the arguments of GROUPING() must be keys of GROUP BY")
		}
		if g.sets != nil {
			has := c.call(at, "&", c.call(at, ">>", output(g.id, len(g.keys)-1, column.Int.Type()), intLit(int64(i))), intLit(1))
			mask = c.call(at, expr.Sub, c.call(at, expr.Add, c.call(at, expr.Mul, mask, intLit(2)), intLit(1)), has)
		}
	}
	return mask
}

// unionOfSets groups the input once for each set. A key outside the set is NULL.
func (s *selection) unionOfSets() *block {
	g, at := s.group, s.input.at
	keys := g.keys[:len(g.keys)-1]
	rows := &block{at: at, from: s.input.from, where: s.input.where, outputs: slices.Clone(keys)}
	arguments := make([]int, len(g.aggregates))
	for i, a := range g.aggregates {
		if a.Arg != nil {
			arguments[i] = rows.export(a.Arg)
		}
	}
	if rows = s.derive(rows); len(rows.where) > 0 {
		s.unsupported(at, "GROUPING SETS, ROLLUP or CUBE in a correlated subquery", "")
	}
	var branches []*block
	for _, set := range g.sets {
		s.spendCopy(at, rows.from[0].Union[0])
		rel := s.newRelation(rows.from[0].Relation)
		columns := expr.Renumber(rows.outputs, func(int) int { return rel.id })
		k := &block{at: at, from: []*relation{rel}, distinct: true, aggregates: slices.Clone(g.aggregates)}
		for i, a := range k.aggregates {
			if a.Arg != nil {
				k.aggregates[i].Arg = columns[arguments[i]]
			}
		}
		for i := range keys {
			if set>>i&1 != 0 {
				k.outputs = append(k.outputs, columns[i])
			}
		}
		k = s.derive(k)
		for i, key := range keys {
			if set>>i&1 == 0 {
				k.outputs = slices.Insert(k.outputs, i, nullLit(key.Type))
			}
		}
		k.outputs = slices.Insert(k.outputs, len(keys), intLit(int64(set)))
		branches = append(branches, k)
	}
	return s.union(at, branches)
}

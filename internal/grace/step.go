package grace

import (
	"cmp"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/exec"
)

// step is a join of two relations, and the join that is left afterwards. That
// has the pair's rows as its first relation, whose input is yet to be made.
type step struct {
	pair, rest join
	folds      bool // the rest reads none of the second relation's rows
}

// nextStep picks two relations to join. It prefers those that a key divides, then
// those that the executor need not list, and then the smallest.
func (j join) nextStep() step {
	if j.From[1].Join == query.Full {
		return j.step(0, 1)
	}
	var steps []step
	for probe := range j.Relations(query.Inner).All {
		for build, from := range j.From {
			if build != probe && query.Reads(from.On...).Within(query.SetOf(probe, build)) {
				steps = append(steps, j.step(probe, build))
			}
		}
	}
	return slices.MinFunc(steps, func(a, b step) int {
		return cmp.Or(cmp.Compare(a.rank(), b.rank()), cmp.Compare(totalCost(a.pair.inputs...), totalCost(b.pair.inputs...)))
	})
}

func (s step) rank() int {
	switch keyed := len(s.pair.keys().equal) > 0; {
	case keyed && s.folds:
		return 0
	case s.folds:
		return 1
	case keyed:
		return 2
	case slices.ContainsFunc(s.pair.matching(), func(c *expr.Expr) bool { return query.Reads(c).Len() == 2 }):
		return 3
	default:
		return 4 // a product
	}
}

// step joins an inner relation with another whose On reads no third. Inner
// relations can move to the front of a join, so the two can take its first place.
func (j join) step(probe, build int) step {
	both := query.SetOf(probe, build)
	inside, outside := j.divideWhere(probe, build)
	rest := join{Query: &query.Query{From: []query.Relation{{}}, Where: outside, Select: j.Select}, inputs: []input{{}}}
	position := make([]int, len(j.From))
	for rel, from := range j.From {
		if !both.Has(rel) {
			position[rel] = len(rest.From)
			rest.From, rest.inputs = append(rest.From, from), append(rest.inputs, j.inputs[rel])
		}
	}
	outputs := columnsOf(rest.Exprs(), both)
	move := func(exprs []*expr.Expr) (moved []*expr.Expr) {
		for _, e := range exprs {
			moved = append(moved, e.Replace(func(col *expr.Expr) *expr.Expr {
				f := column.Field{Name: col.Ref.Name, Type: col.Type}
				if i := slices.IndexFunc(outputs, func(o *expr.Expr) bool { return o.Ref == col.Ref }); i >= 0 {
					f.Name = query.OutputName(i)
				}
				return expr.Col(position[col.Ref.Rel], f)
			}))
		}
		return moved
	}
	rest.Where, rest.Select = move(rest.Where), move(rest.Select)
	for rel := range rest.From {
		rest.From[rel].On = move(rest.From[rel].On)
	}

	inPair := func(exprs []*expr.Expr) []*expr.Expr {
		return expr.Renumber(exprs, func(rel int) int { return slices.Index([]int{probe, build}, rel) })
	}
	pair := join{inputs: []input{j.inputs[probe], j.inputs[build]}, Query: &query.Query{
		From:   []query.Relation{{}, {Join: j.From[build].Join, On: inPair(j.From[build].On)}},
		Where:  inPair(inside),
		Select: inPair(outputs),
	}}
	return step{pair: pair, rest: rest, folds: !query.Reads(outputs...).Has(build) || j.From[build].Join == query.Mark}
}

// divideWhere returns the conditions for the join of two relations, and those for
// afterwards. Of equal columns, those use the probe's rather than the build's.
func (j join) divideWhere(probe, build int) (inside, outside []*expr.Expr) {
	g := j.Graph()
	conds := slices.Concat(append(g.Filters, g.Residual)...)
	for _, class := range g.Classes {
		member := func(rel int) int {
			return slices.IndexFunc(class, func(m *expr.Expr) bool { return query.Reads(m).Has(rel) })
		}
		if p, b := member(probe), member(build); p >= 0 && b >= 0 {
			conds = append(conds, expr.Condition(expr.Eq, class[p], class[b]))
			class = slices.Delete(class, b, b+1)
		}
		for _, m := range class[1:] {
			conds = append(conds, expr.Condition(expr.Eq, class[0], m))
		}
	}
	return exec.Within(conds, query.SetOf(probe, build))
}

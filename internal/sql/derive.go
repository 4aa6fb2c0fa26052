package sql

import (
	"slices"

	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/rewrite"
)

// derive makes k a self-contained relation, and returns a block with the same
// rows and columns that reads only that relation. If k is correlated, all that
// remains of it are conditions in the new block.
func (b *binder) derive(k *block) *block {
	b.checkWidth(k)
	columns := len(k.outputs)
	oneRow := k.distinct && columns == 0
	rel := b.newRelation(query.Relation{})
	links := b.decorrelate(k, rel.id)
	rel.Union = []*query.Query{b.seal(k)}

	out := &block{at: k.at, from: []*relation{rel}, where: links, single: oneRow}
	for i, e := range k.outputs[:columns] {
		out.outputs = append(out.outputs, output(rel.id, i, e.Type))
	}
	// An aggregate without keys has a row even where no group matches, and there
	// a count is 0: the "COUNT bug" of Ganski and Wong, "Optimization of Nested
	// SQL Queries Revisited".
	if oneRow && len(links) > 0 {
		rel.Join, rel.On, rel.padded, out.where = query.Left, links, true, nil
	}
	for i, a := range k.aggregates {
		col := output(rel.id, len(k.outputs)+i, a.Type())
		if rel.padded && a.Func == query.Count {
			col = b.call(k.at, expr.Coalesce, col, intLit(0))
		}
		out.outputs = append(out.outputs, col)
	}
	return out
}

// decorrelate takes out of k all that reads other blocks. It returns the
// conditions that pick, from k as relation id, the rows for one outer row.
func (b *binder) decorrelate(k *block, id int) []*expr.Expr {
	_, inWhere := k.reach(k.where...)
	_, elsewhere := k.reach(k.fixedExprs()...)
	if !inWhere && !elsewhere {
		return nil
	}
	k.where = rewrite.Conjuncts(k.where...)
	if elsewhere || (k.distinct || k.window != nil) && !k.linkedByKeys() {
		outer := k.outerColumns()
		for i, value := range b.supply(k, outer) {
			k.where = append(k.where, b.call(k.at, expr.Same, value, outer[i]))
		}
	}

	exported := func(e *expr.Expr) *expr.Expr { return output(id, k.export(e), e.Type) }
	var local, links []*expr.Expr
	for _, cond := range k.where {
		if _, outside := k.reach(cond); !outside {
			local = append(local, cond)
		} else if key, other := k.keyLink(cond); key != nil {
			links = append(links, b.call(k.at, cond.Op, exported(key), other))
			if w := k.window; w != nil { // each outer row's rows are cut by themselves
				w.OrderBy = slices.Insert(w.OrderBy, w.Partition, query.Order{Column: k.export(key)})
				w.Partition++
			}
		} else {
			links = append(links, cond.Replace(func(col *expr.Expr) *expr.Expr {
				if k.owns(col.Ref.Rel) {
					return exported(col)
				}
				return col
			}))
		}
	}
	k.where = local
	return links
}

// keyLink returns the sides of an equality between an expression over k alone
// and one over other blocks alone, or nil.
func (k *block) keyLink(cond *expr.Expr) (key, other *expr.Expr) {
	if cond.Op != expr.Eq && cond.Op != expr.Same {
		return nil, nil
	}
	for i, side := range cond.Args {
		inside, outside := k.reach(side)
		if otherInside, _ := k.reach(cond.Args[1-i]); inside && !outside && !otherInside {
			return side, cond.Args[1-i]
		}
	}
	return nil, nil
}

// linkedByKeys reports whether an outer row selects k's rows only by equalities,
// so that grouping by their sides too keeps each outer row's groups apart.
func (k *block) linkedByKeys() bool {
	return !slices.ContainsFunc(k.where, func(cond *expr.Expr) bool {
		inside, outside := k.reach(cond)
		key, _ := k.keyLink(cond)
		return inside && outside && key == nil
	})
}

// outerColumns lists the columns of other blocks that k reads.
func (k *block) outerColumns() []*expr.Expr {
	cols := columnsOf(slices.Concat(k.where, k.fixedExprs())...)
	return slices.DeleteFunc(cols, func(col *expr.Expr) bool { return k.owns(col.Ref.Rel) })
}

// supply joins to k every value that the outer columns can have, and makes k
// read those instead. It returns the column that stands for each.
//
// Neumann and Kemper, "Unnesting Arbitrary Queries". Their domain is the outer
// query's result; any superset will do, and this one is the product of the
// distinct values in each outer relation, which needs no correlation itself.
func (b *binder) supply(k *block, outer []*expr.Expr) []*expr.Expr {
	place := 0
	if k.hasFullJoin() {
		if _, outside := k.reach(k.from[1].On...); outside {
			b.unsupported(k.at, "a FULL JOIN whose condition reads an outer query", "")
		}
		place = 2
	}
	standIns := map[expr.Ref]*expr.Expr{}
	for _, col := range outer {
		if standIns[col.Ref] != nil {
			continue
		}
		siblings := slices.DeleteFunc(slices.Clone(outer), func(c *expr.Expr) bool { return c.Ref.Rel != col.Ref.Rel })
		domain := b.domain(k.at, b.relations[col.Ref.Rel], siblings)
		k.from, k.single = slices.Insert(k.from, place, domain), false
		for i, sibling := range siblings {
			standIns[sibling.Ref] = output(domain.id, i, sibling.Type)
		}
	}
	k.replace(lookUp(standIns))
	return replaceAll(outer, lookUp(standIns))
}

// domain returns a relation of the distinct values that columns of owner take.
func (b *binder) domain(at int32, owner *relation, cols []*expr.Expr) *relation {
	values := &query.Query{
		From:   []query.Relation{{Alias: owner.Alias, Table: owner.Table, Union: owner.Union}},
		Select: expr.Renumber(cols, func(int) int { return 0 }),
	}
	b.spendCopy(at, values)
	if owner.padded {
		padding := &query.Query{}
		both := &query.Query{From: []query.Relation{{Union: []*query.Query{values, padding}}}}
		for i, col := range cols {
			padding.Select = append(padding.Select, nullLit(col.Type))
			both.Select = append(both.Select, output(0, i, col.Type))
		}
		values = both
	}
	values.Distinct = true
	return b.newRelation(query.Relation{Union: []*query.Query{values}})
}

// spendCopy accounts for one more use of a sealed query.
func (b *binder) spendCopy(at int32, q *query.Query) {
	for part := range q.Walk {
		b.spend(at, queryCost+len(part.From))
		for _, e := range part.Exprs() {
			for range e.Walk {
				b.work++
			}
		}
	}
}

// union is [binder.derive] for the branches of a UNION ALL, whose outputs agree
// in type.
func (b *binder) union(at int32, branches []*block) *block {
	rel := b.newRelation(query.Relation{})
	out := &block{at: at, from: []*relation{rel}}
	for i, e := range branches[0].outputs {
		out.outputs = append(out.outputs, output(rel.id, i, e.Type))
	}
	var outer []*expr.Expr
	for _, k := range branches {
		b.checkWidth(k)
		outer = append(outer, k.outerColumns()...)
	}
	outer = columnsOf(outer...)
	for i, col := range outer {
		out.where = append(out.where, b.call(at, expr.Same, output(rel.id, len(out.outputs)+i, col.Type), col))
	}
	for _, k := range branches {
		if len(outer) > 0 {
			values := b.supply(k, outer)
			k.outputs = append(k.outputs, values...)
		}
		rel.Union = append(rel.Union, b.seal(k))
	}
	return out
}

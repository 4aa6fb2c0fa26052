package query

import (
	"slices"

	"github.com/cardctl/cardctl/framework/expr"
)

// Graph is a query's Where, sorted by what each condition does. Its parts
// together mean the same as Where.
type Graph struct {
	// Inner holds the relations that are never NULL-extended and have no On.
	// Only their conditions are taken apart.
	Inner Set
	// Filters holds, for each relation, the conditions on it alone.
	Filters [][]*expr.Expr
	// Classes merges the equalities between relations. The expressions of a
	// class are all equal and not NULL. Each reads one relation, no two read the
	// same, and they ascend by relation.
	Classes [][]*expr.Expr
	// Residual holds the other conditions: those that span relations, read a
	// relation outside Inner, or read nothing.
	Residual []*expr.Expr
}

// Graph takes q's Where apart.
func (q *Query) Graph() Graph {
	g := Graph{Inner: q.Relations(Inner), Filters: make([][]*expr.Expr, len(q.From))}
	if q.Relations(Full) != 0 {
		g.Inner &^= SetOf(0)
	}
	for _, cond := range q.Where {
		g.add(cond)
	}
	for i, class := range g.Classes {
		g.Classes[i] = g.oneForEachRelation(class)
	}
	return g
}

// Relations returns the relations that are joined in one of the given ways.
func (q *Query) Relations(joins ...Join) Set {
	var s Set
	for rel, r := range q.From {
		if slices.Contains(joins, r.Join) {
			s |= SetOf(rel)
		}
	}
	return s
}

func (g *Graph) add(cond *expr.Expr) {
	switch reads := Reads(cond); {
	case cond.Op == expr.And:
		for _, arg := range cond.Args {
			g.add(arg)
		}
	case reads == 0 || !reads.Within(g.Inner):
		g.Residual = append(g.Residual, cond)
	case reads.Len() == 1:
		g.Filters[reads.First()] = append(g.Filters[reads.First()], cond)
	case cond.Op == expr.Eq && Reads(cond.Args[0]).Len() == 1 && Reads(cond.Args[1]).Len() == 1:
		g.equate(cond.Args[0], cond.Args[1])
	default:
		g.Residual = append(g.Residual, cond)
	}
}

func (g *Graph) equate(a, b *expr.Expr) {
	switch i, j := g.ClassOf(a), g.ClassOf(b); {
	case i < 0 && j < 0:
		g.Classes = append(g.Classes, []*expr.Expr{a, b})
	case i < 0:
		g.Classes[j] = append(g.Classes[j], a)
	case j < 0:
		g.Classes[i] = append(g.Classes[i], b)
	case i != j:
		g.Classes[i] = append(g.Classes[i], g.Classes[j]...)
		g.Classes = slices.Delete(g.Classes, j, j+1)
	}
}

// ClassOf returns the position of the class that holds e, or -1.
func (g *Graph) ClassOf(e *expr.Expr) int {
	return slices.IndexFunc(g.Classes, func(class []*expr.Expr) bool {
		return slices.ContainsFunc(class, func(member *expr.Expr) bool { return expr.Equal(member, e) })
	})
}

// oneForEachRelation keeps one member for each relation, and makes filters of
// its equalities with the relation's other members.
func (g *Graph) oneForEachRelation(class []*expr.Expr) []*expr.Expr {
	slices.SortStableFunc(class, func(a, b *expr.Expr) int { return Reads(a).First() - Reads(b).First() })
	kept := class[:1]
	for _, member := range class[1:] {
		if last := kept[len(kept)-1]; Reads(last) == Reads(member) {
			rel := Reads(member).First()
			g.Filters[rel] = append(g.Filters[rel], expr.Condition(expr.Eq, last, member))
		} else {
			kept = append(kept, member)
		}
	}
	return kept
}

// Match is the On of a relation, sorted by what each condition does.
type Match struct {
	Filters []*expr.Expr // on the relation alone
	// Keys holds the equalities (Eq, Same and MayEq) whose first argument reads
	// only earlier relations and whose second reads only this one.
	Keys     []*expr.Expr
	Residual []*expr.Expr
}

// Match takes the On of relation rel apart.
func (q *Query) Match(rel int) Match {
	var m Match
	for _, cond := range q.From[rel].On {
		m.add(cond, SetOf(rel))
	}
	return m
}

func (m *Match) add(cond *expr.Expr, own Set) {
	isKey := func(outer, inner *expr.Expr) bool {
		return Reads(inner) == own && Reads(outer) != 0 && Reads(outer)&own == 0
	}
	switch equates := cond.Op == expr.Eq || cond.Op == expr.Same || cond.Op == expr.MayEq; {
	case cond.Op == expr.And:
		for _, arg := range cond.Args {
			m.add(arg, own)
		}
	case Reads(cond).Within(own):
		m.Filters = append(m.Filters, cond)
	case equates && isKey(cond.Args[0], cond.Args[1]):
		m.Keys = append(m.Keys, cond)
	case equates && isKey(cond.Args[1], cond.Args[0]):
		m.Keys = append(m.Keys, &expr.Expr{Op: cond.Op, Type: cond.Type, Args: []*expr.Expr{cond.Args[1], cond.Args[0]}})
	default:
		m.Residual = append(m.Residual, cond)
	}
}

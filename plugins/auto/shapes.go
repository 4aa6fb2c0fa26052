package auto

import (
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// addBlock prepares one block of a shape, without those below it.
func (p *plan) addBlock(q *query.Query) {
	g := q.Graph()
	read := slices.Concat(slices.Concat(g.Filters...), g.Residual)
	for a := range g.Inner.All {
		for b := range (g.Inner & (query.SetOf(a) - 1)).All {
			left, right := sharedKeys(g.Classes, b, a)
			read = append(read, p.addJoin(q, left, right)...)
		}
	}
	for rel := range q.From {
		m := q.Match(rel)
		var outer, inner []*expr.Expr
		for _, equality := range m.Keys {
			outer, inner = append(outer, equality.Args[0]), append(inner, equality.Args[1])
		}
		read = slices.Concat(read, m.Filters, m.Residual, p.addJoin(q, outer, inner))
	}
	for _, a := range q.Aggregates {
		if a.Arg != nil {
			read = append(read, a.Arg)
		}
	}
	if q.Distinct {
		read = append(read, p.addDistinct(q, q.Select)...)
	}
	for _, e := range read {
		p.addRead(q, e)
	}
}

// sharedKeys returns the members that relations a and b have in the classes
// that hold both.
func sharedKeys(classes [][]*expr.Expr, a, b int) (ofA, ofB []*expr.Expr) {
	for _, class := range classes {
		if x, y := memberOf(class, a), memberOf(class, b); x != nil && y != nil {
			ofA, ofB = append(ofA, x), append(ofB, y)
		}
	}
	return ofA, ofB
}

func memberOf(class []*expr.Expr, rel int) *expr.Expr {
	for _, e := range class {
		if query.Reads(e) == query.SetOf(rel) {
			return e
		}
	}
	return nil
}

// addJoin prepares an equijoin. If it cannot, it returns the expressions whose
// values must be kept instead.
func (p *plan) addJoin(q *query.Query, left, right []*expr.Expr) []*expr.Expr {
	lefts, rights := p.origins(q, left), p.origins(q, right)
	if len(lefts) == 0 || len(rights) == 0 {
		return slices.Concat(left, right)
	}
	for _, k := range slices.Concat(lefts, rights) {
		p.connect(lefts[0], k).joined = true
	}
	return nil
}

// addDistinct prepares a count of distinct values, as addJoin does a join. A key
// that spans relations is prepared column by column.
func (p *plan) addDistinct(q *query.Query, exprs []*expr.Expr) (unprepared []*expr.Expr) {
	keys := p.origins(q, exprs)
	for _, k := range keys {
		p.connect(keys[0], k)
		p.port(k).counted = true
	}
	if len(keys) > 0 || len(exprs) == 0 {
		return nil
	}
	if len(exprs) == 1 {
		return exprs
	}
	for _, e := range exprs {
		unprepared = append(unprepared, p.addDistinct(q, []*expr.Expr{e})...)
	}
	return unprepared
}

// origins follows a list of expressions down to the stored tables that they
// come from: one, or one for each branch of a union. It returns nothing unless
// they are distinct and all come from the same relation.
func (p *plan) origins(q *query.Query, exprs []*expr.Expr) []key {
	reads := query.Reads(exprs...)
	if reads.Len() != 1 || slices.ContainsFunc(exprs, isUnfitTerm) {
		return nil
	}
	r := q.From[reads.First()]
	if r.Table != "" {
		k := &portPlan{terms: expr.Renumber(exprs, func(int) int { return 0 })}
		if len(slices.Compact(slices.Sorted(slices.Values(k.names())))) < len(exprs) {
			return nil
		}
		return []key{{p.table(r.Table), k.terms}}
	}
	var keys []key
	for _, branch := range r.Union {
		var inner []*expr.Expr
		for _, e := range exprs {
			i := query.OutputIndex(e.Ref.Name)
			if e.Op != expr.Column || i >= len(branch.Select) {
				return nil
			}
			inner = append(inner, branch.Select[i])
		}
		found := p.origins(branch, inner)
		if len(found) == 0 {
			return nil
		}
		keys = append(keys, found...)
	}
	return keys
}

// isUnfitTerm reports whether e cannot be part of a port's key.
func isUnfitTerm(e *expr.Expr) bool {
	for node := range e.Walk {
		if node.Op == expr.Unknown || node.Ref.Name == query.MarkField.Name {
			return true
		}
	}
	return e.Type.Kind == column.Null || query.Reads(e) == 0
}

// addRead keeps the values that an expression of q needs.
func (p *plan) addRead(q *query.Query, e *expr.Expr) {
	if e.Op == expr.IsNull && e.Args[0].Op == expr.Column {
		if keys := p.origins(q, e.Args); len(keys) > 0 && !slices.ContainsFunc(keys, func(k key) bool { return k.find() == nil }) {
			return // a key's ids show where it is NULL
		}
	}
	for _, arg := range e.Args {
		p.addRead(q, arg)
	}
	if e.Op != expr.Column || e.Ref.Name == query.MarkField.Name {
		return
	}
	r := q.From[e.Ref.Rel]
	if r.Table != "" {
		p.table(r.Table).keep(e)
	}
	for _, branch := range r.Union {
		if i := query.OutputIndex(e.Ref.Name); i < len(branch.Select) {
			p.addRead(branch, branch.Select[i])
		}
	}
}

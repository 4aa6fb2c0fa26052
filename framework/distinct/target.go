package distinct

import (
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
)

// target is a key over an inner join: what a query counts, less its filters,
// and what a sample is drawn from.
type target struct {
	from []relation
	// classes holds the equijoins, as in a query.Graph.
	classes [][]*expr.Expr
	// key is empty if every row is its own key.
	key []*expr.Expr
}

// question is a query in the terms of this package.
type question struct {
	target
	filters []*expr.Expr
}

// parse takes a query or a shape apart, or refuses it.
func parse(q *query.Query) (question, error) {
	q = withoutSemijoins(unwrap(q))
	if err := check(q); err != nil {
		return question{}, err
	}
	var out question
	where, key := q.Where, q.Select
	if !q.Distinct {
		key = nil
	}
	for rel, r := range q.From {
		lifted := lift(rel, r)
		out.from = append(out.from, lifted.relation)
		where, key = append(lifted.rename(where), lifted.filters...), lifted.rename(key)
	}
	g := (&query.Query{From: q.From, Where: where}).Graph()
	out.filters = slices.Concat(slices.Concat(g.Filters...), g.Residual)
	for _, class := range g.Classes {
		if !unknown(class...) {
			out.classes = append(out.classes, class)
			continue
		}
		for _, member := range class[1:] {
			out.filters = append(out.filters, expr.Condition(expr.Eq, class[0], member))
		}
	}
	out.filters = slices.DeleteFunc(out.filters, func(f *expr.Expr) bool {
		e := notNull(f)
		return e != nil && out.classOf(e) >= 0 // the join has seen to it
	})
	out.setKey(key)
	return out, nil
}

// unwrap looks through queries that only count the rows of a derived table.
func unwrap(q *query.Query) *query.Query {
	for !q.Distinct && len(q.Where) == 0 && len(q.From) == 1 && len(q.From[0].Union) == 1 && q.From[0].Union[0].Window == nil {
		q = q.From[0].Union[0]
	}
	return q
}

// withoutSemijoins turns EXISTS into an inner join, which repeats rows and so
// changes no distinct count.
func withoutSemijoins(q *query.Query) *query.Query {
	if !q.Distinct || q.Relations(query.Semi) == 0 {
		return q
	}
	out := *q
	out.From = slices.Clone(q.From)
	for rel := range q.Relations(query.Semi).All {
		out.Where = slices.Concat(out.Where, q.From[rel].On)
		out.From[rel].Join, out.From[rel].On = query.Inner, nil
	}
	return &out
}

func check(q *query.Query) error {
	refuse := func(what string) error {
		return fault.Errorf(fault.Unsupported, "a sample of distinct keys cannot answer %s; use the estimator auto", what)
	}
	switch {
	case len(q.From) == 0:
		return refuse("a query without a table")
	case q.Distinct && len(q.Select) == 0:
		return refuse("an aggregate without GROUP BY")
	case q.Relations(query.Left, query.Full) != 0:
		return refuse("an outer join")
	case q.Relations(query.Anti, query.Mark) != 0:
		return refuse("NOT EXISTS, NOT IN or a subquery under OR")
	case slices.ContainsFunc(q.From, varies):
		return refuse("a derived table that has a filter or a LIMIT, and is more than a UNION ALL of tables")
	case !q.Distinct && len(q.From) > 1:
		return refuse("the size of a join, only COUNT(DISTINCT), DISTINCT or GROUP BY over it")
	}
	return nil
}

// setKey stores the expressions that tell groups apart, in an order that does
// not depend on the query's.
func (t *target) setKey(key []*expr.Expr) {
	t.key = nil
	for _, e := range key {
		constant := query.Reads(e) == 0 && query.Reads(key...) != 0
		if !constant && !t.hasKey(e) {
			t.key = append(t.key, e)
		}
	}
	slices.SortStableFunc(t.key, func(a, b *expr.Expr) int { return strings.Compare(t.format(a), t.format(b)) })
}

// hasKey reports whether e equals a part of the key in every row of the join.
func (t *target) hasKey(e *expr.Expr) bool {
	return slices.ContainsFunc(t.key, func(k *expr.Expr) bool { return t.equates(k, e) })
}

// equates reports whether a and b are equal in every row of the join.
func (t *target) equates(a, b *expr.Expr) bool {
	class := t.classOf(a)
	return expr.Equal(a, b) || class >= 0 && class == t.classOf(b)
}

func (t *target) classOf(e *expr.Expr) int { return (&query.Graph{Classes: t.classes}).ClassOf(e) }

// format writes e with the names of tables, which do not depend on aliases.
func (t *target) format(e *expr.Expr) string { return e.Format(t.name) }

func (t *target) name(ref expr.Ref) string {
	if r := t.from[ref.Rel]; r.branches == nil {
		return r.name + "." + ref.Name
	}
	return ref.Name // a union's columns are named after its tables
}

// label names the key.
func (t *target) label() string {
	if len(t.key) == 0 {
		return t.from[0].name + ".*"
	}
	names := make([]string, len(t.key))
	for i, e := range t.key {
		names[i] = t.format(e)
	}
	return strings.Join(names, ", ")
}

// String names the key and the join, for messages.
func (t *target) String() string {
	if len(t.from) == 1 {
		return t.label()
	}
	names := make([]string, len(t.from))
	for i, r := range t.from {
		names[i] = r.name
	}
	return t.label() + " over the join of " + strings.Join(names, ", ")
}

// tables lists the stored tables that t reads.
func (t *target) tables() []string {
	var q query.Query
	for _, r := range t.from {
		q.From = append(q.From, r.bound())
	}
	return query.Tables(&q)
}

// reorder returns t with relation order[i] in place i.
func (t *target) reorder(order []int) target {
	to := func(rel int) int { return slices.Index(order, rel) }
	out := target{key: expr.Renumber(t.key, to)}
	for _, rel := range order {
		out.from = append(out.from, t.from[rel])
	}
	for _, class := range t.classes {
		class = expr.Renumber(class, to)
		slices.SortFunc(class, func(a, b *expr.Expr) int { return relOf(a) - relOf(b) })
		out.classes = append(out.classes, class)
	}
	return out
}

// links returns the equalities that join relation rel to those before it, as
// pairs of an earlier expression and one of its own.
func (t *target) links(rel int) (earlier, own []*expr.Expr) {
	for _, class := range t.classes {
		if i := slices.IndexFunc(class, func(e *expr.Expr) bool { return relOf(e) == rel }); i > 0 {
			earlier, own = append(earlier, class[0]), append(own, class[i])
		}
	}
	return earlier, own
}

// relOf returns the relation of a member of a class.
func relOf(e *expr.Expr) int { return query.Reads(e).First() }

// notNull returns x if the condition is x IS NOT NULL, and otherwise nil.
func notNull(cond *expr.Expr) *expr.Expr {
	if cond.Op == expr.Not && cond.Args[0].Op == expr.IsNull {
		return cond.Args[0].Args[0]
	}
	return nil
}

// unknown reports whether any of the expressions cannot be evaluated.
func unknown(exprs ...*expr.Expr) bool {
	return slices.ContainsFunc(exprs, func(e *expr.Expr) bool { return e.Op == expr.Unknown || unknown(e.Args...) })
}

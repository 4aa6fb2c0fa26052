package classic

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// lookup is one step of an index join: a relation's rows are found by the
// values in the rows of its parent.
type lookup struct {
	rel, parent int
	table       string
	from, key   []string // the parent's columns, and those that equal them
	// path names the steps from the root to here, and parentPath those to the
	// parent. Queries that take the same steps reach the same rows.
	path, parentPath string
}

// route returns lookups that lead from a root to as many of q's relations as
// equalities do, parents first. It does not depend on the order of the SQL.
func route(q *query.Query, g query.Graph, root int) []lookup {
	order := make([]int, len(q.From))
	for rel := range order {
		order[rel] = rel
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(q.From[a].Table, q.From[b].Table) })
	steps, reached := []lookup{{rel: root}}, query.SetOf(root)
	for i := 0; i < len(steps); i++ {
		parent := steps[i]
		for _, rel := range order {
			if reached.Has(rel) || q.From[rel].Table == "" {
				continue
			}
			step := lookup{rel: rel, parent: parent.rel, table: q.From[rel].Table, parentPath: parent.path}
			for _, pair := range equalColumns(q, g, parent.rel, rel) {
				step.from, step.key = append(step.from, pair[0]), append(step.key, pair[1])
			}
			if len(step.key) > 0 {
				step.path = fmt.Sprintf("%s%q%q%q", parent.path, step.from, step.table, step.key)
				steps, reached = append(steps, step), reached|query.SetOf(rel)
			}
		}
	}
	return steps[1:]
}

// equalColumns returns pairs of columns, the parent's and rel's, such that a row
// of rel has no effect on the result unless they are equal.
func equalColumns(q *query.Query, g query.Graph, parent, rel int) [][2]string {
	var pairs [][2]string
	add := func(equal []*expr.Expr) {
		of := func(rel int) int {
			return slices.IndexFunc(equal, func(e *expr.Expr) bool {
				return e.Op == expr.Column && e.Ref.Rel == rel && e.Ref.Name != query.MarkField.Name
			})
		}
		if i, j := of(parent), of(rel); i >= 0 && j >= 0 {
			pairs = append(pairs, [2]string{equal[i].Ref.Name, equal[j].Ref.Name})
		}
	}
	for _, class := range g.Classes {
		add(class)
	}
	for _, key := range q.Match(rel).Keys {
		if key.Op == expr.Eq {
			add(key.Args)
		}
	}
	slices.SortFunc(pairs, func(a, b [2]string) int { return slices.Compare(a[:], b[:]) })
	return slices.Compact(pairs)
}

// candidates returns the relations whose rows partition q's result, the largest
// first: its partitions are the smallest, and so tend to be the most alike.
func candidates(q *query.Query, g query.Graph, rows func(table string) int64) []int {
	var rels []int
	for rel := range g.Inner.All {
		if q.From[rel].Table != "" && q.Relations(query.Full) == 0 {
			rels = append(rels, rel)
		}
	}
	slices.SortStableFunc(rels, func(a, b int) int {
		x, y := q.From[a].Table, q.From[b].Table
		return cmp.Or(cmp.Compare(rows(y), rows(x)), cmp.Compare(x, y))
	})
	return rels
}

package query_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
)

func col(rel int, name string) *expr.Expr {
	return expr.Col(rel, column.Field{Name: name, Type: column.Int.Type()})
}

func call(op expr.Op, args ...*expr.Expr) *expr.Expr {
	e, err := expr.Call(op, args...)
	if err != nil {
		panic(err)
	}
	return e
}

var one = expr.Lit(column.IntValue(1))

// example joins a, b and c on k, and keeps what has no partner in d.
func example() *query.Query {
	return &query.Query{
		From: []query.Relation{{Table: "a"}, {Table: "b"}, {Table: "c"}, {Table: "d", Join: query.Anti, On: []*expr.Expr{
			call(expr.Eq, col(3, "x"), col(2, "x")), call(expr.Gt, col(3, "y"), one), call(expr.Lt, col(3, "z"), col(2, "z")),
		}}},
		Where: []*expr.Expr{
			call(expr.Eq, col(0, "k"), col(1, "k")), call(expr.Eq, col(2, "k"), col(1, "j")), call(expr.Eq, col(1, "k"), col(2, "k")),
			call(expr.Gt, col(0, "y"), one), call(expr.Lt, col(0, "y"), col(1, "y")),
		},
	}
}

func TestGraphAndMatchSortConditions(t *testing.T) {
	q := example()
	g, m := q.Graph(), q.Match(3)
	for _, c := range []struct {
		got  []*expr.Expr
		want string
	}{
		{slices.Concat(g.Classes...), "a.k; b.k; c.k"},
		{g.Filters[0], "a.y > 1"},
		{g.Filters[1], "b.k = b.j"},
		{g.Residual, "a.y < b.y"},
		{m.Keys, "c.x = d.x"},
		{m.Filters, "d.y > 1"},
		{m.Residual, "d.z < c.z"},
	} {
		if got := q.Format("; ", c.got...); got != c.want {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}

func TestSubplans(t *testing.T) {
	q := example()
	sets, err := q.Subplans(2)
	var got []string
	for _, set := range sets {
		got = append(got, q.Subplan(set).String())
	}
	want := []string{
		"SELECT FROM a WHERE a.y > 1",
		"SELECT FROM b WHERE b.k = b.j",
		"SELECT FROM c",
		"SELECT FROM d WHERE d.y > 1",
		"SELECT FROM a, b WHERE a.y > 1 AND b.k = b.j AND a.k = b.k AND a.y < b.y",
		"SELECT FROM a, c WHERE a.y > 1 AND a.k = c.k",
		"SELECT FROM b, c WHERE b.k = b.j AND b.k = c.k",
		"SELECT FROM c ANTI JOIN d ON d.x = c.x AND d.y > 1 AND d.z < c.z",
	}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestSubplansOfAChainAndOfTooLargeAStar(t *testing.T) {
	join := func(n int, partner func(rel int) int) *query.Query {
		q := &query.Query{From: make([]query.Relation, n)}
		for rel := 1; rel < n; rel++ {
			q.Where = append(q.Where, call(expr.Eq, col(rel, "id"), col(partner(rel), fmt.Sprint("fk", rel))))
		}
		return q
	}
	if sets, err := join(64, func(rel int) int { return rel - 1 }).Subplans(0); len(sets) != 64*65/2 {
		t.Errorf("a chain of 64 has %d sub-joins, %v", len(sets), err)
	}
	if _, err := join(64, func(int) int { return 0 }).Subplans(0); fault.CodeOf(err) != fault.Limit {
		t.Errorf("a star of 64 gave %v", err)
	}
}

package rewrite

import (
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// Most rules are tested through SQL, in package sql. These are the forms that
// the binder never makes.

func col(name string) *expr.Expr {
	return expr.Col(0, column.Field{Name: name, Type: column.Int.Type()})
}

func TestCount(t *testing.T) {
	a := []query.Relation{{Table: "a"}}
	kx := []*expr.Expr{col("k"), col("x")}
	byX := []query.Order{{Column: 1}}
	isNull := &expr.Expr{Op: expr.IsNull, Type: column.Bool.Type(), Args: []*expr.Expr{col("#0")}}
	over := func(union ...*query.Query) *query.Query {
		return &query.Query{From: []query.Relation{{Alias: "u", Union: union}}, Where: []*expr.Expr{isNull}}
	}
	unknown := expr.Opaque(column.Bool.Type(), col("k"))
	for _, c := range []struct {
		q    *query.Query
		want string
	}{
		{&query.Query{From: a, Select: kx, Window: &query.Window{OrderBy: byX, Limit: query.NoLimit}}, "SELECT FROM a"},
		{
			over(&query.Query{From: a, Select: kx}, &query.Query{From: a, Select: kx, Distinct: true},
				&query.Query{From: a, Select: kx, Window: &query.Window{OrderBy: byX, Limit: 1}}),
			"SELECT FROM (SELECT a.k FROM a UNION ALL SELECT $0.#0 FROM (SELECT DISTINCT a.k, a.x FROM a) $0" +
				" UNION ALL SELECT $0.#0 FROM (SELECT a.k, a.x FROM a ORDER BY #1 LIMIT 1) $0) u WHERE u.#0 IS NULL",
		},
		// Two unknowns may stand for different conditions.
		{&query.Query{From: a, Where: []*expr.Expr{unknown, unknown}}, "SELECT FROM a WHERE unknown(a.k)::boolean AND unknown(a.k)::boolean"},
	} {
		before := c.q.String()
		if got := Count(c.q).String(); got != c.want {
			t.Errorf("%s\n got %s\nwant %s", before, got, c.want)
		}
		if c.q.String() != before {
			t.Errorf("%s was changed to %s", before, c.q)
		}
	}
}

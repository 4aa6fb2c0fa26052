package local_test

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/local"
)

// joinPorts returns a port of each shape that is prepared in its own way.
func joinPorts(schema column.Schema) map[string]framework.Port {
	col := func(rel int, name string) *expr.Expr { return expr.Col(rel, schema.Fields[schema.Index(name)]) }
	output := func(i int, like *expr.Expr) *expr.Expr {
		return expr.Col(0, column.Field{Name: query.OutputName(i), Type: like.Type})
	}
	test := func(op expr.Op, args ...*expr.Expr) []*expr.Expr {
		return []*expr.Expr{{Op: op, Type: column.Bool.Type(), Args: args}}
	}
	a, b := query.Relation{Table: "a"}, query.Relation{Table: "b"}
	dense, text := col(0, "dense"), col(0, "text")
	// The frequent keys are left out of one side, which keeps the join small.
	on := append(test(expr.Eq, dense, col(1, "dense")), test(expr.Gt, col(1, "dense"), expr.Lit(column.IntValue(-90)))...)
	pair := []*expr.Expr{text, dense}
	union := query.Relation{Union: []*query.Query{
		{From: []query.Relation{a}, Where: test(expr.Gt, dense, expr.Lit(column.IntValue(0))), Select: pair},
		{From: []query.Relation{b}, Select: pair},
	}}
	derived := query.Relation{Union: []*query.Query{{From: []query.Relation{a, b}, Where: on, Select: pair}}}
	both := []expr.Ref{{Name: "float"}, {Rel: 1, Name: "text"}}
	second := []expr.Ref{{Name: query.OutputName(1)}}
	return map[string]framework.Port{
		"root":      {From: []query.Relation{a, b}, Where: on, Key: []*expr.Expr{col(1, "text")}, Columns: both},
		"two roots": {From: []query.Relation{a, b}, Where: on, Key: []*expr.Expr{text, col(1, "sparse")}, Columns: both},
		"no key":    {From: []query.Relation{a, b}, Where: on, Columns: both},
		"left":      {From: []query.Relation{a, {Table: "b", Join: query.Left, On: on}}, Key: []*expr.Expr{text}, Columns: both},
		"full":      {From: []query.Relation{a, {Table: "b", Join: query.Full, On: on}}, Key: []*expr.Expr{text}, Columns: both},
		"anti":      {From: []query.Relation{a, {Table: "b", Join: query.Anti, On: on}}, Key: []*expr.Expr{text}, Columns: both[:1]},
		"union":     {From: []query.Relation{union}, Key: []*expr.Expr{output(0, text)}, Columns: second},
		"derived":   {From: []query.Relation{derived}, Key: []*expr.Expr{output(0, text)}, Columns: second},
		"joined union": {
			From: []query.Relation{union, b}, Where: append(test(expr.Eq, output(1, dense), col(1, "dense")), on[1]),
			Key: []*expr.Expr{output(0, text)}, Columns: both[1:],
		},
	}
}

func TestJoinsDoNotDependOnTheLimit(t *testing.T) {
	t.Setenv("TMPDIR", t.TempDir())
	random := rand.New(rand.NewPCG(5, 6))
	tables := map[string]*column.Table{"a": varied("a", 14000, random), "b": varied("b", 9000, random)}
	sources := []framework.Source{local.Over(tables), cramped(t, 1<<20, tables, random)}
	for name, port := range joinPorts(tables["a"].Schema) {
		t.Run(name, func(t *testing.T) {
			var got [2][]string
			for i, source := range sources {
				note := func(answer any) { got[i] = append(got[i], describe(reflect.ValueOf(answer))) }
				d := framework.Domain{Ports: []framework.Port{port}, NullIsKey: true}
				note(only(source.Profile(t.Context(), d)))
				sample := only(source.Draw(t.Context(), framework.Draw{Domain: d, Rule: framework.Rule{P: 0.1, Rows: 2}, KeySalt: 1, RowSalt: 2}))
				if note(sample); len(sample.Ports[0].IDs) < 100 {
					t.Errorf("the sample has only %d rows", len(sample.Ports[0].IDs))
				}
				if port.Key != nil {
					note(only(source.Fetch(t.Context(), framework.Fetch{Port: port, NullIsKey: true, Keys: sample.Keys, Rows: 3, RowSalt: 4})))
				}
				var scanned []string
				err := source.Scan(t.Context(), port, func(rows expr.Tables) error {
					scanned = append(scanned, cells(rows.Column(port.Columns[0]))...)
					return nil
				})
				slices.Sort(scanned)
				note(fmt.Sprint(err, scanned))
			}
			for i, want := range got[0] {
				if got[1][i] != want {
					t.Errorf("answer %d differs:\n got %.300s\nwant %.300s", i, got[1][i], want)
				}
			}
		})
	}
}

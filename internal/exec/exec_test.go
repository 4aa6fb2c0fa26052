package exec_test

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/exec"
)

func must[T any](v T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
}

func col(rel int, name string) *expr.Expr {
	return expr.Col(rel, column.Field{Name: name, Type: column.Int.Type()})
}

func number(n int64) *expr.Expr { return expr.Lit(column.IntValue(n)) }

func call(op expr.Op, args ...*expr.Expr) *expr.Expr {
	e, err := expr.Call(op, args...)
	if err != nil {
		panic(err)
	}
	return e
}

// numbers returns a table t in which row i has id i, parity i%2 and zero 0.
func numbers(rows int) exec.Tables {
	t := &column.Table{}
	for name, modulus := range map[string]int{"id": rows, "parity": 2, "zero": 1} {
		v := &column.Vector{Type: column.Int.Type()}
		for i := range rows {
			v.Ints = append(v.Ints, int64(i%modulus))
		}
		t.Add(name, v)
	}
	return exec.Tables{"t": t}
}

func selfJoin(n int, where ...*expr.Expr) *query.Query {
	return &query.Query{From: slices.Repeat([]query.Relation{{Table: "t"}}, n), Where: where}
}

func chain(n int, name string) *query.Query {
	q := selfJoin(n)
	for rel := 1; rel < n; rel++ {
		q.Where = append(q.Where, call(expr.Eq, col(rel-1, name), col(rel, name)))
	}
	return q
}

func second(join query.Join, on ...*expr.Expr) *query.Query {
	return &query.Query{From: []query.Relation{{Table: "t"}, {Table: "t", Join: join, On: on}}}
}

func selecting(q *query.Query, distinct bool, exprs ...*expr.Expr) *query.Query {
	q.Select, q.Distinct = exprs, distinct
	return q
}

func power(base, exponent, times int64) *big.Int {
	n := new(big.Int).Exp(big.NewInt(base), big.NewInt(exponent), nil)
	return n.Mul(n, big.NewInt(times))
}

// Each of these has billions of pairs or more, so listing or trying them would
// outlast the test.
func TestHugeJoinsAreNotListed(t *testing.T) {
	const n = 100_000
	a, b := col(0, "id"), col(1, "id")
	minus := func(e *expr.Expr, k int64) *expr.Expr { return call(expr.Sub, e, number(k)) }
	band := []*expr.Expr{call(expr.Ge, a, minus(b, 5)), call(expr.Le, a, minus(b, -5))}
	pairs := query.Relation{Union: []*query.Query{selecting(chain(2, "parity"), false, col(0, "parity"), b)}}
	key := query.OutputName(0)
	for name, c := range map[string]struct {
		q    *query.Query
		want *big.Int
	}{
		"chain beyond 64 bits": {chain(6, "parity"), power(n/2, 6, 2)},
		"cross product":        {selfJoin(5), power(n, 5, 1)},
		"inequality":           {selfJoin(2, call(expr.Lt, a, b)), big.NewInt(n * (n - 1) / 2)},
		"inequality, weighted": {selfJoin(5, call(expr.Lt, a, b)), power(n, 3, n*(n-1)/2)},
		"not equal":            {selfJoin(2, call(expr.Ne, a, b)), big.NewInt(n * (n - 1))},
		"band":                 {selfJoin(2, band...), big.NewInt(11*n - 30)},
		"band beside equality": {selfJoin(2, append(chain(2, "parity").Where, band...)...), big.NewInt(5*n - 12)},
		"either equality":      {selfJoin(2, call(expr.Or, call(expr.Eq, a, b), call(expr.Eq, a, minus(b, 1)))), big.NewInt(2*n - 1)},
		"few distinct values":  {selfJoin(2, call(expr.Eq, call(expr.Add, col(0, "parity"), col(1, "parity")), number(1))), big.NewInt(n * n / 2)},
		"left":                 {second(query.Left, call(expr.Eq, col(0, "parity"), col(1, "zero"))), big.NewInt(n*n/2 + n/2)},
		"full":                 {second(query.Full, call(expr.Eq, col(0, "zero"), col(1, "parity"))), big.NewInt(n*n/2 + n/2)},
		"anti on inequality":   {second(query.Anti, call(expr.Lt, a, b)), big.NewInt(1)},
		"semi stops early":     {second(query.Semi, call(expr.Gt, call(expr.Add, a, b), number(3))), big.NewInt(n)},
		"not in two columns":   {second(query.Anti, call(expr.MayEq, a, minus(b, 2)), call(expr.MayEq, col(0, "parity"), col(1, "parity"))), big.NewInt(2)},
		"distinct of two ends": {selecting(chain(3, "zero"), true, col(0, "parity"), col(2, "id")), big.NewInt(2 * n)},
		"derived": {&query.Query{
			From:  []query.Relation{pairs, pairs},
			Where: []*expr.Expr{call(expr.Eq, col(0, key), col(1, key))},
		}, power(n/2, 4, 2)},
	} {
		if got := must(exec.Count(t.Context(), c.q, numbers(n)))(t); got.Cmp(c.want) != 0 {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func format(t *column.Table) string {
	rows := make([][]column.Value, t.Rows)
	for i := range rows {
		for _, v := range t.Columns {
			rows[i] = append(rows[i], v.Value(i))
		}
	}
	return fmt.Sprint(rows)
}

func TestAggregatesUseWeights(t *testing.T) {
	q := selecting(chain(3, "parity"), true, col(0, "parity"))
	q.Aggregates = []query.Aggregate{
		{Func: query.Count},
		{Func: query.Sum, Arg: call(expr.Neg, col(1, "id"))},
		{Func: query.Avg, Arg: col(2, "id")},
		{Func: query.Max, Arg: col(0, "id")},
		{Func: query.Count, Arg: col(1, "id"), Distinct: true},
	}
	// A parity has 10⁴ ids, each in 10⁸ rows. The even ones add up to 9999·10⁴.
	const want = "[[0 1000000000000 -9999000000000000 9999 19998 10000] [1 1000000000000 -10000000000000000 10000 19999 10000]]"
	if got := format(must(exec.Run(t.Context(), q, numbers(20_000)))(t)); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestWindowsHoldOnlyWhatTheyKeep(t *testing.T) {
	q := selecting(selfJoin(2), false, col(0, "id"), col(1, "id"))
	q.Window = &query.Window{Limit: 3}
	if got := must(exec.Run(t.Context(), q, numbers(100_000)))(t); got.Rows != 3 {
		t.Errorf("LIMIT 3 gave %d rows", got.Rows)
	}
	q.Window = &query.Window{OrderBy: []query.Order{{Column: 1, Descending: true}}, Offset: 599, Limit: 2}
	if got, want := format(must(exec.Run(t.Context(), q, numbers(600)))(t)), "[[599 599] [0 598]]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

// The paths of four edges have far more rows than one batch.
func TestCyclesAcrossBatches(t *testing.T) {
	const n = 48
	edges := query.Relation{Union: []*query.Query{selecting(selfJoin(2, call(expr.Ne, col(0, "id"), col(1, "id"))), false, col(0, "id"), col(1, "id"))}}
	for length := 3; length <= 5; length++ {
		q := &query.Query{From: slices.Repeat([]query.Relation{edges}, length)}
		for rel := range length {
			q.Where = append(q.Where, call(expr.Eq, col(rel, query.OutputName(1)), col((rel+1)%length, query.OutputName(0))))
		}
		// A complete graph's closed walks: its eigenvalues are n-1 once and -1 otherwise.
		want := power(n-1, int64(length), 1)
		want.Add(want, power(-1, int64(length), n-1))
		if got := must(exec.Count(t.Context(), q, numbers(n)))(t); got.Cmp(want) != 0 {
			t.Errorf("length %d: got %v, want %v", length, got, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	tables := numbers(100_000)
	count := func(q *query.Query) error {
		_, err := exec.Count(t.Context(), q, tables)
		return err
	}
	run := func(q *query.Query, aggregates ...query.Aggregate) error {
		q.Aggregates = aggregates
		_, err := exec.Run(t.Context(), q, tables)
		return err
	}
	_, fanout := must(exec.Prepare(t.Context(), selfJoin(5).From, nil, tables))(t).Fanout(t.Context(), 0)
	for name, c := range map[string]struct {
		err  error
		want fault.Code
	}{
		"missing table":    {count(&query.Query{From: []query.Relation{{Table: "u"}}}), fault.UnknownTable},
		"missing column":   {count(selfJoin(1, call(expr.IsNull, col(0, "x")))), fault.UnknownColumn},
		"missing relation": {count(selfJoin(1, call(expr.IsNull, col(1, "id")))), fault.UnknownColumn},
		"hidden column":    {run(selecting(second(query.Semi), false, col(1, "id"))), fault.UnknownColumn},
		"outer join first": {count(&query.Query{From: second(query.Left).From[1:]}), fault.Unsupported},
		"too many rows":    {run(selecting(selfJoin(2), false, col(0, "id"))), fault.Limit},
		"count overflows":  {run(selecting(selfJoin(4), true), query.Aggregate{Func: query.Count}), fault.Limit},
		"sum overflows":    {run(selecting(selfJoin(3), true), query.Aggregate{Func: query.Sum, Arg: col(0, "id")}), fault.Limit},
		"fanout overflows": {fanout, fault.Limit},
	} {
		if got := fault.CodeOf(c.err); got != c.want {
			t.Errorf("%s: got %v with code %q, want %q", name, c.err, got, c.want)
		}
	}
}

// expiring is a context that ends after it has been asked a number of times.
type expiring struct {
	context.Context
	left int
}

func (c *expiring) Err() error {
	if c.left--; c.left < 0 {
		return context.Canceled
	}
	return nil
}

func TestCancellationEndsANestedLoop(t *testing.T) {
	q := selfJoin(2, call(expr.Eq, call(expr.Mul, col(0, "id"), col(1, "id")), number(7)))
	if _, err := exec.Count(&expiring{t.Context(), 50}, q, numbers(1_000_000)); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the context's error", err)
	}
}

// BenchmarkSamples measures the fixed costs, which matter on an estimator's samples.
func BenchmarkSamples(b *testing.B) {
	for _, relations := range []int{1, 2, 4} {
		b.Run(fmt.Sprint(relations, "tables"), func(b *testing.B) {
			q, tables := chain(relations, "id"), numbers(100)
			q.Where = append(q.Where, call(expr.Gt, col(0, "id"), number(20)))
			b.ReportAllocs()
			for b.Loop() {
				must(exec.Count(b.Context(), q, tables))(b)
			}
		})
	}
}

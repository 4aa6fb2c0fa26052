package local_test

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"runtime"
	"slices"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/internal/local"
	"github.com/cardctl/cardctl/internal/spill"
)

// varied has a column for each way in which keys are counted and ordered.
func varied(name string, rows int, random *rand.Rand) *column.Table {
	long := column.Type{Kind: column.Decimal, Scale: 18}
	odd := []float64{0, math.Copysign(0, -1), math.NaN(), math.Inf(-1), math.Inf(1)}
	t := &column.Table{Schema: column.Schema{Name: name}}
	for _, c := range []struct {
		name  string
		value func(n int64) column.Value
	}{
		{"dense", func(n int64) column.Value { return column.IntValue(n - 100) }},
		{"sparse", func(n int64) column.Value { return column.IntValue(n * 0x3779b97f4a7c15) }},
		{"colliding", func(n int64) column.Value { return column.Value{Type: long, Valid: true, Int: 5e17 + 9*n} }},
		{"float", func(n int64) column.Value {
			if int(n) < len(odd) {
				return column.FloatValue(odd[n])
			}
			return column.FloatValue(float64(n-500) / 4)
		}},
		{"text", func(n int64) column.Value {
			return column.TextValue([]string{"", "a/long/shared/prefix/", "a/long/shared/other/"}[n%3] + fmt.Sprint(n)[1:] + "\x00"[:n%2])
		}},
	} {
		b := column.NewBuilder(c.value(0).Type, rows)
		for range rows {
			if n := int64(math.Pow(float64(rows), math.Sqrt(random.Float64()))) - 1; random.IntN(20) == 0 {
				b.Append(column.Value{})
			} else {
				b.Append(c.value([]int64{n, n, n % 7}[random.IntN(3)]))
			}
		}
		t.Add(c.name, b.Vector())
	}
	return t
}

// cramped returns an engine under a limit, over the tables in chunks of random sizes.
func cramped(t *testing.T, limit int64, tables map[string]*column.Table, random *rand.Rand) *local.Engine {
	space, stored := spill.NewSpace(limit), map[string]local.Table{}
	t.Cleanup(func() { _ = space.Close() })
	for _, name := range []string{"a", "b"} {
		table, data := tables[name], space.NewTable(tables[name].Schema)
		for lo, hi := 0, 0; lo < table.Rows; lo = hi {
			hi = min(table.Rows, lo+1+random.IntN(900))
			if err := data.Add(table.Slice(lo, hi)); err != nil {
				t.Fatal(err)
			}
		}
		stored[name] = local.Table{Schema: table.Schema, Data: data}
	}
	return local.New(space, func(_ context.Context, name string) (local.Table, error) { return stored[name], nil })
}

// describe prints vectors by their values, since NaN equals nothing.
func describe(v reflect.Value) string {
	if vector, ok := v.Interface().(*column.Vector); ok {
		return fmt.Sprintf("%q %q", cells(vector), vector.Dict)
	}
	var parts []string
	switch v.Kind() {
	case reflect.Pointer:
		return describe(v.Elem())
	case reflect.Struct:
		for _, field := range v.Fields() {
			parts = append(parts, describe(field))
		}
	case reflect.Slice:
		if kind := v.Type().Elem().Kind(); kind != reflect.Struct && kind != reflect.Pointer {
			return fmt.Sprint(v)
		}
		for i := range v.Len() {
			parts = append(parts, describe(v.Index(i)))
		}
	default:
		return fmt.Sprint(v)
	}
	return fmt.Sprint(parts)
}

// answers puts every kind of request to a source.
func answers(t *testing.T, source framework.Source, tables map[string]*column.Table) map[string]string {
	out, a, b := map[string]string{}, tables["a"], tables["b"]
	note := func(name string, answer any) { out[name] = describe(reflect.ValueOf(answer)) }
	for i, key := range [][]string{nil, {"dense"}, {"sparse"}, {"colliding"}, {"float"}, {"text"}, {"text", "float", "dense"}} {
		d := framework.Domain{Ports: []framework.Port{framework.TablePort(a.Schema, key, a.Names())}, NullIsKey: i%2 == 1}
		if key != nil {
			d.Ports = append(d.Ports, framework.TablePort(b.Schema, key, []string{"text"}))
		}
		profile := only(source.Profile(t.Context(), d))
		note(fmt.Sprint("profile", key), profile)
		draw := framework.Draw{Domain: d, Rule: framework.Rule{P: 0.1, Rows: 2}, KeySalt: 1, RowSalt: 2}
		note(fmt.Sprint("plain draw", key), only(source.Draw(t.Context(), draw)))
		for _, c := range profile.Classes {
			rule := framework.Rule{P: float64(1+c.Degrees[0]) / 20, Rows: 3}
			draw.Classes = append(draw.Classes, framework.ClassRule{Degrees: c.Degrees, Rule: rule, Skip: c.Keys / 3})
		}
		sample := only(source.Draw(t.Context(), draw))
		note(fmt.Sprint("draw by class", key), sample)
		if !slices.IsSorted(sample.Hashes) {
			t.Errorf("the keys %v were not chosen by their hashes", key)
		}
		draw.Top = 40
		note(fmt.Sprint("top", key), only(source.Draw(t.Context(), draw)))
		if key == nil {
			continue
		}
		fetch := framework.Fetch{Port: d.Ports[0], NullIsKey: d.NullIsKey, Keys: sample.Keys}
		for _, fetch.Rows = range []int64{0, 2} {
			note(fmt.Sprint("fetch", key, fetch.Rows), only(source.Fetch(t.Context(), fetch)))
		}
	}
	note("summary", only(source.Summarize(t.Context(), framework.Summarize{Table: "b", Columns: b.Names(), Buckets: 24})))
	return out
}

func TestAnswersDoNotDependOnTheLimit(t *testing.T) {
	t.Setenv("TMPDIR", t.TempDir())
	random := rand.New(rand.NewPCG(1, 2))
	tables := map[string]*column.Table{"a": varied("a", 6000, random), "b": varied("b", 4000, random)}
	want := answers(t, local.Over(tables), tables)
	for _, c := range []struct {
		limit   int64
		workers int
	}{{1, 2}, {64 << 10, 1}, {1 << 20, 2}, {1 << 30, 5}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(c.workers))
			for name, got := range answers(t, cramped(t, c.limit, tables, random), tables) {
				if got != want[name] {
					t.Errorf("%s differs:\n got %.300s\nwant %.300s", name, got, want[name])
				}
			}
			if files, _ := os.ReadDir(os.TempDir()); len(files) > 0 != (c.limit < 1<<30) {
				t.Errorf("the temporary folder has %v", files)
			}
		})
	}
}

// Sorting the rows is the oracle for what is found without sorting them.
func TestSummariesAndRanksMatchSorting(t *testing.T) {
	t.Setenv("TMPDIR", t.TempDir())
	random := rand.New(rand.NewPCG(3, 4))
	a := varied("a", 8000, random)
	source := cramped(t, 32<<10, map[string]*column.Table{"a": a, "b": varied("b", 1, random)}, random)
	for c, s := range only(source.Summarize(t.Context(), framework.Summarize{Table: "a", Columns: a.Names(), Buckets: 40})).Columns {
		var values []column.Value
		for row := range a.Rows {
			values = append(values, a.Columns[c].Value(row))
		}
		slices.SortFunc(values, column.Compare)
		same := func(a, b column.Value) bool { return column.Compare(a, b) == 0 }
		for i, rows := range s.Rows {
			in := slices.CompactFunc(slices.Clone(values[:rows]), same)
			if values = values[rows:]; !same(in[0], s.Low.Value(i)) || !same(in[len(in)-1], s.High.Value(i)) || int64(len(in)) != s.Values[i] || same(values[0], in[len(in)-1]) {
				t.Fatalf("%s: bucket %d is not %d values from %v to %v", a.Fields[c].Name, i, len(in), in[0], in[len(in)-1])
			}
		}
		if len(s.Rows) < 20 || len(s.Rows) > 40 || int64(len(values)) != s.Nulls || values[0].Valid {
			t.Errorf("%s: %d buckets leave %d rows", a.Fields[c].Name, len(s.Rows), len(values))
		}
	}

	// All rows have one key, so the ranks are deep.
	port := framework.TablePort(a.Schema, nil, nil)
	port.Key = []*expr.Expr{expr.Lit(column.IntValue(0))}
	fetch := framework.Fetch{Port: port, Keys: []*column.Vector{column.Of(column.Int.Type(), column.IntValue(0))}, Rows: framework.AllRows, RowSalt: 9}
	all := only(source.Fetch(t.Context(), fetch)).IDs
	hash := func(id uint64) uint64 {
		return keys.Hash(9, column.Of(column.Int.Type(), column.IntValue(int64(id))))[0]
	}
	if len(all) != a.Rows || !slices.IsSortedFunc(all, func(a, b uint64) int { return cmp.Compare(hash(a), hash(b)) }) {
		t.Fatalf("the %d rows are not in order of their hashes", len(all))
	}
	fetch.Ranks = [][]int64{{7999, 0, 4000, 4000, 4001, 77}}
	for i, id := range only(source.Fetch(t.Context(), fetch)).IDs {
		if rank := fetch.Ranks[0][i]; id != all[rank] {
			t.Errorf("rank %d is row %d, not %d", rank, id, all[rank])
		}
	}
}

package endbiased_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/plugins/endbiased"
)

var updatable = host.InProcess{endbiased.New()}

// mixedRows returns skewed rows of several types, with NULLs and repeats.
func mixedRows(random *rand.Rand, name string, rows int) *column.Table {
	t := &column.Table{Schema: column.Schema{Name: name}}
	for i, value := range []func(int64) column.Value{
		column.IntValue,
		func(n int64) column.Value { return column.TextValue(fmt.Sprint("key", n)) },
		func(n int64) column.Value { return column.DecimalValue(n%7, 2) },
	} {
		b := column.NewBuilder(value(0).Type, rows)
		for range rows {
			if random.IntN(10) == 0 {
				b.Append(column.Value{Type: value(0).Type})
			} else {
				b.Append(value(random.Int64N(1 + random.Int64N(400))))
			}
		}
		t.Add(string(rune('a'+i)), b.Vector())
	}
	return t
}

func buildCatalog(t *testing.T, dir string, opts host.BuildOptions, tables ...*column.Table) {
	t.Helper()
	data, err := host.FromTables(tables...)
	if err == nil {
		_, err = host.Build(t.Context(), dir, updatable, data, opts)
	}
	if err != nil {
		t.Fatal(err)
	}
}

func storedParts(t *testing.T, dir string) []framework.Part {
	t.Helper()
	c, err := host.Open(dir, updatable)
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	var all []framework.Part
	entries, _ := c.Entries()
	for _, e := range entries {
		parts, err := e.Parts(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, parts...)
	}
	return all
}

func sameParts(a, b []framework.Part) bool {
	return slices.EqualFunc(a, b, func(p, q framework.Part) bool { return p.Name == q.Name && bytes.Equal(p.Data, q.Data) })
}

func batch(t *column.Table) host.Rows { return host.Rows{Batches: []*column.Table{t}} }

func TestUpdatesGiveTheBytesOfARebuild(t *testing.T) {
	joins := host.Workload{SQL: []string{"SELECT * FROM t JOIN u USING (a, b)", "SELECT * FROM t JOIN u USING (c)"}}
	for name, opts := range map[string]host.BuildOptions{
		"rows":      {Budget: framework.Budget{Rows: 40}},
		"share":     {Budget: framework.Budget{Share: 0.05}, Workload: joins},
		"bytes":     {Budget: framework.Budget{Bytes: 13_000}},
		"histogram": {Budget: framework.Budget{Rows: 40}, Estimators: []string{"endbiased:counts=full,method=histogram"}},
		"concise":   {Budget: framework.Budget{Rows: 40}, Estimators: []string{"endbiased:counts=full,method=concise"}},
	} {
		t.Run(name, func(t *testing.T) {
			if opts.Estimators == nil {
				opts.Estimators = []string{"endbiased:counts=full"}
			}
			random, updated, rebuilt := rand.New(rand.NewPCG(1, 2)), t.TempDir(), t.TempDir()
			table, other := mixedRows(random, "t", 600), mixedRows(random, "u", 600)
			buildCatalog(t, updated, opts, table, other)
			// The threshold rises, then falls; the table is emptied, and filled again.
			for _, step := range []struct{ inserted, deleted int }{{300, 0}, {50, 700}, {0, 250}, {400, 10}} {
				before, inserted := storedParts(t, updated), mixedRows(random, "t", step.inserted)
				table = column.ConcatTables(table.Schema, table, inserted)
				order := make([]int32, table.Rows)
				for i, row := range random.Perm(table.Rows) {
					order[i] = int32(row)
				}
				change := host.Change{Table: "t", Insert: batch(inserted), Delete: batch(table.Take(order[:step.deleted]))}
				table = table.Take(order[step.deleted:])
				report, err := host.Update(t.Context(), updated, updatable, change)
				if err != nil || report[0].Table.Rows != table.Rows {
					t.Fatalf("%+v: got %+v and %v, want %d rows", step, report, err, table.Rows)
				}
				buildCatalog(t, rebuilt, opts, table, other)
				if got := storedParts(t, updated); !sameParts(got, storedParts(t, rebuilt)) || sameParts(got, before) {
					t.Fatalf("%+v: the parts are not those of a rebuild", step)
				}
			}
		})
	}
}

func TestFullCountsLeaveTheSamplesAsTheyAre(t *testing.T) {
	table, plain, full := mixedRows(rand.New(rand.NewPCG(3, 4)), "t", 2000), t.TempDir(), t.TempDir()
	buildCatalog(t, plain, host.BuildOptions{Estimators: []string{"endbiased"}, Budget: framework.Budget{Rows: 50}}, table)
	buildCatalog(t, full, host.BuildOptions{Estimators: []string{"endbiased:counts=full"}, Budget: framework.Budget{Rows: 50}}, table)
	samples := slices.DeleteFunc(storedParts(t, full), func(p framework.Part) bool { return !strings.HasPrefix(p.Name, "sample of") })
	if len(samples) != 3 || !sameParts(samples, storedParts(t, plain)) {
		t.Error("the samples differ")
	}
}

func TestARefusedUpdateChangesNothing(t *testing.T) {
	pairs := func(values ...int64) *column.Table {
		table := &column.Table{Schema: column.Schema{Name: "t"}}
		for c, name := range []string{"a", "b"} {
			b := column.NewBuilder(column.Int.Type(), 0)
			for i := c; i < len(values); i += 2 {
				b.Append(column.IntValue(values[i]))
			}
			table.Add(name, b.Vector())
		}
		return table
	}
	dir, full := t.TempDir(), []string{"endbiased:counts=full"}
	buildCatalog(t, dir, host.BuildOptions{Estimators: []string{full[0], "endbiased"}}, pairs(1, 10, 2, 20, 2, 20))
	before := storedParts(t, dir)
	for want, change := range map[string]host.Change{
		"row 2 of those to delete is not in table t": {Estimators: full, Delete: batch(pairs(2, 20, 1, 20))}, // each value is
		"row 3 of those to delete is deleted more":   {Estimators: full, Delete: batch(pairs(2, 20, 2, 20, 2, 20))},
		"endbiased cannot be updated: it has only":   {Insert: batch(pairs(3, 30))}, // after the other entry has followed
	} {
		change.Table = "t"
		_, err := host.Update(t.Context(), dir, updatable, change)
		if err == nil || !strings.Contains(err.Error(), want) || (fault.CodeOf(err) == fault.Unsupported) != (change.Estimators == nil) {
			t.Errorf("got %v, want %q", err, want)
		}
		if !sameParts(storedParts(t, dir), before) {
			t.Errorf("%s: the catalog has changed", want)
		}
	}
}

package plugintest_test

import (
	"slices"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/sample"
	"github.com/cardctl/cardctl/host/plugintest"
)

// The SDK's row samples are tested here, since they need the host's Source.
func TestPlainRowSamplesKeepEveryKindOfBudget(t *testing.T) {
	numbers := func(name string, rows int64) *column.Table {
		v := &column.Vector{Type: column.Int.Type()}
		for i := range rows {
			v.Ints = append(v.Ints, i)
		}
		table := &column.Table{Schema: column.Schema{Name: name}}
		table.Add("n", v)
		return table
	}
	large, small, empty := numbers("large", 20_000), numbers("small", 50), numbers("empty", 0)
	db := plugintest.New(t, large, small, empty)
	draw := func(budget framework.Budget) []sample.Rows {
		samples, err := sample.DrawRows(t.Context(), db.Source(), []column.Schema{large.Schema, small.Schema, empty.Schema}, budget, 1)
		if err != nil {
			t.Fatal(err)
		}
		return samples
	}
	byShare, byBytes := draw(framework.Budget{Share: 0.02}), draw(framework.Budget{Bytes: 4096})
	if byShare[0].Rows != 400 || byShare[1].Rows != 1 || !byShare[2].Whole() {
		t.Errorf("2%% kept %d, %d and %d rows", byShare[0].Rows, byShare[1].Rows, byShare[2].Rows)
	}
	parts := sample.Parts(byBytes)
	if size := framework.Size(parts...); size > 4096 || size < 4000 || !byBytes[1].Whole() {
		t.Errorf("4096 bytes kept %d bytes, with %d rows of the small table", size, byBytes[1].Rows)
	}
	stored, err := sample.NewLazy(framework.Memory(parts), sample.ReadRows).Get(t.Context(), sample.RowsPart("large"))
	if err != nil || stored.Total != 20_000 || !slices.Equal(stored.Columns[0].Ints[:400], byShare[0].Columns[0].Ints) {
		t.Errorf("the smaller sample is no prefix of the stored one: %v", err)
	}
}

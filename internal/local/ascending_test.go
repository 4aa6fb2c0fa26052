package local_test

import (
	"context"
	"reflect"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/local"
	"github.com/cardctl/cardctl/internal/spill"
)

func TestRisingChunksAreCountedLikeAnyOthers(t *testing.T) {
	t.Setenv("TMPDIR", t.TempDir())
	once := func(keys int64) framework.Class { return framework.Class{Degrees: []int64{1}, Keys: keys} }
	twice := framework.Class{Degrees: []int64{2}, Keys: 1}
	for _, c := range []struct {
		chunks [][]int64
		want   []framework.Class
	}{
		{[][]int64{{-5, 2, 3}, {4, 9}}, []framework.Class{once(5)}},
		{[][]int64{{4, 9}, {-5, 2, 3}}, []framework.Class{once(5)}},
		{[][]int64{{-5, 2, 9}, {3, 4}}, []framework.Class{once(5)}},
		{[][]int64{{-5, 2, 3}, {3, 9}}, []framework.Class{once(3), twice}},
		{[][]int64{{-5, 3, 9}, {2}, {3}}, []framework.Class{once(3), twice}},
		{[][]int64{{-5, 2}, {3, 3, 9}}, []framework.Class{once(3), twice}},
	} {
		for _, limit := range []int64{1, 1 << 30} {
			space := spill.NewSpace(limit)
			t.Cleanup(func() { _ = space.Close() })
			data := space.NewTable(column.Schema{})
			for _, ints := range c.chunks {
				chunk := &column.Table{Schema: column.Schema{Name: "t"}}
				if chunk.Add("id", &column.Vector{Type: column.Int.Type(), Ints: ints}); data.Add(chunk) != nil {
					t.Fatal("cannot add a chunk")
				}
			}
			e := local.New(space, func(context.Context, string) (local.Table, error) {
				return local.Table{Schema: data.Schema(), Data: data}, nil
			})
			d := framework.Domain{Ports: []framework.Port{framework.TablePort(data.Schema(), []string{"id"}, nil)}}
			if got := only(e.Profile(t.Context(), d)).Classes; !reflect.DeepEqual(got, c.want) {
				t.Errorf("%v: got %v, want %v", c.chunks, got, c.want)
			}
			s := only(e.Summarize(t.Context(), framework.Summarize{Table: "t", Columns: []string{"id"}, Buckets: 2})).Columns[0]
			if s.Low.Ints[0] != -5 || s.High.Ints[len(s.Rows)-1] != 9 {
				t.Errorf("%v: the buckets go from %v to %v", c.chunks, s.Low.Ints, s.High.Ints)
			}
		}
	}
}

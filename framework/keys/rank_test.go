package keys_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/keys"
)

func TestRankAgreesWithASort(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		rows, width := random.IntN(200), uint64(math.MaxUint64)>>random.IntN(64)
		least := []int64{math.MinInt64, -7, math.MaxInt64 - int64(width-1)}[random.IntN(3)]
		values, nulls, want := make([]int64, rows), column.NewBitmap(rows), []int64{}
		for row := range values {
			if random.IntN(9) == 0 {
				nulls.Set(row)
			} else {
				values[row] = least + int64(random.Uint64N(width))
				want = append(want, values[row])
			}
		}
		slices.Sort(want)
		ranks, distinct := keys.Rank(values, nulls)
		if want = slices.Compact(want); !slices.Equal(distinct, want) || len(ranks) != rows {
			t.Fatalf("got %d, want %d", distinct, want)
		}
		for row, rank := range ranks {
			if nulls.Has(row) != (rank == -1) || rank >= 0 && distinct[rank] != values[row] {
				t.Fatalf("row %d of %d has rank %d", row, values, rank)
			}
		}
	}
}

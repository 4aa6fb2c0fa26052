package keys_test

import (
	"slices"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/keys"
)

func TestCountMatches(t *testing.T) {
	key := func(values ...column.Value) []*column.Vector {
		return []*column.Vector{column.Of(values[0].Type, values...)}
	}
	integer, decimal, text, null := column.IntValue, column.DecimalValue, column.TextValue, column.Value{}
	for name, c := range map[string]struct {
		outer, inner []*column.Vector
		want         []int32
	}{
		"mixed types":   {key(integer(1), integer(2), null), key(decimal(10, 1), decimal(10, 1), decimal(25, 1), null), []int32{2, 0, 0}},
		"long decimals": {key(decimal(1e18+1, 18), decimal(1e18+2, 18)), key(decimal(1e18+2, 18)), []int32{0, 1}},
		"two columns": {
			slices.Concat(key(text("a"), text("a"), text("b")), key(integer(1), null, integer(1))),
			slices.Concat(key(text("b"), text("a"), text("a")), key(integer(2), null, integer(1))),
			[]int32{1, 0, 0},
		},
	} {
		if got := keys.CountMatches(c.outer, c.inner); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

package wire

import (
	"math"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
)

func TestKeysOfEveryKindRoundTrip(t *testing.T) {
	for k := column.Null; k.Type().Valid(); k++ {
		value := column.Value{Type: k.Type(), Valid: k != column.Null}
		switch k {
		case column.Null:
		case column.Float:
			value.Float = math.Inf(-1)
		case column.Text, column.Bytes:
			value.Text = "a\xff"
		case column.Decimal:
			value = column.DecimalValue(math.MinInt64, 3)
		default:
			value.Int = 1
		}
		want := column.Of(value.Type, value, column.Value{}, value)
		got, err := decodeValues(encodeValues(want))
		if err != nil || got.Len() != want.Len() {
			t.Fatalf("%s: got %v, %v", k, got, err)
		}
		for i := range want.Len() {
			if got.Value(i) != want.Value(i) {
				t.Errorf("%s, row %d: got %#v, want %#v", k, i, got.Value(i), want.Value(i))
			}
		}
	}
}

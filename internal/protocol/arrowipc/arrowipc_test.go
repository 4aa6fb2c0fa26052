package arrowipc

import (
	"bytes"
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
)

// extremes returns a table with the hardest values of every type, in the given
// rows. A negative row is NULL.
func extremes(rows []int32) *column.Table {
	t := &column.Table{}
	wide := []int64{math.MinInt64, -1, 0, math.MaxInt64}
	for k := column.Null; k.Type().Valid(); k++ {
		v := &column.Vector{Type: k.Type()}
		switch k {
		case column.Null:
			v = column.Repeat(column.Value{}, 4)
		case column.Float:
			v.Floats = []float64{math.Float64frombits(0x7ff8_0000_0000_beef), math.Copysign(0, -1), math.Inf(-1), 5e-324}
		case column.Text, column.Bytes:
			v.Codes, v.Dict = []uint32{4, 0, 2, 3}, []string{"", "unused", "naïve\x00", "\xff\xfe", "naïve\x00"}
		case column.Bool:
			v.Ints = []int64{0, 1, 1, 0}
		case column.Date:
			v.Ints = []int64{math.MinInt32, -1, 0, math.MaxInt32}
		case column.Decimal:
			v.Type.Scale, v.Ints = column.MaxScale, wide
		default:
			v.Ints = wide
		}
		t.Add(k.String(), v)
	}
	return t.Take(rows)
}

func TestEveryKindRoundTrips(t *testing.T) {
	patterns := map[string][]int32{"no NULLs": {0, 1, 2, 3}, "some NULLs": {3, -1, 2, 1, 0}, "all NULL": {-1}}
	for name, pattern := range patterns {
		for _, n := range []int{0, 1, 7, 8, 63, 64, 65, 1000} {
			rows := make([]int32, n)
			for i := range rows {
				rows[i] = pattern[i%len(pattern)]
			}
			want := extremes(rows)
			data, err := Encode(want)
			if err != nil {
				t.Fatal(err)
			}
			if bytes.Contains(data, []byte("unused")) {
				t.Errorf("%s, %d rows: the stream holds a value of no row", name, n)
			}
			got, err := Decode(data)
			if err != nil || got.Rows != n || !reflect.DeepEqual(got.Schema, want.Schema) {
				t.Fatalf("%s, %d rows: got %+v, %v", name, n, got, err)
			}
			for c, v := range want.Columns {
				for i := range n {
					if a, b := got.Columns[c].Value(i), v.Value(i); !identical(a, b) {
						t.Fatalf("%s, row %d of %d: got %#v, want %#v", name, i, n, a, b)
					}
				}
			}
		}
	}
}

func identical(a, b column.Value) bool {
	bitsA, bitsB := math.Float64bits(a.Float), math.Float64bits(b.Float)
	a.Float, b.Float = 0, 0
	return a == b && bitsA == bitsB
}

func TestRowsWithoutColumns(t *testing.T) {
	data, err := Encode(&column.Table{Rows: 12})
	if err != nil {
		t.Fatal(err)
	}
	if got, err := Decode(data); err != nil || got.Rows != 12 {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestDateOutOfRangeIsRefused(t *testing.T) {
	var table column.Table
	table.Add("d", &column.Vector{Type: column.Date.Type(), Ints: []int64{1 << 31}})
	if _, err := Encode(&table); err == nil || !strings.Contains(err.Error(), "beyond Arrow's range") {
		t.Errorf("got %v", err)
	}
}

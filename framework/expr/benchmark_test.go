package expr

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
)

func benchmarkTable(rows int) *column.Table {
	random, table := rand.New(rand.NewPCG(1, 1)), &column.Table{}
	for name, value := range map[string]func() column.Value{
		"n":     func() column.Value { return column.IntValue(random.Int64N(1e9)) },
		"price": func() column.Value { return column.DecimalValue(random.Int64N(10_000), 2) },
		"city":  func() column.Value { return column.TextValue("city " + strconv.Itoa(random.IntN(100))) },
	} {
		b := column.NewBuilder(value().Type, rows)
		for range rows {
			b.Append(value())
		}
		table.Add(name, b.Vector())
	}
	return table
}

// BenchmarkFilter times common conditions, beside a plain loop for the first.
func BenchmarkFilter(b *testing.B) {
	list := ""
	for i := range 10_000 {
		list += " " + strconv.Itoa(i*99_991)
	}
	for _, rows := range []int{100, 50_000} {
		table := benchmarkTable(rows)
		b.Run(fmt.Sprintf("rows=%d/loop", rows), func(b *testing.B) {
			for prices := table.Column("price").Ints; b.Loop(); {
				set := column.NewBitmap(rows)
				for i, x := range prices {
					set[i>>6] |= bit(uint64(x-1000) <= 5550-1000) << (i & 63)
				}
			}
		})
		for _, c := range [][2]string{
			{"between", "(and (>= price 10) (<= price 55.5))"},
			{"text", "(= city 'city 7')"},
			{"like", "(like city '%y 7%')"},
			{"in10000", "(in n" + list + ")"},
			{"arithmetic", "(> (* price 2) n)"},
		} {
			in, cond := On(table), mustRead(b, c[1], table)
			b.Run(fmt.Sprintf("rows=%d/%s", rows, c[0]), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					if _, err := Filter(in, cond); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}

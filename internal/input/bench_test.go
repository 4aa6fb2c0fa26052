package input_test

import (
	"encoding/csv"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/cardctl/cardctl/internal/input"
)

// BenchmarkRead sets typed reading beside encoding/csv, which only splits. Run
// it with -cpu 1 for the speed of a core.
func BenchmarkRead(b *testing.B) {
	var text strings.Builder
	text.WriteString("id,key,price,city,day,at,user,quantity\n")
	random := rand.New(rand.NewPCG(1, 1))
	for id := range 1_000_000 {
		at := time.Unix(1_600_000_000+random.Int64N(1e8), 0).UTC()
		fmt.Fprintf(&text, "%d,%d,%.2f,city%d,%s,%s,user-%d,%d\n", id, random.IntN(100_000), 1e4*random.Float64(), random.IntN(500),
			at.Format(time.DateOnly), at.Format(time.DateTime), random.IntN(200_000), random.IntN(50))
	}
	inFolder(b, map[string]string{"t.csv": text.String()})
	for name, columns := range map[string][]string{"all": nil, "one": {"key"}} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(text.Len()))
			for b.Loop() {
				if _, _, err := read(b, "t.csv", input.Options{}, input.ReadOptions{Columns: columns}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
	b.Run("encoding-csv", func(b *testing.B) {
		b.SetBytes(int64(text.Len()))
		for b.Loop() {
			r := csv.NewReader(strings.NewReader(text.String()))
			r.ReuseRecord = true
			var err error
			for err == nil {
				_, err = r.Read()
			}
			if err != io.EOF {
				b.Fatal(err)
			}
		}
	})
}

package input_test

import (
	"bytes"
	"math"
	"math/big"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"

	"github.com/cardctl/cardctl/internal/input"
)

func parquetOf[Row any](t testing.TB, rows []Row, options ...parquet.WriterOption) string {
	t.Helper()
	var out bytes.Buffer
	if err := parquet.Write(&out, rows, options...); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func int128(t *testing.T, digits string) (out [16]byte) {
	n, ok := new(big.Int).SetString(digits, 10)
	if !ok {
		t.Fatal(digits)
	}
	n.Mod(n, new(big.Int).Lsh(big.NewInt(1), 128)).FillBytes(out[:])
	return out
}

func TestParquetTypes(t *testing.T) {
	type row struct {
		Small uint32   `parquet:"small"`
		Large uint64   `parquet:"large"`
		Real  float32  `parquet:"real"`
		City  *string  `parquet:"city,optional,dict"`
		List  []int32  `parquet:"list,list"`
		Day   int32    `parquet:"day,date"`
		At    int64    `parquet:"at,timestamp(millisecond)"`
		Nanos int64    `parquet:"nanos,timestamp(nanosecond)"`
		Clock int64    `parquet:"clock,time(microsecond)"`
		ID    [16]byte `parquet:"id,uuid"`
		Price int64    `parquet:"price,decimal(2:10)"`
		Fine  [16]byte `parquet:"fine,decimal(18:38)"`
		Whole [16]byte `parquet:"whole,decimal(0:38)"`
		Vast  [16]byte `parquet:"vast,decimal(2:38)"`
		Raw   []byte   `parquet:"raw"`
	}
	rows := []row{
		{Large: 1, Fine: int128(t, "-12125000000000000000"), Whole: int128(t, "-1"), Raw: []byte("a")},
		{
			math.MaxUint32, math.MaxUint64, 0.1, new("Oslo"), []int32{1}, -1, 1500, -1600, (90 * time.Minute).Microseconds(), [16]byte{15: 0xab}, -150,
			int128(t, "100000000000000000000"), int128(t, "100000000000000000001"), int128(t, "100000000000000000000000"), []byte{0xff},
		},
	}
	want := strings.Join([]string{
		"small integer: 0 4294967295", `large text: "1" "18446744073709551615"`, "real float: 0 0.1", `city text: NULL "Oslo"`,
		"day date: 1970-01-01 1969-12-31", "at timestamp: 1970-01-01 00:00:00 1970-01-01 00:00:01.5",
		"nanos timestamp: 1970-01-01 00:00:00 1969-12-31 23:59:59.999998", `clock text: "00:00:00" "01:30:00"`,
		`id text: "00000000-0000-0000-0000-000000000000" "00000000-0000-0000-0000-0000000000ab"`, "price decimal(2): 0.00 -1.50",
		"fine decimal(3): -12.125 100.000", `whole text: "-1" "100000000000000000001"`, "vast float: 0 1e+21", `raw bytes: \x61 \xff`,
	}, " | ")
	check(t, []textCase{
		{name: "one group", file: "t.parquet", text: parquetOf(t, rows), want: want, says: "nested columns were skipped: list"},
		{name: "two groups", file: "t.dat", text: parquetOf(t, rows, parquet.MaxRowsPerRowGroup(1)), want: want, says: "rounded to floats"},
	})
}

func TestDamagedParquet(t *testing.T) {
	type row struct {
		N    *int64 `parquet:"n,optional"`
		City string `parquet:"city,dict"`
	}
	file := parquetOf(t, []row{{new(int64(1)), "Oslo"}, {nil, "Bern"}, {new(int64(3)), "Oslo"}})
	refused := 0
	for i := range file {
		damaged := []byte(file)
		damaged[i] ^= 1 << (i % 8)
		table, _, err := read(t, "t=-", input.Options{Stdin: bytes.NewReader(damaged)}, input.ReadOptions{})
		if err != nil {
			refused++
		} else {
			dump(table) // panics unless every column has every row
		}
	}
	if refused < len(file)/10 {
		t.Errorf("only %d of %d damaged files were refused", refused, len(file))
	}
}

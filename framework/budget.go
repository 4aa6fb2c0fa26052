package framework

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Budget is what one estimator may store. Exactly one field is set.
type Budget struct {
	Bytes int64   // a hard limit on the [Size] of all its parts together
	Share float64 // the expected rows of each sample, as a share of its input's
	Rows  int64   // the expected rows of each sample
}

// RowsOf returns the expected rows of a sample of the given input, under a
// budget that counts rows. It is at least 1, and may be more than the input.
func (b Budget) RowsOf(input float64) float64 {
	return max(1, float64(b.Rows), b.Share*input)
}

// byteUnits is ordered so that String finds the largest unit first.
var byteUnits = []struct {
	name string
	size int64
}{
	{"GiB", 1 << 30}, {"GB", 1e9}, {"MiB", 1 << 20}, {"MB", 1e6}, {"KiB", 1 << 10}, {"KB", 1e3}, {"B", 1},
}

// ParseBudget reads a budget such as 256KiB, 4MB, 1% or 5000rows.
func ParseBudget(text string) (Budget, error) {
	digits := strings.TrimRight(strings.ToLower(text), "abcdefghijklmnopqrstuvwxyz% ")
	unit := strings.TrimSpace(strings.ToLower(text)[len(digits):])
	n, err := strconv.ParseFloat(digits, 64)
	if err == nil && n > 0 {
		if unit == "%" && n <= 100 {
			return Budget{Share: n / 100}, nil
		}
		if (unit == "rows" || unit == "row") && n == math.Trunc(n) && n < 1<<62 {
			return Budget{Rows: int64(n)}, nil
		}
		for _, u := range byteUnits {
			if size := n * float64(u.size); strings.EqualFold(unit, u.name) && size >= 1 && size < 1<<62 {
				return Budget{Bytes: int64(size)}, nil
			}
		}
	}
	return Budget{}, fmt.Errorf("%q is not a budget; give bytes (256KiB, 4MB), a share of the rows (1%%) or rows (5000rows)", text)
}

// String returns the budget in a form that [ParseBudget] reads.
func (b Budget) String() string {
	if b.Share > 0 {
		return strconv.FormatFloat(b.Share*100, 'g', 12, 64) + "%"
	}
	for _, u := range byteUnits {
		if b.Bytes > 0 && b.Bytes%u.size == 0 {
			return strconv.FormatInt(b.Bytes/u.size, 10) + u.name
		}
	}
	return strconv.FormatInt(b.Rows, 10) + "rows"
}

// MarshalText writes b as [Budget.String] does.
func (b Budget) MarshalText() ([]byte, error) { return []byte(b.String()), nil }

// UnmarshalText reads b as [ParseBudget] does.
func (b *Budget) UnmarshalText(text []byte) (err error) {
	*b, err = ParseBudget(string(text))
	return err
}

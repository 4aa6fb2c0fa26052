package main

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/host"
)

// seeded returns the random numbers that belong to some labels.
func seeded(labels ...string) *rand.Rand {
	return rand.New(rand.NewPCG(keys.Derive(1, labels...), 0))
}

// sheet is a table that is being generated.
type sheet struct {
	name    string
	fields  []column.Field
	columns []*column.Builder
}

// newSheet takes the columns' names, separated by spaces. They hold integers,
// unless the name ends in :text or :date.
func newSheet(name, columns string) *sheet {
	s := &sheet{name: name}
	kinds := map[string]column.Kind{"": column.Int, "text": column.Text, "date": column.Date}
	for field := range strings.FieldsSeq(columns) {
		name, kind, _ := strings.Cut(field, ":")
		s.fields = append(s.fields, column.Field{Name: name, Type: kinds[kind].Type()})
		s.columns = append(s.columns, column.NewBuilder(kinds[kind].Type(), 0))
	}
	return s
}

// add appends a row: its integers and dates, and then its texts.
func (s *sheet) add(numbers []int, texts ...string) {
	for i, n := range numbers {
		s.columns[i].Append(column.Value{Type: s.fields[i].Type, Valid: true, Int: int64(n)})
	}
	for i, text := range texts {
		s.columns[len(numbers)+i].Append(column.TextValue(text))
	}
}

func (s *sheet) table() *column.Table {
	t := &column.Table{Schema: column.Schema{Name: s.name}}
	for i, f := range s.fields {
		t.Add(f.Name, s.columns[i].Vector())
	}
	return t
}

func dataOf(sheets ...*sheet) (*host.Data, error) {
	tables := make([]*column.Table, len(sheets))
	for i, s := range sheets {
		tables[i] = s.table()
	}
	return host.FromTables(tables...)
}

// keyTable returns a table with one column, k.
func keyTable(name string, values []int64) *column.Table {
	t := &column.Table{Schema: column.Schema{Name: name}}
	t.Add("k", &column.Vector{Type: column.Int.Type(), Ints: values})
	return t
}

// zipfShares returns n shares that sum to 1 and fall as rank^-z.
func zipfShares(n int, z float64) []float64 {
	shares, sum := make([]float64, n), 0.0
	for i := range shares {
		shares[i] = math.Pow(float64(i+1), -z)
		sum += shares[i]
	}
	for i := range shares {
		shares[i] /= sum
	}
	return shares
}

// zipfRanks returns a source of numbers below n, with the chances of [zipfShares].
// That of math/rand needs z above 1.
func zipfRanks(random *rand.Rand, n int, z float64) func() int {
	below := zipfShares(n, z)
	for i := 1; i < n; i++ {
		below[i] += below[i-1]
	}
	return func() int {
		i, _ := slices.BinarySearch(below, random.Float64())
		return min(i, n-1)
	}
}

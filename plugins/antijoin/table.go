package antijoin

import (
	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/sample"
)

// table is what a synopsis knows of a table.
type table struct {
	sample.Rows
	counts
}

// counts has exact figures for each column of a whole table, in the order of its
// sample's columns.
type counts struct{ nulls, values []int64 }

func countsPart(table string) string { return "counts of " + table }

func countsOf(summary framework.Summary) counts {
	var c counts
	for _, col := range summary.Columns {
		c.nulls, c.values = append(c.nulls, col.Nulls), append(c.values, col.Distinct)
	}
	return c
}

func (c counts) part(table string) framework.Part {
	var w codec.Writer
	w.Ints(c.nulls)
	w.Ints(c.values)
	return framework.Part{PartInfo: framework.PartInfo{Name: countsPart(table), Tables: []string{table}}, Data: w.Data()}
}

func readCounts(r *codec.Reader) counts {
	c := counts{nulls: r.Ints(), values: r.Ints()}
	r.Require(len(c.nulls) == len(c.values))
	return c
}

// size and total return the rows of the sample and of the whole table.
func (t table) size() float64  { return float64(t.Table.Rows) }
func (t table) total() float64 { return float64(t.Total) }

// column returns the NULLs and the other distinct values of e, if it is a column.
func (t table) column(e *expr.Expr) (nulls, values float64, ok bool) {
	i := t.Index(e.Ref.Name)
	if e.Op != expr.Column || i < 0 || i >= len(t.nulls) {
		return 0, 0, false
	}
	return float64(t.nulls[i]), float64(t.values[i]), true
}

// mostKeys bounds the distinct values of a key. NULL is one if nullIsKey.
func (t table) mostKeys(key []*expr.Expr, nullIsKey bool) float64 {
	product := 1.0
	for _, ref := range expr.Refs(key...) {
		nulls, values, ok := t.column(expr.Col(0, column.Field{Name: ref.Name}))
		if !ok {
			return t.total()
		}
		if nullIsKey {
			values += min(1, nulls)
		}
		product = min(t.total(), product*values)
	}
	return product
}

// mostMatches bounds the rows that any one row can match, when this is the inner
// table. It is 1 for a unique key.
func (t table) mostMatches(s shape) float64 {
	most := t.total()
	for _, key := range s.Keys {
		nulls, values, ok := t.column(key.Args[1])
		if ok && key.Args[0].Type == key.Args[1].Type && (key.Op == expr.Eq || s.notIn()) {
			most = min(most, t.total()-nulls-values+1)
		}
	}
	return max(1, most)
}

// filter returns the rows of t that pass all conditions.
func filter(t *column.Table, conds []*expr.Expr) (*column.Table, error) {
	if len(conds) == 0 {
		return t, nil
	}
	rows, err := expr.Filter(expr.On(t), conds...)
	if err != nil {
		return nil, err
	}
	return t.Take(rows.Rows()), nil
}

// project returns t with only the columns that relation rel has in exprs, so
// that taking its rows is cheap.
func project(t *column.Table, rel int, exprs []*expr.Expr) *column.Table {
	out := &column.Table{Schema: column.Schema{Name: t.Name}, Rows: t.Rows}
	for _, ref := range expr.Refs(exprs...) {
		if v := t.Column(ref.Name); ref.Rel == rel && v != nil {
			out.Add(ref.Name, v)
		}
	}
	return out
}

func evalAll(t *column.Table, exprs []*expr.Expr) ([]*column.Vector, error) {
	vectors := make([]*column.Vector, len(exprs))
	for i, e := range exprs {
		var err error
		if vectors[i], err = expr.Eval(e, expr.On(t)); err != nil {
			return nil, err
		}
	}
	return vectors, nil
}

package sample

import (
	"context"
	"math"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/keys"
)

// Rows is a plain sample of a table: a fixed number of its rows, drawn without
// replacement, in random order. Every prefix of it is such a sample too.
type Rows struct {
	*column.Table
	Total int64 // the rows of the whole table
}

// Whole reports whether the sample has every row.
func (s Rows) Whole() bool { return int64(s.Rows) == s.Total }

// Rate returns the share of the table's rows that the sample has.
func (s Rows) Rate() float64 {
	if s.Whole() {
		return 1
	}
	return float64(s.Rows) / float64(s.Total)
}

// RowsPart returns the name of the part that holds a table's plain sample.
func RowsPart(table string) string { return "rows of " + table }

// Part encodes the sample under the name that [RowsPart] gives.
func (s Rows) Part() framework.Part {
	var w codec.Writer
	w.Int(s.Total)
	w.Table(s.Table)
	return framework.Part{PartInfo: framework.PartInfo{Name: RowsPart(s.Name), Tables: []string{s.Name}}, Data: w.Data()}
}

// ReadRows decodes what [Rows.Part] wrote; it suits [NewLazy].
func ReadRows(r *codec.Reader) Rows {
	s := Rows{Total: r.Int(), Table: r.Table()}
	r.Require(int64(s.Rows) <= s.Total)
	return s
}

// DrawRows samples each table, with the columns of its given schema. A byte
// budget holds their parts together: all samples then get the same number of
// rows, and a table with fewer is kept whole. Tables are sampled independently,
// and with one seed a smaller sample is a prefix of a larger.
func DrawRows(ctx context.Context, src framework.Source, tables []column.Schema, budget framework.Budget, seed uint64) ([]Rows, error) {
	reqs := make([]framework.Summarize, len(tables))
	for i, t := range tables {
		reqs[i].Table = t.Name
	}
	summaries, err := src.Summarize(ctx, reqs...)
	if err != nil {
		return nil, err
	}
	d := rowDrawer{src: src, tables: tables, summaries: summaries, salt: keys.Derive(seed, "plain rows")}
	if budget.Bytes == 0 {
		return d.draw(ctx, func(total int64) int64 { return int64(math.Round(budget.RowsOf(float64(total)))) })
	}
	var most, cells int64
	for i, s := range summaries {
		most, cells = max(most, s.Rows), cells+int64(len(tables[i].Fields))
	}
	var fitted []Rows
	_, err = Fit(budget.Bytes, budget.Bytes/(1+cells), most, func(size int64) ([]framework.Part, error) {
		samples, err := d.draw(ctx, func(int64) int64 { return size })
		parts := Parts(samples)
		if framework.Size(parts...) <= budget.Bytes {
			fitted = samples // Fit settles on the last build that fits
		}
		return parts, err
	})
	return fitted, err
}

// Parts encodes samples.
func Parts(samples []Rows) []framework.Part {
	parts := make([]framework.Part, len(samples))
	for i, s := range samples {
		parts[i] = s.Part()
	}
	return parts
}

type rowDrawer struct {
	src       framework.Source
	tables    []column.Schema
	summaries []framework.Summary
	salt      uint64
}

func (d rowDrawer) draw(ctx context.Context, size func(total int64) int64) ([]Rows, error) {
	draws := make([]framework.Draw, len(d.tables))
	for i, t := range d.tables {
		n := min(size(d.summaries[i].Rows), d.summaries[i].Rows)
		draws[i] = framework.Draw{
			Domain:  framework.Domain{Ports: []framework.Port{framework.TablePort(t, nil, t.Names())}},
			Rule:    framework.Rule{P: float64(min(n, 1)), Rows: 1},
			Top:     int(n),
			KeySalt: d.salt,
		}
	}
	drawn, err := d.src.Draw(ctx, draws...)
	if err != nil {
		return nil, err
	}
	samples := make([]Rows, len(drawn))
	for i, s := range drawn {
		samples[i] = Rows{Table: s.Ports[0].Data[0], Total: d.summaries[i].Rows}
		samples[i].Name = d.tables[i].Name
	}
	return samples, nil
}

package discover

import (
	"context"
	"math"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
)

const (
	sketchKeys = 256    // the values kept of each column
	salt       = 0x6a6f // any constant: all sketches must hash alike
	nearlyAll  = 0.98   // the share of distinct rows that makes a key
)

// class is a set of types that can be joined to each other.
type class uint8

const (
	noClass class = iota
	integers
	texts
	blobs
	times
)

type table struct {
	column.Schema
	entity  []string // see entityOf
	rows    int64
	fields  []*field
	primary []*field // its declared key
}

// field is a column that could be a key, or part of one.
type field struct {
	column.Field
	name
	table            *table
	class            class
	distinct, filled int64 // values, and rows that are not NULL

	// The sketch is the values with the least hashes, in the order of those.
	values *column.Vector
	hashes []uint64
	// The least, middle and greatest value of the sketch; for text, of its lengths.
	low, middle, high float64

	parent    *field // what it refers to
	referred  bool   // something refers to it
	composite bool   // it is part of a composite join
}

// survey counts the values of all columns, and sketches those that could be keys.
func (f *finder) survey(ctx context.Context, schemas []column.Schema) error {
	reqs := make([]framework.Summarize, len(schemas))
	for i, s := range schemas {
		reqs[i].Table = s.Name
		for _, c := range s.Fields {
			if classOf(c.Type.Kind) != noClass {
				reqs[i].Columns = append(reqs[i].Columns, c.Name)
			}
		}
	}
	summaries, err := f.source.Summarize(ctx, reqs...)
	if err != nil {
		return err
	}
	var fields []*field
	var draws []framework.Draw
	for i, s := range schemas {
		t := &table{Schema: s, entity: entityOf(s.Name), rows: summaries[i].Rows}
		f.tables = append(f.tables, t)
		for _, c := range t.candidates(reqs[i].Columns, summaries[i].Columns) {
			fields = append(fields, c)
			draws = append(draws, framework.Draw{Domain: domainOf(c), Rule: framework.Rule{P: 1}, Top: sketchKeys, KeySalt: salt})
		}
	}
	sketches, err := f.source.Draw(ctx, draws...)
	if err != nil {
		return err
	}
	for i, c := range fields {
		if c.setSketch(sketches[i]) {
			f.fields, c.table.fields = append(f.fields, c), append(c.table.fields, c)
		}
	}
	return nil
}

func (t *table) candidates(names []string, summaries []framework.ColumnSummary) []*field {
	var fields []*field
	tag := tagOf(strings.Join(t.entity, ""), t.Names())
	for i, s := range summaries {
		c := &field{Field: t.Fields[t.Index(names[i])], name: parseName(strings.TrimPrefix(names[i], tag)), table: t}
		c.class, c.distinct, c.filled = classOf(c.Type.Kind), s.Distinct, t.rows-s.Nulls
		if c.distinct > 0 {
			fields = append(fields, c)
		}
	}
	return fields
}

func classOf(kind column.Kind) class {
	switch {
	case kind.Numeric():
		return integers
	case kind.Temporal():
		return times
	case kind == column.Text:
		return texts
	case kind == column.Bytes:
		return blobs
	}
	return noClass
}

// setSketch reports false for a column of fractions, which is a measure.
func (c *field) setSketch(s framework.Sample) bool {
	c.values, c.hashes = s.Keys[0], s.Hashes
	sizes := make([]float64, len(c.hashes))
	for i := range sizes {
		v := c.values.Value(i)
		if sizes[i] = float64(len(v.Text)); c.class == integers {
			sizes[i] = v.Number()
		}
		if sizes[i] != math.Trunc(sizes[i]) {
			return false
		}
	}
	slices.Sort(sizes)
	c.low, c.middle, c.high = sizes[0], sizes[len(sizes)/2], sizes[len(sizes)-1]
	return true
}

// named returns the fields with the given names, or nil if one cannot be a key.
func (t *table) named(names []string) []*field {
	var fields []*field
	for _, name := range names {
		i := slices.IndexFunc(t.fields, func(c *field) bool { return c.Name == name })
		if i < 0 {
			return nil
		}
		fields = append(fields, t.fields[i])
	}
	return fields
}

func mostly(part, whole int64) bool { return float64(part) >= nearlyAll*float64(whole) }

// unique reports whether the column identifies its table's rows, or nearly.
func (c *field) unique() bool { return mostly(c.distinct, c.table.rows) }

// isID reports whether the column is its table's own id: declared so, or unique
// and named "id" or after the table.
func (c *field) isID() bool {
	if len(c.table.primary) == 1 {
		return c.table.primary[0] == c
	}
	return c.unique() && c.namesOwnTable()
}

func (c *field) namesOwnTable() bool {
	entity := strings.Join(c.table.entity, "")
	return c.keyed && (c.stem == "" || c.stem == entity || len(c.words) == 1 && abbreviates(c.stem, entity))
}

// abbreviates reports whether short is the start of a word, as "cust" is of "customer".
func abbreviates(short, word string) bool {
	return len(short) >= 3 && strings.HasPrefix(word, short) && len(word)-len(short) <= 6
}

// sparse reports whether an integer is unlikely to be in the column by chance.
func (c *field) sparse() bool { return float64(c.distinct) < (c.high-c.low)/20 }

// selective reports whether a value has fewer rows than the column has values.
func (c *field) selective() bool { return float64(c.distinct) > math.Sqrt(float64(c.filled)) }

func (c *field) root() *field {
	for c.parent != nil {
		c = c.parent
	}
	return c
}

// columnsOf names some fields of one table.
func columnsOf(key ...*field) framework.Columns {
	columns := framework.Columns{Table: key[0].table.Name}
	for _, c := range key {
		columns.Names = append(columns.Names, c.Name)
	}
	return columns
}

func portOf(key ...*field) framework.Port {
	return framework.TablePort(key[0].table.Schema, columnsOf(key...).Names, nil)
}

func domainOf(key ...*field) framework.Domain {
	return framework.Domain{Ports: []framework.Port{portOf(key...)}}
}

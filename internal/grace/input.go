package grace

import (
	"errors"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/exec"
	"github.com/cardctl/cardctl/internal/spill"
)

// cost returns the memory that the executor needs for some rows: their values, a
// gathered copy, and for each row its ids, weights and slots of hash tables.
func cost(rows, bytes int64) int64 { return 2*bytes + 96*rows }

// quickCost is the cost of a piece that is large enough to be worth a task, and
// small enough for its hash tables to stay near the cache.
const quickCost = 16 << 20

// input is the rows of a relation.
type input struct {
	tables    []*spill.Table // one after another
	fields    []column.Field // those to read; not the weight
	temporary bool           // the tables are this run's own
}

// free empties the temporary inputs.
func free(inputs ...input) (err error) {
	for _, in := range inputs {
		for _, t := range in.tables {
			if in.temporary {
				err = errors.Join(err, t.Reset())
			}
		}
	}
	return err
}

// columns lists what to read of one of the tables.
func (in input) columns(t *spill.Table) []string {
	names := column.Schema{Fields: in.fields}.Names()
	if t.Schema().Index(exec.WeightField.Name) >= 0 {
		names = append(names, exec.WeightField.Name)
	}
	return names
}

func (in input) rows() (n int64) {
	for _, t := range in.tables {
		n += t.Rows()
	}
	return n
}

func (in input) bytes() (n int64) {
	for _, t := range in.tables {
		n += t.Bytes(in.columns(t))
	}
	return n
}

func totalCost(inputs ...input) (total int64) {
	for _, in := range inputs {
		total += cost(in.rows(), in.bytes())
	}
	return total
}

// empty returns no rows, with the input's columns.
func (in input) empty() *column.Table { return column.ConcatTables(column.Schema{Fields: in.fields}) }

// load returns all rows.
func (r run) load(in input) (*column.Table, error) {
	var parts []*column.Table
	for _, t := range in.tables {
		if t.Rows() == 0 {
			continue
		}
		part, err := t.Load(r.ctx, in.columns(t))
		if err != nil {
			return nil, err
		}
		parts = append(parts, part)
	}
	if len(parts) == 0 {
		return in.empty(), nil
	} else if len(parts) == 1 {
		return parts[0], nil
	}
	return column.ConcatTables(parts[0].Schema, parts...), nil
}

// span is some consecutive chunks of a table.
type span struct {
	table  *spill.Table
	lo, hi int
	cost   int64
}

// spans divides an input into runs of chunks that have at most the given cost,
// or are one chunk.
func (in input) spans(most int64) (spans []span) {
	for _, t := range in.tables {
		columns, end := in.columns(t), int64(0)
		for i := range t.Chunks() {
			start := end
			if end = t.Rows(); i+1 < t.Chunks() {
				end = t.Start(i + 1)
			}
			c := cost(end-start, t.ChunkBytes(i, columns))
			if i == 0 || spans[len(spans)-1].cost+c > most {
				spans = append(spans, span{table: t, lo: i})
			}
			last := &spans[len(spans)-1]
			last.hi, last.cost = i+1, last.cost+c
		}
	}
	return spans
}

// scan visits the rows in blocks of about the given cost, in the manner of
// [run.each].
func (r run) scan(in input, most int64, visit func(r run, block *column.Table, wait turn) error) error {
	spans := in.spans(most)
	return r.each(len(spans), func(r run, i int, wait turn) error {
		s := spans[i]
		t, err := s.table.Read(r.ctx, s.lo, s.hi, in.columns(s.table))
		if err != nil {
			return err
		}
		return slice(t, s.cost, most, func(block *column.Table) error { return visit(r, block, wait) })
	})
}

// inOrder is scan on the caller's goroutine alone.
func (r run) inOrder(in input, most int64, visit sink) error {
	r.inLane = true
	return r.scan(in, most, func(_ run, block *column.Table, _ turn) error { return visit(block) })
}

// blockCost is the cost of a block that needs nothing beside it.
func (r run) blockCost() int64 { return min(r.room/2, quickCost) }

// slice emits a table that has the given cost in parts of at most another.
func slice(t *column.Table, total, most int64, emit sink) error {
	if total <= most {
		return emit(t)
	}
	step := int(max(1, float64(t.Rows)*float64(most)/float64(total)))
	for lo := 0; lo < t.Rows; lo += step {
		if err := emit(t.Slice(lo, min(lo+step, t.Rows))); err != nil {
			return err
		}
	}
	return nil
}

// project returns the given columns of t. If one is a weight that t lacks, it is
// one in every row.
func project(t *column.Table, fields []column.Field) *column.Table {
	out := &column.Table{Rows: t.Rows}
	for _, f := range fields {
		v := t.Column(f.Name)
		if v == nil && f == exec.WeightField {
			v = &column.Vector{Type: f.Type, Ints: slices.Repeat([]int64{1}, t.Rows)}
		}
		out.Add(f.Name, v)
	}
	return out
}

// weightsOf returns the weight of each row.
func weightsOf(t *column.Table) []int64 {
	return project(t, []column.Field{exec.WeightField}).Columns[0].Ints
}

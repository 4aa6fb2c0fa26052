package grace

import (
	"errors"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/exec"
	"github.com/cardctl/cardctl/internal/spill"
)

// schema returns the columns in which rows are written out.
func (r run) schema(fields []column.Field) column.Schema {
	if r.ring != exec.Existence() {
		fields = append(slices.Clip(fields), exec.WeightField)
	}
	return column.Schema{Fields: fields}
}

func (r run) piece() exec.Piece { return exec.Piece{Memory: r.room, Ring: r.ring, Pairs: r.pairs} }

// unlimited returns the run for a result that is no larger than rows that fit.
func (r run) unlimited() run {
	r.room = math.MaxInt64
	return r
}

// merged returns the rows with the equal ones made one, and whether that has
// saved enough to pay for itself.
func (r run) merged(t *column.Table) (_ *column.Table, paid bool) {
	out := r.piece().Merge(t)
	return out, 3*out.Rows <= 2*t.Rows
}

// merging returns a sink that passes on the given columns, and merges the equal
// rows of each batch for as long as that pays.
func (r run) merging(fields []column.Field, emit sink) sink {
	const pause = 16 // batches, before it tries again
	schema, idle := r.schema(fields), 0
	return func(t *column.Table) error {
		t = project(t, schema.Fields)
		if idle--; idle < 0 {
			var paid bool
			if t, paid = r.merged(t); !paid {
				idle = pause
			}
		}
		return emit(project(t, schema.Fields))
	}
}

// newInput returns an empty temporary input.
func (r run) newInput(fields []column.Field) input {
	return input{tables: []*spill.Table{r.space.NewTable(r.schema(fields))}, fields: fields, temporary: true}
}

// appending returns a sink that adds to a new input, in chunks that are a small
// part of a block.
func (r run) appending(in input) sink {
	table := in.tables[0]
	return func(t *column.Table) error {
		t = project(t, table.Schema().Fields)
		return slice(t, cost(int64(t.Rows), spill.Size(t)), r.blockCost()/4, table.Add)
	}
}

// store returns the rows that a function emits.
func (r run) store(fields []column.Field, produce func(sink) error) (input, error) {
	in := r.newInput(fields)
	if err := produce(r.merging(fields, r.appending(in))); err != nil {
		return input{}, errors.Join(err, free(in))
	}
	return in, nil
}

// fanout returns the number of parts for rows of that cost and size.
func (r run) fanout(total, bytes int64) int {
	parts := total/max(1, min(r.room*2/3, 2*quickCost)) + 1
	return r.space.Fanout(bytes, bytes/parts)
}

// deeper returns the run for a further level of partitioning.
func (r run) deeper() run {
	r.salt++
	return r
}

// stuck reports whether a part has kept so much of the cost of the whole that
// partitioning it again would not help.
func stuck(part, whole int64) bool { return part > whole/4*3 }

package local

import (
	"context"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/internal/spill"
)

// gather copies out items of the given types, in order. It calls read once for each
// piece that has any, for a vector of each type with a row for each of those.
func (e *Engine) gather(ctx context.Context, items []ranked, pieces int, types []column.Type, read func(piece int, items []ranked) ([]*column.Vector, error)) ([]*column.Vector, error) {
	if len(types) == 0 {
		return nil, nil
	}
	pieceOf := make([]int32, len(items))
	for i, item := range items {
		pieceOf[i] = item.piece
	}
	byPiece, outputs := keys.Group(pieceOf, pieces), make([]output, len(types))
	for c, t := range types {
		outputs[c] = newOutput(t, len(items))
	}
	err := e.crew.each(ctx, pieces, func(piece int) error {
		places := byPiece.Of(int32(piece))
		if len(places) == 0 {
			return nil
		}
		own := make([]ranked, len(places))
		for i, place := range places {
			own[i] = items[place]
		}
		vectors, err := read(piece, own)
		for c, v := range vectors {
			outputs[c].set(places, v)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	vectors := make([]*column.Vector, len(types))
	return vectors, e.crew.each(ctx, len(types), func(c int) error {
		vectors[c] = outputs[c].vector()
		return nil
	})
}

// output is a vector whose rows are set in any order, and concurrently.
type output struct {
	*column.Vector
	null []bool
}

func newOutput(t column.Type, rows int) output {
	var texts []string
	var words []int64
	if t.Kind.Layout() == column.Coded {
		texts = make([]string, rows)
	} else {
		words = make([]int64, rows)
	}
	return output{Vector: vectorOf(t, words, texts), null: make([]bool, rows)}
}

func (o output) set(places []int32, v *column.Vector) {
	for row, place := range places {
		switch {
		case v.Nulls.Has(row):
			o.null[place] = true
		case len(v.Ints) > 0:
			o.Ints[place] = v.Ints[row]
		case len(v.Floats) > 0:
			o.Floats[place] = v.Floats[row]
		default:
			o.Dict[place] = strings.Clone(v.Dict[v.Codes[row]]) // or it would keep the piece's text alive
		}
	}
}

func (o output) vector() *column.Vector {
	if slices.Contains(o.null, true) {
		o.Nulls = column.NewBitmap(len(o.null))
		for row, null := range o.null {
			if null {
				o.Nulls.Set(row)
			}
		}
	}
	return o.Compact()
}

func unitsOf(items []ranked) []int32 {
	units := make([]int32, len(items))
	for i, item := range items {
		units[i] = item.unit
	}
	return units
}

func identitiesOf(rows []ranked) *column.Vector {
	ids := &column.Vector{Type: column.Int.Type(), Ints: make([]int64, len(rows))}
	for i, row := range rows {
		ids.Ints[i] = int64(row.id)
	}
	return ids
}

// takeStored returns the rows of a chunk that are the items' units.
func takeStored(t *spill.Table, chunk int, columns []string, items []ranked) (vectors []*column.Vector, err error) {
	rows, vectors := unitsOf(items), make([]*column.Vector, len(columns))
	for c, name := range columns {
		if vectors[c], err = t.Take(chunk, name, rows); err != nil {
			return nil, err
		}
	}
	return vectors, nil
}

func takeAll(vectors []*column.Vector, rows []int32) []*column.Vector {
	taken := make([]*column.Vector, len(vectors))
	for i, v := range vectors {
		taken[i] = v.Take(rows)
	}
	return taken
}

// gatherRows returns the identities and the Columns of some rows of a port.
func (e *Engine) gatherRows(ctx context.Context, spec framework.Port, p port, rows []ranked) (ids []uint64, data expr.Tables, err error) {
	types, err := typesOf(p, spec.Columns)
	if err != nil {
		return nil, nil, err
	}
	vectors, err := e.gather(ctx, rows, p.pieces(), types, func(piece int, rows []ranked) ([]*column.Vector, error) {
		if stored, ok := p.(*storedPort); ok && stored.unitsAreRows() {
			return takeStored(stored.Data, piece, namesOf(spec.Columns), rows)
		}
		v, err := p.open(ctx, piece, spec.Columns)
		if err != nil {
			return nil, err
		}
		listed, err := v.list(ctx, rows)
		if err != nil {
			return nil, err
		}
		vectors := make([]*column.Vector, len(spec.Columns))
		for c, ref := range spec.Columns {
			vectors[c] = listed.Column(ref)
		}
		return vectors, nil
	})
	if err != nil {
		return nil, nil, err
	}
	ids = make([]uint64, len(rows))
	for i, row := range rows {
		ids[i] = row.id
	}
	return ids, tablesOf(spec, len(rows), vectors), nil
}

// list lists rows that an earlier pass over the piece has found.
func (v *view) list(ctx context.Context, rows []ranked) (listing, error) {
	units := unitsOf(rows)
	if v.join == nil {
		return v.units.take(units), nil
	}
	slices.Sort(units)
	all, _, err := v.expand(ctx, slices.Compact(units))
	if err != nil {
		return all, err
	}
	enc := keys.Lookup(false, []*column.Vector{identitiesOf(rows)}, []*column.Vector{all.identities(v.from)})
	index, picked := keys.Group(enc.IDs[1], enc.Keys), make([]int32, len(rows))
	for i, id := range enc.IDs[0] {
		picked[i] = index.Of(id)[0]
	}
	return all.take(picked), nil
}

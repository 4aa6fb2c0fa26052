package grace

import (
	"errors"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/exec"
	"github.com/cardctl/cardctl/internal/spill"
)

// pair emits the rows of a join of two relations.
func (r run) pair(j join, emit sink) error {
	if done, err := r.direct(j, emit); done || err != nil {
		return err
	}
	if k := j.keys(); len(k.equal) > 0 {
		return r.deeper().partitioned(j, k, emit)
	}
	return r.loops(j, emit)
}

// matching returns the conditions under which two rows of a pair match.
func (j join) matching() []*expr.Expr {
	if j.From[1].Join == query.Inner {
		return j.Where
	}
	return j.From[1].On
}

// pairKeys says how the rows of a pair are divided.
type pairKeys struct {
	equal []*expr.Expr // Eq, Same or MayEq, with the first relation's value first
	wild  bool         // they are MayEq, for which NULL equals everything
	// filters holds the conditions on each side alone. A row that fails them
	// matches nothing, and its key might not even have a value.
	filters [2][]*expr.Expr
}

func (j join) keys() (k pairKeys) {
	conds := j.matching()
	for side := range k.filters {
		k.filters[side], _ = exec.Within(conds, query.SetOf(side))
	}
	all := (&query.Query{From: []query.Relation{{}, {On: conds}}}).Match(1).Keys
	k.equal = slices.DeleteFunc(slices.Clone(all), func(e *expr.Expr) bool { return e.Op == expr.MayEq })
	// A row that is in several parts could not tell that it has no match in any.
	if len(k.equal) == 0 && j.From[1].Join != query.Full {
		k.equal, k.wild = all, true
	}
	return k
}

// partitioned divides both sides by the hash of their keys, and joins each part
// with its fellow. Rows that match every key are set apart: the second side's go
// with each part, and the first side's meet that whole side.
func (r run) partitioned(j join, k pairKeys, emit sink) (err error) {
	whole := totalCost(j.inputs...)
	n := r.fanout(whole, j.inputs[0].bytes()+j.inputs[1].bytes())
	var parts [2][]*spill.Table
	var wild [2]input
	for side, in := range j.inputs {
		r := r
		if side == 1 {
			r = r.reading(j.From[1].Join)
		}
		p := r.space.NewPartitions(r.schema(in.fields), n)
		wild[side] = r.newInput(in.fields)
		defer func() { err = errors.Join(err, p.Discard(), free(wild[side])) }()
		if err := r.divide(j, k, side, p, r.merging(in.fields, r.appending(wild[side]))); err != nil {
			return err
		}
		if parts[side], err = p.Finish(); err != nil {
			return err
		}
	}
	err = r.each(n, func(r run, i int, wait turn) error {
		part := join{Query: j.Query, inputs: []input{
			{tables: []*spill.Table{parts[0][i]}, fields: j.inputs[0].fields},
			{tables: []*spill.Table{parts[1][i], wild[1].tables[0]}, fields: j.inputs[1].fields},
		}}
		if stuck(totalCost(part.inputs...), whole) {
			return r.loops(part, wait.then(emit))
		}
		return r.pair(part, wait.then(emit))
	})
	if err != nil || wild[0].rows() == 0 {
		return err
	}
	return r.loops(join{Query: j.Query, inputs: []input{wild[0], j.inputs[1]}}, emit)
}

// divide sends each row of one side to its part, or to wild. A row that can match
// nothing is dropped, or goes to any part if the join keeps such rows.
func (r run) divide(j join, k pairKeys, side int, parts *spill.Partitions, wild sink) error {
	in, kind := j.inputs[side], j.From[1].Join
	kept := kind == query.Full || side == 0 && kind != query.Inner && kind != query.Semi
	var spread uint64
	add := r.merging(in.fields, func(t *column.Table) error {
		keyed, hashes, nulls, err := k.hash(t, side, r.salt)
		if err != nil {
			return err
		}
		if err := parts.Add(keyed, hashes); err != nil || keyed.Rows == t.Rows {
			return err
		}
		if k.wild {
			if err := wild(t.Take(nulls.wild.Rows())); err != nil {
				return err
			}
		}
		if !kept {
			return nil
		}
		loose := t.Take(nulls.loose.Rows())
		hashes = make([]uint64, loose.Rows)
		for i := range hashes {
			spread += 0x9e3779b97f4a7c15 // the golden ratio, which fills the range evenly
			hashes[i] = spread
		}
		return parts.Add(loose, hashes)
	})
	return r.scan(in, r.blockCost(), func(_ run, block *column.Table, wait turn) error { return wait.then(add)(block) })
}

// keyless is the rows that no hash places: those that match every key, and none.
type keyless struct{ wild, loose column.Bitmap }

// hash returns the rows of one side that have a key, with its hashes.
func (k pairKeys) hash(t *column.Table, side int, salt uint64) (keyed *column.Table, hashes []uint64, rest keyless, err error) {
	pass, err := expr.Filter(expr.On(t), k.filters[side]...)
	if err != nil {
		return nil, nil, rest, err
	}
	rest = keyless{wild: column.NewBitmap(t.Rows), loose: slices.Clone(pass)}
	rest.loose.Invert(t.Rows)
	keyed = subset(t, pass)
	vectors, nulls := make([]*column.Vector, len(k.equal)), column.NewBitmap(keyed.Rows)
	for i, e := range k.equal {
		if vectors[i], err = keyOf(e, side, keyed); err != nil {
			return nil, nil, rest, err
		}
		if e.Op != expr.Same {
			nulls.Or(vectors[i].Nulls)
		}
	}
	hashes = keys.Hash(salt, vectors...)
	if nulls.Count() == 0 {
		return keyed, hashes, rest, nil
	}
	n := 0
	for i, row := range pass.Rows() {
		switch {
		case !nulls.Has(i):
			hashes[n] = hashes[i]
			n++
		case k.wild:
			rest.wild.Set(int(row))
		default:
			rest.loose.Set(int(row))
		}
	}
	nulls.Invert(keyed.Rows)
	return subset(keyed, nulls), hashes[:n], rest, nil
}

// keyOf evaluates one side of an equality. Beside a float, a number is rounded to
// one, since that is how the two are compared.
func keyOf(equality *expr.Expr, side int, t *column.Table) (*column.Vector, error) {
	v, err := expr.Eval(equality.Args[side], expr.On(t))
	if err != nil || equality.Args[1-side].Type.Kind != column.Float || v.Type.Kind == column.Float {
		return v, err
	}
	floats := &column.Vector{Type: column.Float.Type(), Floats: make([]float64, v.Len()), Nulls: v.Nulls}
	for row := range floats.Floats {
		floats.Floats[row] = v.Value(row).Number()
	}
	return floats, nil
}

// subset returns some rows of t.
func subset(t *column.Table, rows column.Bitmap) *column.Table {
	if rows.Count() == t.Rows {
		return t
	}
	return t.Take(rows.Rows())
}

package local

import (
	"context"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/query"
)

// maxListed is the most rows of a join that are listed at once, unless one of
// its relations has more.
const maxListed = 1 << 25

// listing is rows of a port, each given as a row of every relation. It is an
// [expr.Input] that gathers a column only when it is read.
type listing struct {
	relations []*column.Table // nil for one that adds no columns
	rows      [][]int32       // by relation; -1 is a NULL-extended row
	n         int
	first     int64   // the position in its table of row 0 of the only relation
	whole     bool    // all rows of the only relation, in order; rows is then unused
	known     []int64 // if not nil, the identity that goes with each row of relation 0
}

// wholeRelation lists every row of t, as relation rel of that many.
func wholeRelation(t *column.Table, rel, relations int) listing {
	l := listing{relations: make([]*column.Table, relations), n: t.Rows, whole: true}
	l.relations[rel] = t
	return l
}

// batchOf lists one batch of a join's rows, without copying it.
func batchOf(join *exec.Join, rows [][]int32) listing {
	l := listing{relations: make([]*column.Table, len(rows)), rows: rows}
	for rel := range rows {
		if rows[rel] != nil {
			l.relations[rel], l.n = join.Relation(rel), len(rows[rel])
		}
	}
	return l
}

// listedRelations returns a join's relations, with nil for those that only test.
func listedRelations(join *exec.Join, from []query.Relation) []*column.Table {
	relations := make([]*column.Table, len(from))
	for rel, r := range from {
		if r.Join != query.Semi && r.Join != query.Anti {
			relations[rel] = join.Relation(rel)
		}
	}
	return relations
}

// listJoin lists all rows of a join of the given relations.
func listJoin(ctx context.Context, join *exec.Join, from []query.Relation) (listing, error) {
	l := listing{relations: listedRelations(join, from), rows: make([][]int32, len(from))}
	most := maxListed
	for _, t := range l.relations {
		if t != nil {
			most = max(most, t.Rows)
		}
	}
	err := join.Rows(ctx, func(batch [][]int32) error {
		if l.n += len(batch[0]); l.n > most {
			return errTooLarge
		}
		for rel, rows := range batch {
			l.rows[rel] = append(l.rows[rel], rows...)
		}
		return nil
	})
	return l, err
}

var errTooLarge = fault.Errorf(fault.Limit, "the sample needs more than %d rows of the join listed", maxListed)

func (l listing) Len() int { return l.n }

func (l listing) Column(ref expr.Ref) *column.Vector {
	v := expr.Tables(l.relations).Column(ref)
	if v == nil || l.whole {
		return v
	}
	return v.Take(l.rows[ref.Rel])
}

// row returns the row of relation rel that is part of row i.
func (l listing) row(rel int, i int32) int32 {
	if l.whole {
		return i
	}
	return l.rows[rel][i]
}

// take returns the given rows of l.
func (l listing) take(picked []int32) listing {
	out := listing{relations: l.relations, rows: make([][]int32, len(l.relations)), n: len(picked), first: l.first, known: l.known}
	for rel, t := range l.relations {
		if t != nil {
			out.rows[rel] = make([]int32, len(picked))
			for i, p := range picked {
				out.rows[rel][i] = l.row(rel, p)
			}
		}
	}
	return out
}

// identities returns each row's identity. For a relation that is its position,
// offset by a hash of its table's name, so that tables sample independently.
// For a join it is the hash of its relations' identities.
func (l listing) identities(from []query.Relation) *column.Vector {
	return l.identitiesIn(new([]int64), from)
}

// identitiesIn is identities in the memory of scratch.
func (l listing) identitiesIn(scratch *[]int64, from []query.Relation) *column.Vector {
	if l.known != nil {
		ids := &column.Vector{Type: column.Int.Type(), Ints: resize(scratch, l.n)}
		for i := range ids.Ints {
			ids.Ints[i] = l.known[l.row(0, int32(i))]
		}
		return ids
	}
	var parts []*column.Vector
	for rel, t := range l.relations {
		if t == nil || from[rel].Join == query.Mark {
			continue
		}
		first := firstIdentity(from[rel]) + l.first
		ids := &column.Vector{Type: column.Int.Type(), Ints: resize(scratch, l.n)}
		scratch = new([]int64)
		if l.whole {
			for i := range ids.Ints {
				ids.Ints[i] = first + int64(i)
			}
		} else {
			for i, row := range l.rows[rel] {
				ids.Ints[i] = first + int64(row)
			}
		}
		parts = append(parts, ids)
	}
	return joinIdentities(parts)
}

func firstIdentity(r query.Relation) int64 { return int64(keys.Derive(0, "row", r.Table)) }

// joinIdentities combines the identities of a row's parts, and overwrites the first.
func joinIdentities(parts []*column.Vector) *column.Vector {
	if len(parts) > 1 {
		for i, h := range keys.Hash(0, parts...) {
			parts[0].Ints[i] = int64(h)
		}
	}
	return parts[0]
}

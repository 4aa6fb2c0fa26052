package grace

import (
	"cmp"
	"errors"
	"slices"
	"strconv"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/exec"
)

// join is a query that neither groups nor cuts, with the rows of each relation.
// Its conditions have no AND at the top.
type join struct {
	*query.Query
	inputs []input
}

// fields lists the columns of a relation that the join reads.
func (j join) fields(rel int) (fields []column.Field) {
	for _, col := range columnsOf(j.Exprs(), query.SetOf(rel)) {
		if j.From[rel].Join != query.Mark || col.Ref.Name != query.MarkField.Name {
			fields = append(fields, column.Field{Name: col.Ref.Name, Type: col.Type})
		}
	}
	return fields
}

// columnsOf lists the columns of some relations that expressions read, each once.
func columnsOf(exprs []*expr.Expr, rels query.Set) (columns []*expr.Expr) {
	for _, e := range exprs {
		for col := range e.Walk {
			same := func(known *expr.Expr) bool { return known.Ref == col.Ref }
			if col.Op == expr.Column && rels.Has(col.Ref.Rel) && !slices.ContainsFunc(columns, same) {
				columns = append(columns, col)
			}
		}
	}
	return columns
}

// execute runs q with the given rows for its relations.
func (r run) execute(q *query.Query, emit sink, rows ...*column.Table) error {
	named, tables := *q, exec.Tables{}
	named.From = slices.Clone(q.From)
	for rel, t := range rows {
		name := strconv.Itoa(rel)
		named.From[rel].Table, named.From[rel].Union, tables[name] = name, nil, t
	}
	return r.piece().Stream(r.ctx, &named, tables, emit)
}

// join emits j's rows. It frees the temporary inputs once it is done with them.
func (r run) join(j join, emit sink) (err error) {
	defer func() { err = errors.Join(err, free(j.inputs...)) }()
	for {
		if j, err = r.shrink(j); err != nil {
			return err
		}
		if done, err := r.direct(j, emit); done || err != nil {
			return err
		}
		if len(j.From) == 2 {
			return r.pair(j, emit)
		}
		s := j.nextStep()
		joined, err := r.store(s.pair.Fields(), func(emit sink) error { return r.pair(s.pair, emit) })
		if err != nil {
			return err
		}
		j = s.rest
		j.inputs[0] = joined
		if err := free(s.pair.inputs...); err != nil {
			return err
		}
	}
}

// streamed returns the relation that can go by in blocks while all others are in
// memory, or -1. A join distributes over the rows of an inner relation.
func (r run) streamed(j join) (rel int, others int64) {
	rel, most := -1, int64(-1)
	for i := range j.Graph().Inner.All {
		if c := totalCost(j.inputs[i]); c > most {
			rel, most = i, c
		}
	}
	if others = totalCost(j.inputs...) - most; others > r.room/2 {
		return -1, 0
	}
	return rel, others
}

// direct emits j's rows if that takes no more than one pass over the inputs.
func (r run) direct(j join, emit sink) (done bool, err error) {
	rel, others := -1, int64(0)
	if totalCost(j.inputs...) > r.room {
		if rel, others = r.streamed(j); rel < 0 {
			return false, nil
		}
	}
	rows := make([]*column.Table, len(j.inputs))
	for i, in := range j.inputs {
		if i == rel {
			continue
		}
		if rows[i], err = r.load(in); err != nil {
			return true, err
		}
	}
	if rel < 0 {
		return true, r.execute(j.Query, emit, rows...)
	}
	// Each block hashes the others afresh, so it should be no smaller than they.
	size := max(r.blockCost(), min(4*others, r.room-others))
	return true, r.scan(j.inputs[rel], size, func(r run, block *column.Table, wait turn) error {
		rows := slices.Clone(rows)
		rows[rel] = block
		return r.execute(j.Query, wait.then(emit), rows...)
	})
}

// shrink filters and merges the rows of the inputs, the smallest first, until the
// join can be done directly.
func (r run) shrink(j join) (_ join, err error) {
	order := make([]int, len(j.inputs))
	for rel := range order {
		order[rel] = rel
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(totalCost(j.inputs[a]), totalCost(j.inputs[b])) })
	for _, rel := range order {
		for again := true; again; {
			if streamed, _ := r.streamed(j); streamed >= 0 || totalCost(j.inputs...) <= r.room {
				return j, nil
			}
			before := totalCost(j.inputs[rel])
			if j, err = r.reading(j.From[rel].Join).shrinkOne(j, rel); err != nil {
				return j, err
			}
			after := totalCost(j.inputs[rel])
			again = after < before/2 && after > r.blockCost()/4
		}
	}
	return j, nil
}

// shrinkOne rewrites an input if the relation has conditions of its own, or if
// its first rows repeat.
func (r run) shrinkOne(j join, rel int) (join, error) {
	rest, filters := j.withoutFilters(rel)
	in, fields := j.inputs[rel], rest.fields(rel)
	if len(filters) == 0 {
		paid, errEnough := false, errors.New("one block is enough")
		err := r.inOrder(in, r.blockCost(), func(block *column.Table) error {
			_, paid = r.merged(block)
			return errEnough
		})
		if err != nil && !errors.Is(err, errEnough) {
			return j, err
		} else if !paid {
			return j, nil
		}
	}
	small, err := r.store(fields, func(emit sink) error {
		return r.scan(in, r.blockCost(), func(_ run, block *column.Table, wait turn) error {
			pass, err := expr.Filter(expr.On(block), filters...)
			if err != nil {
				return err
			}
			if block = project(block, r.schema(fields).Fields); pass.Count() < block.Rows {
				block = block.Take(pass.Rows())
			}
			return wait.then(emit)(block)
		})
	})
	if err != nil {
		return j, err
	}
	rest.inputs[rel] = small
	return rest, free(in)
}

// withoutFilters takes out the conditions that can be applied to one relation's
// rows before it is joined.
func (j join) withoutFilters(rel int) (rest join, filters []*expr.Expr) {
	rest = join{Query: &query.Query{From: slices.Clone(j.From), Where: j.Where, Select: j.Select}, inputs: slices.Clone(j.inputs)}
	switch kind := j.From[rel].Join; {
	case j.Graph().Inner.Has(rel):
		filters, rest.Where = exec.Within(j.Where, query.SetOf(rel))
	case kind != query.Inner && kind != query.Full:
		filters, rest.From[rel].On = exec.Within(j.From[rel].On, query.SetOf(rel))
	}
	return rest, filters
}

package exec

import (
	"cmp"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// bag is a table whose rows each stand for as many as their weight.
type bag struct {
	table   *column.Table
	weights []uint64 // nil if all are one; never zero
}

// list returns the rows, each as often as its weight says.
func (b bag) list() (*column.Table, error) {
	if b.weights == nil {
		return b.table, nil
	}
	total := (&node{weights: b.weights}).total(counting)
	if total > uint64(max(b.table.Rows, maxCells/(len(b.table.Columns)+1))) {
		return nil, ErrTooLarge
	}
	rows := make([]int32, 0, total)
	for row, w := range b.weights {
		for range w {
			rows = append(rows, int32(row))
		}
	}
	return b.table.Take(rows), nil
}

// union returns the rows of bags that have the given columns.
func union(fields []column.Field, bags []bag) bag {
	if len(bags) == 1 {
		return bags[0]
	}
	var out bag
	weighted := slices.ContainsFunc(bags, func(b bag) bool { return b.weights != nil })
	tables := make([]*column.Table, len(bags))
	for i, b := range bags {
		if tables[i] = b.table; weighted {
			out.weights = appendWeights(out.weights, b.weights, b.table.Rows)
		}
	}
	out.table = column.ConcatTables(column.Schema{Fields: fields}, tables...)
	return out
}

// only returns b with just the columns that are needed.
func (b bag) only(needed func(name string) bool) bag {
	t := &column.Table{Rows: b.table.Rows}
	for i, f := range b.table.Fields {
		if needed(f.Name) {
			t.Add(f.Name, b.table.Columns[i])
		}
	}
	return bag{t, b.weights}
}

func everyColumn(string) bool { return true }

// relation returns a relation's rows. A derived one has just the columns that
// are needed.
func (e executor) relation(from query.Relation, r ring, needed func(name string) bool) (bag, error) {
	if from.Table != "" {
		if e.memory != nil {
			return bagOf(e.tables[from.Table]), nil
		}
		return bag{table: e.tables[from.Table]}, nil
	}
	if isTest(from.Join) {
		r = existence
	}
	bags, cells := make([]bag, len(from.Union)), 0
	for i, branch := range from.Union {
		var err error
		if bags[i], err = e.result(branch, r, needed); err != nil {
			return bag{}, err
		}
		if cells += bags[i].table.Rows * (len(bags[i].table.Columns) + 1); i > 0 && cells > 4*maxCells {
			return bag{}, ErrTooLarge
		}
	}
	return union(bags[0].table.Fields, bags), nil
}

// result returns the needed columns of q's rows.
func (e executor) result(q *query.Query, r ring, needed func(name string) bool) (bag, error) {
	if q.Window != nil {
		return e.window(q, r, needed)
	}
	if q.Distinct {
		t, err := e.groups(q, needed)
		if err != nil {
			return bag{}, err
		}
		return bag{table: t}.only(needed), nil
	}
	var exprs []*expr.Expr
	var fields []column.Field
	for i, f := range q.Fields() {
		if needed(f.Name) {
			exprs, fields = append(exprs, q.Select[i]), append(fields, f)
		}
	}
	b, err := e.collect(q, r, exprs, nil)
	if err == nil {
		b.table.Fields = fields
	}
	return b, err
}

// window is result for a query with a Window. It works on all columns, so that
// the rows that it keeps do not depend on which are needed.
func (e executor) window(q *query.Query, r ring, needed func(name string) bool) (b bag, err error) {
	if q.Distinct {
		b.table, err = e.groups(q, everyColumn)
	} else {
		b, err = e.collect(q, counting, q.Select, q.Window)
	}
	if err != nil {
		return bag{}, err
	}
	order := sequence(b.table.Rows)
	if len(q.Window.OrderBy) > 0 {
		order = sortRows(b.table.Columns, q.Window.OrderBy)
	}
	var rows []int32
	var weights []uint64
	var skip, room uint64
	vectors, keys := b.table.Columns, q.Window.OrderBy
	for i, row := range order {
		if i == 0 || !agree(vectors, keys[:q.Window.Partition], order[i-1], row) {
			skip, room = uint64(q.Window.Offset), uint64(q.Window.Limit) // NoLimit is the most
		}
		w := weightAt(b.weights, int(row))
		if q.Window.Ties && skip < w {
			if room > 0 || len(rows) > 0 && agree(vectors, keys, rows[len(rows)-1], row) {
				room = max(room, w-skip)
			}
		}
		if counting.full(w) && room > w-skip {
			return bag{}, ErrOverflow
		}
		skipped := min(skip, w)
		skip, w = skip-skipped, min(w-skipped, room)
		if w > 0 {
			rows, weights = append(rows, row), append(weights, r.reduce(0, w))
		}
		if q.Window.Limit != query.NoLimit {
			room -= w
		}
	}
	return bag{b.only(needed).table.Take(rows), weights}, nil
}

// agree reports whether two rows are equal in some sort keys.
func agree(vectors []*column.Vector, keys []query.Order, a, b int32) bool {
	return !slices.ContainsFunc(keys, func(o query.Order) bool {
		return column.Compare(vectors[o.Column].Value(int(a)), vectors[o.Column].Value(int(b))) != 0
	})
}

// windowEnd returns how many rows a window with a limit skips or keeps.
func windowEnd(w *query.Window) int64 { return int64(counting.add(uint64(w.Offset), uint64(w.Limit))) }

// sortRows returns the rows in the given order. It breaks ties by all columns,
// so that the order does not depend on how the rows were made.
func sortRows(vectors []*column.Vector, by []query.Order) []int32 {
	by = slices.Clone(by)
	for i := range vectors {
		by = append(by, query.Order{Column: i})
	}
	words := make([][]int64, len(vectors)) // made when first needed
	rows := sequence(vectors[0].Len())
	slices.SortFunc(rows, func(a, b int32) int {
		for _, o := range by {
			v := vectors[o.Column]
			if words[o.Column] == nil {
				words[o.Column] = orderWords(v)[0]
			}
			if c := compareRows(o, v.Nulls, words[o.Column], int(a), int(b)); c != 0 {
				return c
			}
		}
		return cmp.Compare(a, b)
	})
	return rows
}

func compareRows(o query.Order, nulls column.Bitmap, words []int64, a, b int) int {
	switch noA, noB := nulls.Has(a), nulls.Has(b); {
	case noA && noB:
		return 0
	case noA != noB && noA == o.NullsFirst:
		return -1
	case noA != noB:
		return 1
	case o.Descending:
		return cmp.Compare(words[b], words[a])
	default:
		return cmp.Compare(words[a], words[b])
	}
}

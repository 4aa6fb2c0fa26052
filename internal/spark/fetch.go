package spark

import (
	"context"
	"fmt"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/internal/request"
	"github.com/cardctl/cardctl/internal/spark/sparksql"
)

// Fetch implements [framework.Source]. One statement counts the keys' rows, and another
// returns those that are wanted.
func (e *Engine) Fetch(ctx context.Context, reqs ...framework.Fetch) ([]framework.Rows, error) {
	lookups, asked := make([]*lookup, len(reqs)), make([][]asking, len(reqs))
	for i, req := range reqs {
		if err := request.CheckFetch(req); err != nil {
			return nil, err
		}
		p, err := e.port(ctx, req.Port)
		if err != nil {
			return nil, err
		}
		lookups[i] = &lookup{port: p, salt: req.RowSalt}
		asked[i] = lookups[i].ask(req)
	}
	nonempty := slices.DeleteFunc(slices.Clone(lookups), func(l *lookup) bool { return len(l.wants) == 0 })
	if err := inBatches(nonempty, func(batch []*lookup) error { return e.countRows(ctx, batch) }); err != nil {
		return nil, err
	}
	for i, l := range lookups {
		if err := l.checkRanks(asked[i]); err != nil {
			return nil, err
		}
	}
	if err := e.fetchRows(ctx, lookups); err != nil {
		return nil, err
	}
	answers := make([]framework.Rows, len(reqs))
	for i, l := range lookups {
		var err error
		if answers[i], err = l.collect(asked[i]); err != nil {
			return nil, err
		}
	}
	return answers, nil
}

// ask makes a want of each distinct key that the port could have.
func (l *lookup) ask(req framework.Fetch) []asking {
	possible, converted := column.FullBitmap(req.Keys[0].Len()), make([]*column.Vector, len(req.Keys))
	for i, v := range req.Keys {
		var lost column.Bitmap
		converted[i], lost = convert(v, l.key[i].Type)
		possible.AndNot(lost)
	}
	rows := possible.Rows()
	for i, v := range converted {
		converted[i] = v.Take(rows)
	}
	enc := keys.Encode(req.NullIsKey, converted)
	l.keys, l.wants = keys.Values(enc, converted), make([]want, enc.Keys)

	asked := slices.Repeat([]asking{{want: -1, rows: req.Rows}}, req.Keys[0].Len())
	for i, ranks := range req.Ranks {
		asked[i].rows, asked[i].ranks = 0, ranks
	}
	for i, id := range enc.IDs[0] {
		if a := &asked[rows[i]]; id >= 0 {
			a.want, l.wants[id].rows, l.wants[id].ranks = int(id), a.rows, append(l.wants[id].ranks, a.ranks...)
		}
	}
	for i := range l.wants {
		slices.Sort(l.wants[i].ranks)
		l.wants[i].ranks = slices.Compact(l.wants[i].ranks)
	}
	return asked
}

// convert returns values as a comparable type, and the rows that equal no value of it.
func convert(v *column.Vector, to column.Type) (_ *column.Vector, lost column.Bitmap) {
	if lost = column.NewBitmap(v.Len()); v.Type == to {
		return v, lost
	}
	b := column.NewBuilder(to, v.Len())
	for row := range v.Len() {
		value := column.Value{}
		if cast, err := expr.CastTo(expr.Lit(v.Value(row)), to); err == nil {
			value = cast.Value
		}
		if b.Append(value); column.Compare(value, v.Value(row)) != 0 {
			lost.Set(row)
		}
	}
	return b.Vector(), lost
}

func (l *lookup) checkRanks(asked []asking) error {
	for _, a := range asked {
		for _, rank := range a.ranks {
			if err := request.CheckRank(rank, l.degree(a)); err != nil {
				return err
			}
		}
	}
	return nil
}

// countRows finds the degree of each want.
func (e *Engine) countRows(ctx context.Context, lookups []*lookup) error {
	var stack sparksql.Stack
	sent := newKeySheet(&stack, lookups)
	for tag, l := range lookups {
		for i := range l.wants {
			sent.add(tag, i)
		}
	}
	result, err := e.cluster.queryWith(ctx, "counting the rows of sampled keys", func(uploaded []string) string {
		return fmt.Sprintf("SELECT /*+ BROADCAST(w) */ w.tag, want, count(*) AS degree FROM %s s JOIN %s w ON %s GROUP BY w.tag, want",
			stack.SQL(), uploaded[0], matching("s", "w", stack.Key().Names()))
	}, sent.table())
	if err != nil {
		return err
	}
	tags, wants := result.Column("tag").Ints, result.Column("want").Ints
	for row, degree := range result.Column("degree").Ints {
		lookups[tags[row]].wants[wants[row]].degree = degree
	}
	return nil
}

// keySheet is a sheet with a row for some wants of some lookups. It has the columns tag
// and want, which number them, the slots of their keys, and any others that are named.
type keySheet struct {
	*sheet
	schema  column.Schema
	lookups []*lookup
	slots   [][]sparksql.Slot // by lookup
}

// newKeySheet adds the lookups' ports to a stack.
func newKeySheet(stack *sparksql.Stack, lookups []*lookup, names ...string) *keySheet {
	s := &keySheet{sheet: newSheet(append([]string{"tag", "want"}, names...)...), lookups: lookups}
	for tag, l := range lookups {
		s.slots = append(s.slots, stack.Add(l.rows, tag, 0, l.key))
	}
	s.schema = stack.Key()
	return s
}

func (s *keySheet) add(tag, want int, values ...int64) {
	s.sheet.add(append([]int64{int64(tag), int64(want)}, values...)...)
}

func (s *keySheet) table() *column.Table {
	t := s.sheet.table()
	for _, f := range s.schema.Fields {
		b := column.NewBuilder(f.Type, t.Rows)
		for row, tag := range s.columns[0] {
			var value column.Value
			if i := slices.IndexFunc(s.slots[tag], func(slot sparksql.Slot) bool { return slot.Name == f.Name }); i >= 0 {
				value = s.lookups[tag].keys[i].Value(int(s.columns[1][row]))
			}
			b.Append(value)
		}
		t.Add(f.Name, b.Vector())
	}
	return t
}

package antijoin

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/interval"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/framework/sample"
)

// reach is the correlated sample of §3.5: every inner row that has the key of one
// of the first rows of the outer sample.
type reach struct {
	outerKey, innerKey []string
	prefix             int // how many outer rows it serves
	rows               *column.Table
}

func reachPrefix(outer, inner string) string {
	return fmt.Sprintf("rows of %s matching %s on ", inner, outer)
}

func (r *reach) part(link framework.Link) framework.Part {
	var w codec.Writer
	codec.WriteList(&w, r.outerKey, w.Text)
	codec.WriteList(&w, r.innerKey, w.Text)
	w.Count(r.prefix)
	w.Table(r.rows)
	name := reachPrefix(link.From.Table, link.To.Table) + strings.Join(r.innerKey, ", ") + " = " + strings.Join(r.outerKey, ", ")
	tables := slices.Compact([]string{link.From.Table, link.To.Table})
	return framework.Part{PartInfo: framework.PartInfo{Name: name, Tables: tables}, Data: w.Data()}
}

func readReach(r *codec.Reader) *reach {
	out := &reach{outerKey: codec.ReadList(r, r.Text), innerKey: codec.ReadList(r, r.Text), prefix: r.Count(1<<31 - 1), rows: r.Table()}
	r.Require(len(out.outerKey) == len(out.innerKey) && out.prefix > 0)
	return out
}

// addReaches stores a reach for each link whose inner table is not whole. Under a
// budget in bytes they share what is left, and serve fewer outer rows.
func (b *builder) addReaches(ctx context.Context) error {
	links := slices.DeleteFunc(b.links(), func(l framework.Link) bool {
		return b.tables[l.To.Table].Whole() || b.tables[l.From.Table].size() == 0
	})
	plain := framework.Size(b.out.Parts...)
	for i, link := range links {
		upTo, err := b.fetchReach(ctx, link)
		if err != nil {
			return err
		}
		most := int64(b.tables[link.From.Table].size())
		var parts []framework.Part
		if b.Budget.Bytes == 0 {
			parts, err = upTo(most)
		} else {
			parts, err = sample.Fit((b.Budget.Bytes-framework.Size(b.out.Parts...))/int64(len(links)-i), most/8, most, upTo)
		}
		if err != nil && !errors.Is(err, sample.ErrTooSmall) {
			return err
		}
		if len(parts) == 0 {
			b.warn("the budget has no room for the rows of %s that %s matches; raise --budget", link.To.Table, link.From.Table)
		}
		b.out.Parts = append(b.out.Parts, parts...)
	}
	if extra := framework.Size(b.out.Parts...) - plain; extra > 0 {
		b.warn("the matching inner rows take %d bytes, beside %d for the plain samples", extra, plain)
	}
	return nil
}

// fetchReach returns a function that encodes the reach of so many outer rows.
func (b *builder) fetchReach(ctx context.Context, link framework.Link) (func(prefix int64) ([]framework.Part, error), error) {
	outer, inner := b.tables[link.From.Table], b.Table(link.To.Table)
	key := make([]*column.Vector, len(link.From.Names))
	for i, name := range link.From.Names {
		key[i] = outer.Column(name)
	}
	encoding := keys.Encode(false, key)
	fetched, err := b.Source.Fetch(ctx, framework.Fetch{
		Port: framework.TablePort(inner, link.To.Names, inner.Names()), Keys: keys.Values(encoding, key), Rows: framework.AllRows,
	})
	if err != nil {
		return nil, err
	}
	return func(prefix int64) ([]framework.Part, error) {
		if prefix == 0 {
			return nil, nil
		}
		// Keys are numbered as they first appear, so a prefix has the first few.
		end := fetched[0].Starts[slices.Max(encoding.IDs[0][:prefix])+1]
		r := reach{outerKey: link.From.Names, innerKey: link.To.Names, prefix: int(prefix), rows: fetched[0].Data[0].Slice(0, int(end))}
		return []framework.Part{r.part(link)}, nil
	}, nil
}

// serves reports whether every match of the shape, NULLs aside, has the reach's key.
func (r *reach) serves(s shape) bool {
	for i, outer := range r.outerKey {
		if !slices.ContainsFunc(s.Keys, func(key *expr.Expr) bool {
			return joinsColumns(key) && key.Args[0].Ref.Name == outer && key.Args[1].Ref.Name == r.innerKey[i]
		}) {
			return false
		}
	}
	return true
}

// reachFor returns the reach that serves the most outer rows of a shape.
func (m *model) reachFor(ctx context.Context, s shape) (*reach, error) {
	if s.distinct() {
		return nil, fault.Errorf(fault.Unsupported, "method=correlated does not count distinct values; use method=bayes")
	}
	var best *reach
	for _, info := range m.parts {
		if !strings.HasPrefix(info.Name, reachPrefix(s.outer, s.inner)) {
			continue
		}
		r, err := m.reaches.Get(ctx, info.Name)
		if err != nil {
			return nil, err
		}
		if r.serves(s) && (best == nil || r.prefix > best.prefix) {
			best = r
		}
	}
	if best == nil {
		return nil, fault.Errorf(fault.NoSynopsis, "method=correlated has not stored the rows of %s that %s matches on these keys", s.inner, s.outer)
	}
	return best, nil
}

// correlated is §3.5. The indirect form subtracts the other rows from all that
// pass the outer filters. It differs from the direct one only if the reach serves
// less than the whole outer sample.
func (m *model) correlated(ctx context.Context, a *answer) error {
	r, err := m.reachFor(ctx, a.shape)
	if err != nil {
		return err
	}
	outer := a.outerTable.Slice(0, min(r.prefix, a.outerTable.Table.Rows))
	tables := exec.Tables{"outer": outer, "inner": r.rows}
	q := &query.Query{Where: a.where, From: []query.Relation{{Alias: a.outer, Table: "outer"}}}
	passed, err := count(ctx, q, tables)
	if err != nil {
		return err
	}
	q.From = append(q.From, query.Relation{Alias: a.inner, Table: "inner", Join: query.Anti, On: a.on()})
	hits, err := count(ctx, q, tables)
	if err != nil {
		return err
	}
	if a.semi {
		hits = passed - hits
	}
	n, total := float64(outer.Rows), a.outerTable.total()
	a.Method, a.Rows, a.Interval = "correlated sample, direct", hits*total/n, interval.Share(hits, n, total, a.confidence)
	if m.indirect {
		a.Method, a.Rows = "correlated sample, indirect", a.passed()/a.outerTable.Rate()-(passed-hits)*total/n
	}
	a.Clamp(hits, total-(n-hits))
	// A NULL matches inner rows of any key under NOT IN, and those are not stored.
	a.Exact = a.Exact && !slices.ContainsFunc(a.Keys, func(key *expr.Expr) bool { return key.Op == expr.MayEq })
	a.detail("correlated sample", "%d inner rows, for %d outer", r.rows.Rows, outer.Rows)
	return nil
}

package local

import (
	"context"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/grace"
	"github.com/cardctl/cardctl/internal/spill"
)

// maxPairs bounds the work on a join, which for a cycle can be far more than its
// rows. Listing this many pairs takes seconds.
const maxPairs = 1 << 28

// cachedPort is a port that is costly to prepare.
type cachedPort interface {
	port
	cacheable
}

// joinInputs is what a port that is a join or a union is made from.
type joinInputs struct {
	spec   framework.Port
	space  *spill.Space
	room   int64 // the memory for one piece of the join
	tables grace.Tables
	stored int64       // the rows of all tables
	shapes expr.Tables // the relations, without rows; see listedRelations
	root   int         // see view; -1 if there is none
}

// blockOf returns a query that reads all that a port reads. Its Select has the key,
// and then columns of no type.
func blockOf(p framework.Port) *query.Query {
	q := &query.Query{From: p.From, Where: p.Where, Select: slices.Clone(p.Key)}
	for _, ref := range p.Columns {
		q.Select = append(q.Select, expr.Col(ref.Rel, column.Field{Name: ref.Name}))
	}
	return q
}

func (e *Engine) joinInputs(ctx context.Context, p framework.Port) (*joinInputs, error) {
	in := &joinInputs{spec: p, space: e.space, room: e.space.Limit() / 4 / e.crew.size(), tables: grace.Tables{}, root: -1}
	in.room = max(in.room, grace.MinRoom)
	none := exec.Tables{}
	for _, name := range query.Tables(blockOf(p)) {
		t, err := e.table(ctx, name)
		if err != nil {
			return nil, err
		}
		in.tables[name], none[name], in.stored = t.Data, column.ConcatTables(t.Schema), in.stored+t.Data.Rows()
	}
	join, err := exec.Prepare(ctx, p.From, p.Where, none)
	if err != nil {
		return nil, err
	}
	in.shapes = listedRelations(join, p.From)
	for _, ref := range expr.Refs(blockOf(p).Select...) {
		if _, ok := in.typeOf(ref); !ok {
			return nil, noColumn(ref)
		}
	}
	if reads := query.Reads(p.Key...); len(p.From) > 1 && reads.Len() == 1 && reads.Within((&query.Query{From: p.From}).Graph().Inner) {
		in.root = reads.First()
	}
	return in, nil
}

func (in *joinInputs) typeOf(ref expr.Ref) (column.Type, bool) {
	if v := in.shapes.Column(ref); v != nil {
		return v.Type, true
	}
	return column.Type{}, false
}

// columns returns expressions for some columns that the port has.
func (in *joinInputs) columns(refs []expr.Ref) (exprs []*expr.Expr) {
	for _, ref := range refs {
		t, _ := in.typeOf(ref)
		exprs = append(exprs, expr.Col(ref.Rel, column.Field{Name: ref.Name, Type: t}))
	}
	return exprs
}

// small reports whether the relations fit in memory, and are in the order that
// their rows' identities need.
func (in *joinInputs) small() bool {
	unordered := func(r query.Relation) bool { return !ordered(r) }
	return !slices.ContainsFunc(in.spec.From, unordered) && in.executor().Fits(blockOf(in.spec), in.tables)
}

// listable reports whether the most rows that might be listed at once fit in memory.
func (in *joinInputs) listable(ctx context.Context) (bool, error) {
	most := in.room / int64(24+4*len(in.spec.From)) // an identity, its hash, a unit and the relations' rows
	if most >= maxListed {
		return true, nil
	}
	n, err := in.executor().Count(ctx, &query.Query{From: in.spec.From, Where: in.spec.Where}, in.tables)
	return err == nil && n.IsInt64() && n.Int64() <= most, err
}

// prepare loads the columns that the port reads, and says how large they are.
func (in *joinInputs) prepare(ctx context.Context) (_ *exec.Join, bytes int64, err error) {
	tables := exec.Tables{}
	for name, columns := range query.Columns(blockOf(in.spec)) {
		if tables[name], err = in.tables[name].Load(ctx, append([]string{}, columns...)); err != nil {
			return nil, 0, err
		}
		bytes += spill.Size(tables[name])
	}
	join, err := exec.Prepare(ctx, in.spec.From, in.spec.Where, tables)
	return join, bytes, err
}

// joinPort is a join or a union that is in memory, in one piece.
type joinPort struct {
	*joinInputs
	view  *view
	bytes int64
}

func (e *Engine) joinPort(ctx context.Context, p framework.Port) (port, func(), error) {
	var name codec.Writer
	for _, ref := range p.Columns {
		name.Int(int64(ref.Rel))
		name.Text(ref.Name)
	}
	return e.joins.get(&e.crew, nameOf(p, false)+string(name.Data()), func() (cachedPort, error) {
		in, err := e.joinInputs(ctx, p)
		if err != nil {
			return nil, err
		}
		fits := in.small()
		if fits {
			if fits, err = in.listable(ctx); err != nil {
				return nil, err
			}
		}
		if fits {
			return in.inMemory(ctx)
		}
		return in.spill(ctx)
	})
}

func (in *joinInputs) inMemory(ctx context.Context) (*joinPort, error) {
	join, bytes, err := in.prepare(ctx)
	if err != nil {
		return nil, err
	}
	join = join.Limited(maxPairs)
	v := &view{from: in.spec.From}
	switch {
	case len(v.from) == 1 && len(in.spec.Where) == 0:
		v.units = wholeRelation(join.Relation(0), 0, 1)
	case in.root >= 0:
		v.join, v.root = join, in.root
		err = v.weigh(ctx)
	default:
		v.units, err = listJoin(ctx, join, v.from)
	}
	return &joinPort{joinInputs: in, view: v, bytes: bytes + int64(v.units.n)*int64(8+4*len(v.from))}, err
}

func (p *joinPort) pieces() int { return 1 }
func (p *joinPort) most() int64 { return math.MaxInt64 }

func (p *joinPort) open(context.Context, int, []expr.Ref) (*view, error) { return p.view, nil }

func (p *joinPort) load(limit int64) float64 { return float64(p.bytes) / float64(limit/4+1) }
func (p *joinPort) aliases() []string        { return nil }
func (p *joinPort) free()                    {}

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
	"github.com/cardctl/cardctl/internal/spill"
)

// maxPairs bounds the work on a join, which for a cycle can be far more than its
// rows. Listing this many pairs takes seconds.
const maxPairs = 1 << 28

// joinPort is a join or a union, in one piece. The columns that it reads are held
// in memory, whatever the limit.
type joinPort struct {
	view  *view
	bytes int64
}

func (e *Engine) joinPort(ctx context.Context, p framework.Port) (port, func(), error) {
	var name codec.Writer
	for _, ref := range p.Columns {
		name.Int(int64(ref.Rel))
		name.Text(ref.Name)
	}
	return e.joins.get(&e.crew, nameOf(p, false)+string(name.Data()), func() (*joinPort, error) {
		join, bytes, err := e.prepare(ctx, p)
		if err != nil {
			return nil, err
		}
		join = join.Limited(maxPairs)
		v := &view{from: p.From}
		switch reads := query.Reads(p.Key...); {
		case len(p.From) == 1 && len(p.Where) == 0:
			v.units = wholeRelation(join.Relation(0), 0, 1)
		case len(p.From) > 1 && reads.Len() == 1 && reads.Within((&query.Query{From: p.From}).Graph().Inner):
			v.join, v.root = join, reads.First()
			err = v.weigh(ctx)
		default:
			v.units, err = listJoin(ctx, join, p.From)
		}
		return &joinPort{view: v, bytes: bytes + int64(v.units.n)*int64(8+4*len(p.From))}, err
	})
}

// prepare loads the columns that a port reads, and says how large they are.
func (e *Engine) prepare(ctx context.Context, p framework.Port) (_ *exec.Join, bytes int64, err error) {
	q := &query.Query{From: p.From, Where: p.Where, Select: slices.Clone(p.Key)}
	for _, ref := range p.Columns {
		q.Select = append(q.Select, expr.Col(ref.Rel, column.Field{Name: ref.Name}))
	}
	tables := exec.Tables{}
	for name, columns := range query.Columns(q) {
		t, err := e.table(ctx, name)
		if err != nil {
			return nil, 0, err
		}
		read := slices.DeleteFunc(t.Schema.Names(), func(name string) bool { return !slices.Contains(columns, name) })
		if tables[name], err = t.Data.Load(ctx, read); err != nil {
			return nil, 0, err
		}
		bytes += spill.Size(tables[name])
	}
	join, err := exec.Prepare(ctx, p.From, p.Where, tables)
	return join, bytes, err
}

func (p *joinPort) pieces() int { return 1 }
func (p *joinPort) most() int64 { return math.MaxInt64 }

func (p *joinPort) open(context.Context, int, []expr.Ref) (*view, error) { return p.view, nil }

func (p *joinPort) typeOf(ref expr.Ref) (column.Type, bool) {
	relations := p.view.units.relations
	if p.view.join != nil {
		relations = listedRelations(p.view.join, p.view.from)
	}
	if v := expr.Tables(relations).Column(ref); v != nil {
		return v.Type, true
	}
	return column.Type{}, false
}

func (p *joinPort) load(limit int64) float64 { return float64(p.bytes) / float64(limit/4+1) }
func (p *joinPort) aliases() []string        { return nil }
func (p *joinPort) free()                    {}

package local

import (
	"context"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/spill"
)

// port is the rows of a [framework.Port], in pieces that each fit in memory.
type port interface {
	pieces() int
	// open returns a piece, in which at least the given columns can be read. A
	// piece always has the same units in the same order.
	open(ctx context.Context, piece int, columns []expr.Ref) (*view, error)
	// typeOf returns the type of a column, if the port has it.
	typeOf(expr.Ref) (column.Type, bool)
	// most returns a number of rows that the port does not exceed.
	most() int64
}

// port prepares a port, which must be released.
func (e *Engine) port(ctx context.Context, p framework.Port) (_ port, release func(), err error) {
	if len(p.From) == 0 {
		return nil, nil, errNoRelation
	}
	if !isStored(p) {
		return e.joinPort(ctx, p)
	}
	stored, err := e.storedPort(ctx, p)
	return stored, func() {}, err
}

func isStored(p framework.Port) bool { return len(p.From) == 1 && p.From[0].Table != "" }

// nameOf identifies a port by its rows and its key.
func nameOf(p framework.Port, nullIsKey bool) string {
	var name codec.Writer
	name.Bool(nullIsKey)
	name.Query(&query.Query{From: p.From, Where: p.Where, Select: p.Key})
	return string(name.Data())
}

// keyTypes returns the types of the vectors that [view.key] gives.
func keyTypes(p framework.Port) []column.Type {
	if len(p.Key) == 0 {
		return []column.Type{column.Int.Type()}
	}
	types := make([]column.Type, len(p.Key))
	for i, e := range p.Key {
		types[i] = e.Type
	}
	return types
}

// openKey opens a piece and evaluates a key on it.
func openKey(ctx context.Context, p port, piece int, key []*expr.Expr) (*view, []*column.Vector, error) {
	v, err := p.open(ctx, piece, expr.Refs(key...))
	if err != nil {
		return nil, nil, err
	}
	vectors, err := v.key(key)
	return v, vectors, err
}

// sliceRows is the size of the pieces of a table that is in memory in one chunk.
const sliceRows = 1 << 16

// storedPort is a stored table, filtered or not. Its pieces are the table's chunks.
type storedPort struct {
	Table
	from   []query.Relation
	where  []*expr.Expr
	sliced bool // or else slices of its only chunk
}

func (e *Engine) storedPort(ctx context.Context, p framework.Port) (*storedPort, error) {
	t, err := e.table(ctx, p.From[0].Table)
	if err != nil {
		return nil, err
	}
	// Whether a request is refused must not depend on whether there are rows.
	none := column.ConcatTables(t.Schema)
	if _, err := exec.Prepare(ctx, p.From, p.Where, exec.Tables{p.From[0].Table: none}); err != nil {
		return nil, err
	}
	if _, err := (&view{from: p.From, units: wholeRelation(none, 0, 1)}).key(p.Key); err != nil {
		return nil, err
	}
	return &storedPort{Table: t, from: p.From, where: p.Where, sliced: isOneLargeChunk(t.Data)}, nil
}

func isOneLargeChunk(t *spill.Table) bool {
	return t.Chunks() == 1 && t.Rows() > 2*sliceRows && !t.Spilled()
}

func (p *storedPort) most() int64 { return p.Data.Rows() }

func (p *storedPort) pieces() int {
	if p.sliced {
		return int((p.Data.Rows() + sliceRows - 1) / sliceRows)
	}
	return p.Data.Chunks()
}

func (p *storedPort) typeOf(ref expr.Ref) (column.Type, bool) {
	if i := p.Schema.Index(ref.Name); i >= 0 && ref.Rel == 0 {
		return p.Schema.Fields[i].Type, true
	}
	return column.Type{}, false
}

// unitsAreRows reports whether unit u of piece i is row u of chunk i.
func (p *storedPort) unitsAreRows() bool { return len(p.where) == 0 && !p.sliced }

func namesOf(columns []expr.Ref) []string {
	names := make([]string, len(columns))
	for i, ref := range columns {
		names[i] = ref.Name
	}
	return names
}

func (p *storedPort) open(ctx context.Context, piece int, columns []expr.Ref) (*view, error) {
	names := namesOf(slices.Concat(columns, expr.Refs(p.where...)))
	slices.Sort(names)
	chunk := piece
	if p.sliced {
		chunk = 0
	}
	t, err := p.Data.Read(ctx, chunk, chunk+1, slices.Compact(names))
	if err != nil {
		return nil, err
	}
	first := p.Data.Start(chunk)
	if p.sliced {
		first, t = int64(piece*sliceRows), t.Slice(piece*sliceRows, min((piece+1)*sliceRows, t.Rows))
	}
	v := &view{from: p.from, units: wholeRelation(t, 0, 1)}
	if v.units.first = first; len(p.where) > 0 {
		passing, err := expr.Filter(v.units, p.where...)
		if err != nil {
			return nil, err
		}
		v.units = v.units.take(passing.Rows())
	}
	return v, nil
}

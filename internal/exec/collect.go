package exec

import (
	"errors"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// collector gathers a stream of nodes, and merges the tuples that agree on its
// expressions whenever their number has at least doubled.
type collector struct {
	ring   ring
	exprs  []*expr.Expr
	memory *memory
	spill  func(*node) error // if not nil, takes the tuples when they grow too many
	// top, if not nil, is a window with a limit and an order: only the tuples
	// that it may keep are held.
	top *query.Window

	nodes        []*node
	size, merged int // the tuples held now, and after the last merge
	width        int // the bytes that one takes, if memory is limited
}

func (c *collector) add(n *node) error {
	if c.width == 0 {
		c.width = c.memory.width(n, c.exprs)
	}
	most := c.memory.tuples(spillRows, c.width)
	if c.size > max(min(compressRows, most), 2*c.merged, min(8*c.merged, most)) {
		if err := c.merge(); err != nil {
			return err
		}
		if c.spill != nil && c.size > most {
			if err := c.flush(); err != nil {
				return err
			}
		} else if c.spill == nil && c.size > c.memory.tuples(maxCells/4/(len(c.exprs)+1), c.width) {
			return ErrTooLarge // doubling and merging again would take several times as much
		}
	}
	c.nodes, c.size = append(c.nodes, n), c.size+n.size
	return nil
}

func (c *collector) merge() error {
	n, err := concat(c.nodes).compress(c.ring, c.exprs)
	if err != nil {
		return err
	}
	if c.top != nil && int64(n.size) > windowEnd(c.top) {
		vectors, err := n.eval(c.exprs)
		if err != nil {
			return err
		}
		n = n.take(sortRows(vectors, c.top.OrderBy)[:windowEnd(c.top)])
	}
	c.nodes, c.size, c.merged = []*node{n}, n.size, n.size
	return nil
}

// flush passes on what is held.
func (c *collector) flush() error {
	if c.size == 0 {
		return nil
	}
	if c.size > c.merged {
		if err := c.merge(); err != nil {
			return err
		}
	}
	n := c.nodes[0]
	c.nodes, c.size, c.merged = nil, 0, 0
	return c.spill(n)
}

// errEnough stops a stream whose remaining rows a window would drop.
var errEnough = errors.New("enough rows")

// collect returns the values of the expressions over q's join, of which equal
// rows may or may not be merged. Given a window, it may leave out rows that come
// after it.
func (e executor) collect(q *query.Query, r ring, exprs []*expr.Expr, w *query.Window) (bag, error) {
	plans, err := e.plans(q, r, exprs)
	if err != nil {
		return bag{}, err
	}
	var bags []bag
	for _, p := range plans {
		c := collector{ring: r, exprs: p.narrow(exprs), memory: e.memory}
		if err := e.gather(p, &c, w); err != nil {
			return bag{}, err
		}
		if c.size == 0 {
			continue
		}
		if err := e.memory.hold(c.size, c.width); err != nil {
			return bag{}, err
		}
		n := concat(c.nodes)
		vectors, err := n.eval(c.exprs)
		if err != nil {
			return bag{}, err
		}
		bags = append(bags, bag{tableOf(n.size, vectors), n.weights})
	}
	return union((&query.Query{Select: exprs}).Fields(), bags), nil
}

// gather feeds p's result to c.
func (e executor) gather(p plan, c *collector, w *query.Window) error {
	limited := w != nil && w.Plain() && w.Limit != query.NoLimit
	if limited && len(w.OrderBy) > 0 {
		c.top = w
	}
	var rows uint64
	err := e.solver(c.ring, c.exprs, func(n *node) error {
		if err := c.add(n.project(query.Reads(c.exprs...))); err != nil || !limited || c.top != nil {
			return err
		}
		if rows = counting.add(rows, n.total(counting)); rows >= uint64(windowEnd(w)) {
			return errEnough
		}
		return nil
	}).run(p)
	if errors.Is(err, errEnough) {
		return nil
	}
	return err
}

// tableOf names the vectors as the columns of a query's result.
func tableOf(rows int, vectors []*column.Vector) *column.Table {
	t := &column.Table{Rows: rows}
	for i, v := range vectors {
		t.Add(query.OutputName(i), v)
	}
	return t
}

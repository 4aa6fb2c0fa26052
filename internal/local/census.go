package local

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/request"
	"github.com/cardctl/cardctl/internal/spill"
)

// blockKeys is the most keys in a block of a census.
const blockKeys = 1 << 15

// census lists each key of a domain once, with its class, in no order.
type census struct {
	form      form
	names     []string     // of the ports
	keys      *spill.Table // of blocks; nil if rows are their own keys
	ascending bool         // within each block
	nulls     []int64      // by port: the rows in [entries.nulls]

	hashable hashable

	mu      sync.Mutex
	classes []framework.Class
	classOf map[string]int64 // by degrees, while it is being made
}

// block is some keys of a census.
type block struct {
	key   []*column.Vector
	class []int64 // nil if all are of class 0
}

func (b block) classOf(row int32) int64 {
	if b.class == nil {
		return 0
	}
	return b.class[row]
}

func readBlock(ctx context.Context, from *spill.Table, i int) (block, error) {
	t, err := from.Read(ctx, i, i+1, nil)
	if err != nil {
		return block{}, err
	}
	last := len(t.Columns) - 1
	return block{key: t.Columns[:last], class: t.Columns[last].Ints}, nil
}

func writeBlock(to *spill.Table, b block) error {
	t := &column.Table{}
	for i, v := range append(slices.Clip(b.key), &column.Vector{Type: column.Int.Type(), Ints: b.class}) {
		t.Add(strconv.Itoa(i), v)
	}
	return to.Add(t)
}

// keyless returns a port's rows that belong to no key.
func (c *census) keyless(port int) int64 {
	if c.form.nullIsKey {
		return 0
	}
	return c.nulls[port]
}

// add appends keys, with their degrees by key and port.
func (c *census) add(key []*column.Vector, degrees []int64) error {
	return writeBlock(c.keys, block{key: key, class: c.classify(degrees)})
}

var zeros [blockKeys]int64

// classify returns the class of each key, and counts the keys into their classes.
func (c *census) classify(degrees []int64) []int64 {
	// Most keys are of a few classes, which this finds without the lock.
	type recentClass struct {
		degrees     []int64
		class, keys int64
	}
	var recent [512]recentClass
	ports := len(c.names)
	n := len(degrees) / ports
	if n > 0 && slices.Equal(degrees[ports:], degrees[:len(degrees)-ports]) { // as in a unique column
		return c.classifyAlike(degrees[:ports], n)
	}
	classes := make([]int64, n)
	for i := range classes {
		tuple := degrees[i*ports : (i+1)*ports]
		place := uint64(tuple[0])
		for _, degree := range tuple[1:] {
			place = 31*place + uint64(degree)
		}
		r := &recent[place%uint64(len(recent))]
		if r.keys == 0 || r.degrees[0] != tuple[0] || ports > 1 && !slices.Equal(r.degrees, tuple) {
			c.grow(r.class, r.keys)
			*r = recentClass{degrees: tuple, class: c.class(tuple)}
		}
		r.keys++
		classes[i] = r.class
	}
	for _, r := range recent {
		c.grow(r.class, r.keys)
	}
	return classes
}

// classifyAlike is classify for n keys that all have the same degrees.
func (c *census) classifyAlike(degrees []int64, n int) []int64 {
	class := c.class(degrees)
	if c.grow(class, int64(n)); class == 0 {
		return zeros[:n:n]
	}
	return slices.Repeat([]int64{class}, n)
}

func (c *census) grow(class, keys int64) {
	if keys > 0 {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.classes[class].Keys += keys
	}
}

func (c *census) class(degrees []int64) int64 {
	name := make([]byte, 0, 64)
	for _, degree := range degrees {
		name = le.AppendUint64(name, uint64(degree))
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	class, known := c.classOf[string(name)]
	if !known {
		class = int64(len(c.classes))
		c.classOf[string(name)], c.classes = class, append(c.classes, framework.Class{Degrees: slices.Clone(degrees)})
	}
	return class
}

func (c *census) aliases() []string { return c.names }

func (c *census) load(limit int64) float64 {
	const mostFiles = 64
	bytes := int64(len(c.classes)*(32+8*len(c.names)) + 1<<10)
	switch {
	case c.keys == nil:
	case c.keys.Spilled():
		return 1.0/mostFiles + float64(bytes)/float64(limit/16+1)
	default:
		bytes += c.keys.Bytes(nil)
	}
	return float64(bytes) / float64(limit/4+1)
}

func (c *census) free() {
	for _, t := range []*spill.Table{c.keys, c.hashable.blocks} {
		if t != nil {
			_ = t.Reset() // a file that stays is removed with the space
		}
	}
}

// census counts a domain, whose keys must be unified. The ports' Columns play no
// part. The result must be released.
func (e *Engine) census(ctx context.Context, domain framework.Domain) (_ *census, release func(), err error) {
	c := &census{form: form{types: keyTypes(domain.Ports[0]), nullIsKey: domain.NullIsKey}}
	for _, p := range domain.Ports {
		c.names = append(c.names, nameOf(p, domain.NullIsKey))
	}
	return e.censuses.get(&e.crew, strings.Join(c.names, ""), func() (*census, error) {
		c.nulls, c.classOf = make([]int64, len(c.names)), map[string]int64{}
		job := &counting{Engine: e, census: c, specs: domain.Ports, share: e.crew.share()}
		for _, spec := range domain.Ports {
			spec.Columns = nil
			p, release, err := e.port(ctx, spec)
			if err != nil {
				return nil, err
			}
			defer release()
			job.ports = append(job.ports, p)
		}
		if err := job.count(ctx); err != nil {
			c.free()
			return nil, err
		}
		c.classOf = nil
		return c, nil
	})
}

// counted returns a census that already has a port, and the port's place in it.
// If there is none, release is nil.
func (e *Engine) counted(p framework.Port, nullIsKey bool) (c *census, port int, release func()) {
	name := nameOf(p, nullIsKey)
	if c, release = e.censuses.find(name); release == nil {
		return nil, 0, nil
	}
	return c, slices.Index(c.names, name), release
}

func (c *counting) count(ctx context.Context) error {
	if len(c.specs[0].Key) == 0 {
		return c.countRows(ctx)
	}
	c.census.keys = c.space.NewTable(column.Schema{})
	err := c.countAscending(ctx)
	if errors.Is(err, errRepeats) {
		err = c.countNarrow(ctx)
	}
	if errors.Is(err, errSparse) {
		err = c.countHashed(ctx)
	}
	if f := c.census.form; err == nil && f.nullIsKey && slices.Max(c.census.nulls) > 0 {
		return c.census.add([]*column.Vector{column.Of(f.types[0], column.Value{})}, c.census.nulls)
	}
	return err
}

// countRows counts a port whose rows are their own keys.
func (c *counting) countRows(ctx context.Context) error {
	var rows atomic.Int64
	err := c.crew.each(ctx, c.ports[0].pieces(), func(piece int) error {
		v, err := c.ports[0].open(ctx, piece, nil)
		if err == nil {
			rows.Add(int64(v.units.n))
		}
		return err
	})
	if rows.Load() > 0 {
		c.census.classes = []framework.Class{{Degrees: []int64{1}, Keys: rows.Load()}}
	}
	return err
}

// Profile implements [framework.Source].
func (e *Engine) Profile(ctx context.Context, domains ...framework.Domain) ([]framework.Profile, error) {
	return answerAll(ctx, e, domains, func(ctx context.Context, domain framework.Domain) (profile framework.Profile, err error) {
		if domain.Ports, err = request.Unify(domain.Ports); err != nil {
			return profile, err
		}
		c, release, err := e.census(ctx, domain)
		if err != nil {
			return profile, err
		}
		defer release()
		for _, class := range c.classes {
			// A copy, since the caller may be an estimator in this process.
			profile.Classes = append(profile.Classes, framework.Class{Degrees: slices.Clone(class.Degrees), Keys: class.Keys})
		}
		slices.SortFunc(profile.Classes, func(a, b framework.Class) int { return slices.Compare(a.Degrees, b.Degrees) })
		for port := range c.names {
			profile.Keyless = append(profile.Keyless, c.keyless(port))
		}
		return profile, nil
	})
}

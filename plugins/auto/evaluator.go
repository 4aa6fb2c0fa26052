package auto

import (
	"context"
	"encoding/binary"
	"slices"
	"sync"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/query"
)

// evaluator holds the state of one call.
type evaluator struct {
	*scratch
	ctx        context.Context
	model      *model
	confidence float64
	explain    bool
	shared     *shared // nil unless it answers sub-plans
}

// scratch is memory that outlives a call, since an estimate would otherwise
// spend much of its time allocating.
type scratch struct {
	entries arena[entry]
	tallies arena[tally]
	slots   arena[slot]
	keys    arena[int32]
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

func (m *model) evaluator(ctx context.Context, req framework.Request) *evaluator {
	return &evaluator{scratch: scratches.Get().(*scratch), ctx: ctx, model: m, confidence: req.Confidence, explain: req.Explain}
}

func (e *evaluator) release() {
	e.reset()
	scratches.Put(e.scratch)
}

func (s *scratch) reset() { s.entries.used, s.tallies.used, s.slots.used, s.keys.used = 0, 0, 0, 0 }

// arena hands out slices that stay valid until used is reset.
type arena[T entry | tally | slot | int32] struct {
	memory []T
	used   int
}

// take returns a slice with arbitrary contents.
func (a *arena[T]) take(n int) []T {
	if a.used+n > len(a.memory) {
		a.memory, a.used = make([]T, 2*len(a.memory)+n), 0
	}
	a.used += n
	return a.memory[a.used-n : a.used : a.used]
}

func (a *arena[T]) zeroed(n int) []T {
	s := a.take(n)
	clear(s)
	return s
}

// shared is the work that the sub-plans of one query have in common.
type shared struct {
	current  *query.Query // the sub-plan being answered
	original []int        // the position of each of its relations in the whole query
	derived  map[derivation]*relation
	selected map[identity]*selected
	messages map[string]*message
	bytes    int
}

type derivation struct {
	rel  int
	need need
}

// sharedBytes bounds the messages that are kept.
const sharedBytes = 256 << 20

// share announces the next sub-plan.
func (e *evaluator) share(sub *query.Query, set query.Set) {
	if e.shared == nil || e.shared.bytes > sharedBytes {
		e.shared = &shared{derived: map[derivation]*relation{}, selected: map[identity]*selected{}, messages: map[string]*message{}}
	}
	e.shared.current, e.shared.original = sub, slices.Collect(set.All)
	e.reset()
}

func (b *block) shares() bool {
	return b.shared != nil && b.shared.current == b.query && b.graph.Inner.Len() == len(b.scope)
}

// identity is a relation of the whole query, and the others whose filters it borrows.
type identity struct {
	rel     int
	lenders query.Set
	filters int // how many it applies itself
}

func (b *block) identity(n *node) identity {
	id := identity{rel: b.shared.original[n.rel], filters: len(n.filters)}
	for rel := range b.lenders[n.rel].All {
		id.lenders |= query.SetOf(b.shared.original[rel])
	}
	return id
}

// alone returns the block without its share in other sub-plans' work.
func (b *block) alone() *block {
	alone := *b
	alone.evaluator = new(*b.evaluator)
	alone.shared = nil
	return &alone
}

// remember returns what compute gives, and computes it once for each key.
func remember[K comparable, V any](known map[K]V, key K, compute func() (V, error)) (V, error) {
	value, ok := known[key]
	if ok {
		return value, nil
	}
	value, err := compute()
	if err == nil {
		known[key] = value
	}
	return value, err
}

func (b *block) derived(rel int) (*relation, error) {
	n := b.needOf(rel)
	if !b.shares() {
		return b.union(b.query.From[rel].Union, n)
	}
	return remember(b.shared.derived, derivation{b.shared.original[rel], n}, func() (*relation, error) {
		r, err := b.union(b.query.From[rel].Union, n)
		if err == nil {
			r.entries = slices.Clone(r.entries) // out of the scratch memory
		}
		return r, err
	})
}

func (b *block) selected(n *node) (*selected, error) {
	compute := func() (*selected, error) { return b.selectRows(n.rel, n.filters) }
	if !b.shares() || !n.stored {
		return compute()
	}
	return remember(b.shared.selected, b.identity(n), compute)
}

// message returns a child's subtree, summarised by the key that joins it.
func (b *block) message(child *node, exists bool) (*message, error) {
	compute := func() (_ *message, err error) {
		if child.passed, err = b.subtree(child, child.children, exists); err != nil {
			return nil, err
		}
		return b.summarize(child, &child.passed, child.link.down), nil
	}
	name, ok := b.signature(nil, child)
	if !ok || exists {
		return compute()
	}
	return remember(b.shared.messages, string(name), func() (*message, error) {
		m, err := compute()
		if err == nil {
			m.tallies, m.entries = slices.Clone(m.tallies), slices.Clone(m.entries) // out of the scratch memory
			b.shared.bytes += 24 * (len(m.tallies) + len(m.entries))
		}
		return m, err
	})
}

// signature identifies a subtree of stored tables and inner joins among all
// sub-plans. It reports false for any other.
func (b *block) signature(name []byte, n *node) (_ []byte, ok bool) {
	if !b.shares() || !n.stored || n.join != query.Inner || n.link.up == nil {
		return nil, false
	}
	id := b.identity(n)
	name = binary.AppendUvarint(name, uint64(id.lenders))
	for _, part := range []int{id.rel, id.filters, slices.Index(n.ports, n.link.down), len(n.children)} {
		name = binary.AppendUvarint(name, uint64(part))
	}
	for _, child := range n.children {
		name = binary.AppendUvarint(name, uint64(1+slices.Index(n.ports, child.link.up)))
		if name, ok = b.signature(name, child); !ok {
			return nil, false
		}
	}
	return name, true
}

package auto

import (
	"encoding/binary"
	"slices"

	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// shared is the work that the sub-plans of one query, and the roots of each, have in
// common. It lives in the scratch memory.
type shared struct {
	current  *query.Query   // the sub-plan being answered
	original []int          // the position of each of its relations in the whole query
	filters  [][]*expr.Expr // each list that some relation has applied
	derived  map[derivation]*relation
	selected map[identity]*selected
	flows    map[string]draft // of a relation with its first so many children applied
	messages map[string]*message
}

type derivation struct {
	rel  int
	need need
}

// sharedBytes bounds the work that is kept.
const sharedBytes = 64 << 20

// share announces the next sub-plan.
func (e *evaluator) share(sub *query.Query, set query.Set) {
	if e.shared == nil || e.bytes() > sharedBytes {
		e.reset()
		e.shared = &shared{
			derived: map[derivation]*relation{}, selected: map[identity]*selected{},
			flows: map[string]draft{}, messages: map[string]*message{},
		}
	}
	e.results.reset()
	e.shared.current, e.shared.original = sub, slices.AppendSeq(e.shared.original[:0], set.All)
}

func (b *block) shares() bool {
	return b.shared != nil && b.shared.current == b.query && b.graph.Inner.Len() == len(b.scope)
}

// identity is a relation of the whole query, with the filters that it applies itself.
// Those on keys are lent and borrowed, so they differ among sub-plans and roots.
type identity struct{ rel, filters int }

func (b *block) identity(n *node) identity {
	if n.identity == nil {
		own := expr.Renumber(n.filters, func(int) int { return 0 }) // its position differs among sub-plans
		at := slices.IndexFunc(b.shared.filters, func(known []*expr.Expr) bool { return slices.EqualFunc(known, own, expr.Equal) })
		if at < 0 {
			at, b.shared.filters = len(b.shared.filters), append(b.shared.filters, own)
		}
		n.identity = &identity{b.shared.original[n.rel], at}
	}
	return *n.identity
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
	compute := func() (*relation, error) { return b.union(b.query.From[rel].Union, n) }
	if !b.shares() {
		return compute()
	}
	return remember(b.shared.derived, derivation{b.shared.original[rel], n}, compute)
}

func (b *block) selected(n *node) (*selected, error) {
	compute := func() (*selected, error) { return b.selectRows(n.rel, n.filters) }
	if !b.shares() || !n.stored {
		return compute()
	}
	return remember(b.shared.selected, b.identity(n), compute)
}

// subtree returns the flow of a node with the given children applied. With
// exists, y is whether a row joins at all.
func (b *block) subtree(n *node, children []*node, exists bool) (draft, error) {
	compute := func() (draft, error) {
		if len(children) == 0 {
			return b.start(n)
		}
		last := len(children) - 1
		f, err := b.subtree(n, children[:last], exists)
		if err == nil {
			err = b.addChild(&f, children[last], last == 0, exists)
		}
		return f, err
	}
	name, ok := b.signature(nil, n, children)
	if !ok || exists {
		return compute()
	}
	// Only a root has an anchor, and only a lone one is tempered upward.
	name = append(name, byte(boolShare(n.parent == nil)), byte(boolShare(len(b.scope) == 1)))
	return remember(b.shared.flows, string(name), compute)
}

// message returns a child's subtree, summarised by the key that joins it.
func (b *block) message(child *node, exists bool) (*message, error) {
	compute := func() (*message, error) {
		d, err := b.subtree(child, child.children, exists)
		if err != nil {
			return nil, err
		}
		if b.shared == nil { // walks may follow
			child.passed = *b.list(&d)
		}
		return b.outline(child, d, child.link.down), nil
	}
	name, ok := b.signature(nil, child, child.children)
	if !ok || exists {
		return compute()
	}
	name = binary.AppendUvarint(name, uint64(slices.Index(child.ports, child.link.down)))
	return remember(b.shared.messages, string(name), compute)
}

// signature identifies a stored table with some children, all of which are such
// subtrees on prepared inner joins, among all sub-plans. It reports false for any other.
func (b *block) signature(name []byte, n *node, children []*node) (_ []byte, ok bool) {
	if !b.shares() || !n.stored {
		return nil, false
	}
	id := b.identity(n)
	for _, part := range []int{id.rel, id.filters, len(children)} {
		name = binary.AppendUvarint(name, uint64(part))
	}
	for _, child := range children {
		if child.join != query.Inner || child.link.up == nil || child.existential {
			return nil, false
		}
		name = binary.AppendUvarint(name, uint64(slices.Index(n.ports, child.link.up)))
		name = binary.AppendUvarint(name, uint64(slices.Index(child.ports, child.link.down)))
		if name, ok = b.signature(name, child, child.children); !ok {
			return nil, false
		}
	}
	return name, true
}

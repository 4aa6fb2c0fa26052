package auto

import (
	"context"
	"sync"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
)

// evaluator holds the state of one call.
type evaluator struct {
	*scratch
	ctx        context.Context
	model      *model
	confidence float64
	explain    bool
	shared     *shared // nil where no work may be shared
}

// scratch is memory that outlives a call, since an estimate would otherwise
// spend much of its time allocating.
type scratch struct {
	entries arena[entry]
	results arena[entry] // those that no other sub-plan will need
	tallies arena[tally]
	slots   arena[slot]
	keys    arena[int32]
	words   arena[uint64]
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

func (m *model) evaluator(ctx context.Context, req framework.Request) *evaluator {
	return &evaluator{scratch: scratches.Get().(*scratch), ctx: ctx, model: m, confidence: req.Confidence, explain: req.Explain}
}

func (e *evaluator) release() {
	e.reset()
	scratches.Put(e.scratch)
}

func (s *scratch) reset() {
	s.entries.reset()
	s.results.reset()
	s.tallies.reset()
	s.slots.reset()
	s.keys.reset()
	s.words.reset()
}

// bytes returns about how much has been taken.
func (s *scratch) bytes() int {
	return 32*(s.entries.taken+s.tallies.taken+s.slots.taken) + 8*s.words.taken
}

// bitmap returns an empty set of n bits.
func (s *scratch) bitmap(n int) column.Bitmap { return s.words.zeroed((n + 63) / 64) }

// arena hands out slices that stay valid until it is reset.
type arena[T entry | tally | slot | int32 | uint64] struct {
	memory []T
	used   int // of memory
	taken  int // of it and of what it has outgrown
}

func (a *arena[T]) reset() { a.used, a.taken = 0, 0 }

// take returns a slice with arbitrary contents.
func (a *arena[T]) take(n int) []T {
	if a.used+n > len(a.memory) {
		a.memory, a.used = make([]T, 2*len(a.memory)+n), 0
	}
	a.used, a.taken = a.used+n, a.taken+n
	return a.memory[a.used-n : a.used : a.used]
}

// keep cuts the slice that was taken last to its first n items, and takes the others back.
func (a *arena[T]) keep(last []T, n int) []T {
	a.used, a.taken = a.used-(len(last)-n), a.taken-(len(last)-n)
	return last[:n:n]
}

func (a *arena[T]) zeroed(n int) []T {
	s := a.take(n)
	clear(s)
	return s
}

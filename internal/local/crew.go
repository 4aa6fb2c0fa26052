package local

import (
	"cmp"
	"context"
	"iter"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/cardctl/cardctl/internal/spill"
)

// crew shares the processors, and the memory for working, among loops that nest.
// A loop starts on its caller's goroutine, and gains workers as others end.
type crew struct {
	space   *spill.Space
	helping atomic.Int64 // the workers that are busy, less one for each outer caller
}

// size returns the most workers. Under a low limit it is below the number of
// processors, since each worker holds a piece.
func (c *crew) size() int64 {
	const perWorker = 32 << 20
	return min(int64(runtime.GOMAXPROCS(0)), max(2, c.space.Limit()/perWorker))
}

// share returns the bytes that one worker may use.
func (c *crew) share() int { return int(min(c.space.Limit()/4/c.size(), 1<<30)) }

// wait lets another worker run while the caller blocks.
func (c *crew) wait(block func()) {
	c.helping.Add(-1)
	block()
	c.helping.Add(1)
}

// lock takes a lock that may be held for long.
func (c *crew) lock(mu *sync.Mutex) {
	if !mu.TryLock() {
		c.wait(mu.Lock)
	}
}

// run hands the numbers below n to calls of worker, each on a goroutine of its
// own. Of several errors it returns that of the least number.
func (c *crew) run(ctx context.Context, n int, worker func(items iter.Seq[int]) error) error {
	l := &loop{crew: c, ctx: ctx, n: int64(n), most: c.size(), worker: worker}
	l.work()
	c.wait(l.helpers.Wait)
	return cmp.Or(l.err, ctx.Err())
}

// each is run for work that keeps nothing from one number to the next.
func (c *crew) each(ctx context.Context, n int, work func(i int) error) error {
	return c.run(ctx, n, func(items iter.Seq[int]) error {
		for i := range items {
			if err := work(i); err != nil {
				return err
			}
		}
		return nil
	})
}

type loop struct {
	*crew
	ctx     context.Context
	n, most int64
	worker  func(iter.Seq[int]) error
	next    atomic.Int64
	helpers sync.WaitGroup

	mu     sync.Mutex
	err    error
	failed int64 // the number at which err arose
}

func (l *loop) work() {
	var last int64
	err := l.worker(func(yield func(int) bool) {
		for l.ctx.Err() == nil {
			if last = l.next.Add(1) - 1; last+1 < l.n {
				l.recruit()
			}
			if last >= l.n || !yield(int(last)) {
				return
			}
		}
	})
	if err == nil {
		return
	}
	l.next.Store(l.n)
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err == nil || last < l.failed {
		l.err, l.failed = err, last
	}
}

func (l *loop) recruit() {
	if busy := l.helping.Load(); busy+1 < l.most && l.helping.CompareAndSwap(busy, busy+1) {
		l.helpers.Go(func() {
			defer l.helping.Add(-1)
			l.work()
		})
	}
}

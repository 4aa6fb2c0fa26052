package grace

import (
	"golang.org/x/sync/errgroup"

	"github.com/cardctl/cardctl/framework/column"
)

// lanes is how many pieces are worked on at once. It does not follow the number
// of cores, because it decides the size of a piece, and so the order of rows.
const lanes = 2

// turn waits until all earlier tasks have ended.
type turn func() error

// then returns a sink that first waits for the turn.
func (wait turn) then(emit sink) sink {
	return func(t *column.Table) error {
		if err := wait(); err != nil {
			return err
		}
		return emit(t)
	}
}

// each runs n tasks, several at once. A task waits for its turn before it does
// anything that another could see, so the outcome is that of a plain loop.
func (r run) each(n int, task func(r run, i int, wait turn) error) error {
	if r.inLane || n == 1 {
		for i := range n {
			if err := task(r, i, r.ctx.Err); err != nil {
				return err
			}
		}
		return nil
	}
	group, ctx := errgroup.WithContext(r.ctx)
	group.SetLimit(lanes)
	lane, last := r, make(chan struct{})
	lane.ctx, lane.inLane = ctx, true
	close(last)
	for i := 0; i < n && ctx.Err() == nil; i++ {
		before, done := last, make(chan struct{})
		last = done
		wait := func() error {
			select {
			case <-before:
			case <-ctx.Done():
			}
			return ctx.Err()
		}
		group.Go(func() error {
			err := task(lane, i, wait)
			if stopped := wait(); stopped != nil {
				return stopped
			}
			if err == nil {
				close(done)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return r.ctx.Err()
}

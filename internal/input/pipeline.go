package input

import (
	"context"
	"sync"
)

// job parses one piece of a part.
type job func() (*piece, error)

// pipeline runs the jobs that produce submits on several workers, and hands
// their pieces to consume in the order of submission. So the error that it
// returns is the first in the input, whichever was found first. It returns
// only when every submitted job has ended.
func pipeline(ctx context.Context, workers int, produce func(submit func(job) error) error, consume func(*piece) error) error {
	type result struct {
		piece *piece
		err   error
	}
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	defer running.Wait()
	defer cancel()

	queue, slots := make(chan chan result, 2*workers), make(chan struct{}, workers)
	submit := func(j job) error {
		done := make(chan result, 1)
		select {
		case queue <- done:
		case <-ctx.Done():
			return ctx.Err()
		}
		slots <- struct{}{}
		running.Go(func() {
			p, err := j()
			done <- result{p, err}
			<-slots
		})
		return nil
	}
	var failure error
	running.Go(func() {
		defer close(queue)
		failure = produce(submit)
	})
	for done := range queue {
		r := <-done
		if r.err == nil {
			r.err = ctx.Err()
		}
		if r.err == nil {
			r.err = consume(r.piece)
		}
		if r.err != nil {
			return r.err
		}
	}
	return failure
}

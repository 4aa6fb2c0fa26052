package process

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"google.golang.org/grpc"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/protocol/rpc"
)

// instance is one run of a plugin's program.
type instance struct {
	config Config
	output tail
	// life ends with the first reason to give the instance up, which continues
	// the sentence "plugin NAME ...".
	life   context.Context
	cancel context.CancelCauseFunc

	started   chan struct{} // closed once the start has succeeded or failed
	estimator *rpc.Client   // nil if it failed
	conn      *grpc.ClientConn
	finished  chan struct{} // closed once nothing is left of the process
	closeErr  error

	mu   sync.Mutex
	died time.Time
	// unanswered is how long callers have waited and then given up since the
	// last answer. The last of them did so at gaveUp.
	unanswered time.Duration
	gaveUp     time.Time
}

// hang is the failure to do something in time.
type hang struct {
	verb  string
	limit time.Duration
}

func (h hang) Error() string { return fmt.Sprintf("did not %s within %v", h.verb, h.limit) }

// lost is the error of a call whose process failed under it, perhaps because of
// another call.
type lost struct{ error }

func (l lost) Unwrap() error { return l.error }

var errClosed = errors.New("is closed")

func newInstance(config Config) *instance {
	in := &instance{config: config, started: make(chan struct{}), finished: make(chan struct{})}
	in.life, in.cancel = context.WithCancelCause(context.Background())
	in.output.flooded = in.fail
	return in
}

// fail gives the instance up, which kills its process. The first reason counts.
func (in *instance) fail(reason error) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.life.Err() == nil {
		in.died = time.Now()
		in.cancel(reason)
	}
}

func (in *instance) diedAt() time.Time {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.died
}

// failure says why the instance was given up.
func (in *instance) failure() error {
	return fault.Errorf(fault.Plugin, "plugin %s %v%s", in.config.Name, context.Cause(in.life), in.output.quote())
}

// run is the instance's whole life, which ends at the latest with host. It
// begins after the wait, and once nothing is left of the previous instance.
func (in *instance) run(host context.Context, previous *instance, wait time.Duration, admit func(framework.Description) error) {
	defer close(in.finished)
	abort := context.AfterFunc(host, func() { in.fail(errClosed) })
	if previous != nil {
		<-previous.finished
	}
	in.sleep(wait)
	release, err := in.start(admit)
	defer release()
	if abort(); err != nil {
		in.fail(err)
	}
	close(in.started)
	select {
	case <-in.life.Done():
	case <-host.Done():
		in.closeErr = in.shutDown()
		in.fail(errClosed)
	}
}

// sleep returns early if the instance fails.
func (in *instance) sleep(d time.Duration) {
	select {
	case <-in.life.Done():
	case <-time.After(d):
	}
}

// blame gives the instance up over a failed exchange. If the process is about
// to exit, its exit status is the better reason.
func (in *instance) blame(reason error) {
	const exitDelay = 2 * pipeDelay
	in.sleep(exitDelay)
	in.fail(reason)
}

// call runs one exchange with the plugin, with a deadline unless limit is 0.
func (in *instance) call(ctx context.Context, limit time.Duration, exchange func(context.Context) error) error {
	begun := time.Now()
	// The caller's deadline stays here. Sent along, it could pass in the plugin first,
	// and come back as the estimator's own error.
	bounded, cancel := context.WithCancel(withoutDeadline{ctx})
	defer cancel()
	defer context.AfterFunc(in.life, cancel)()
	if limit > 0 {
		defer time.AfterFunc(limit, func() { in.fail(hang{"answer", limit}) }).Stop()
	}
	err := exchange(bounded)
	switch {
	case err != nil && ctx.Err() != nil:
		in.abandoned(begun, limit)
		return ctx.Err()
	case errors.Is(err, rpc.ErrBroken):
		in.blame(err)
	case err == nil || in.life.Err() == nil:
		in.mu.Lock()
		in.unanswered = 0
		in.mu.Unlock()
		return err
	}
	if limit > 0 && time.Since(begun) >= limit {
		return in.failure()
	}
	return lost{in.failure()}
}

// withoutDeadline ends when its context does, but does not tell when that will be.
type withoutDeadline struct{ context.Context }

func (withoutDeadline) Deadline() (time.Time, bool) { return time.Time{}, false }

// abandoned adds up the waits of callers whose own deadlines are shorter than
// limit. Otherwise they would never find a frozen plugin out.
func (in *instance) abandoned(begun time.Time, limit time.Duration) {
	if limit == 0 {
		return
	}
	in.mu.Lock()
	in.unanswered += min(time.Since(begun), time.Since(in.gaveUp))
	in.gaveUp = time.Now()
	frozen := in.unanswered >= limit
	in.mu.Unlock()
	if frozen {
		in.fail(hang{"answer", limit})
	}
}

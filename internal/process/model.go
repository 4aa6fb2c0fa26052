package process

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/protocol/rpc"
)

const (
	// batchSize is the most queries in one round trip, and under one deadline.
	batchSize = 128
	wholeGate = 1 << 30
)

// Model is a model in a plugin.
type Model interface {
	framework.Model
	// EstimateBatch returns an outcome for each request. A query that crashes
	// or hangs the plugin fails alone. An error means that none could be asked.
	EstimateBatch(ctx context.Context, reqs []framework.Request) ([]framework.Outcome, error)
	// Close waits for the calls in progress, and frees the plugin's memory.
	Close() error
}

var _ Model = (*model)(nil)

type model struct {
	plugin  *Plugin
	stored  framework.Stored
	loading *semaphore.Weighted // a lock that a caller can give up on
	loaded  atomic.Pointer[handle]

	inUse  sync.RWMutex
	closed bool
}

// handle is a model as loaded into one instance.
type handle struct {
	instance *instance
	remote   *rpc.Model
}

// load returns the model in the running instance, and loads it there if needed.
func (m *model) load(ctx context.Context) (*handle, error) {
	in, err := m.plugin.running(ctx)
	if err != nil {
		return nil, err
	}
	if h := m.loaded.Load(); h != nil && h.instance == in {
		return h, nil
	}
	if err := m.loading.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer m.loading.Release(1)
	if h := m.loaded.Load(); h != nil && h.instance.life.Err() == nil {
		return h, nil
	}
	var remote framework.Model
	err = in.call(ctx, m.plugin.config.EstimateTimeout, func(ctx context.Context) (err error) {
		remote, err = in.estimator.Load(ctx, m.stored)
		return err
	})
	if err != nil {
		return nil, err
	}
	h := &handle{instance: in, remote: remote.(*rpc.Model)}
	m.loaded.Store(h)
	return h, nil
}

// use runs one exchange with the loaded model, and reports whether it got as
// far as that.
func (m *model) use(ctx context.Context, limit time.Duration, exchange func(context.Context, *rpc.Model) error) (asked bool, err error) {
	if m.closed {
		return false, fault.Errorf(fault.Plugin, "the model of plugin %s is closed", m.plugin.config.Name)
	}
	h, err := m.load(ctx)
	if err != nil {
		return false, err
	}
	err = h.instance.call(ctx, limit, func(ctx context.Context) error { return exchange(ctx, h.remote) })
	if err == nil {
		m.plugin.answered(h.instance)
	}
	return true, err
}

// gated runs f beside other first attempts (share 1) or alone (wholeGate).
func (p *Plugin) gated(ctx context.Context, share int64, f func() error) error {
	if err := p.gate.Acquire(ctx, share); err != nil {
		return err
	}
	defer p.gate.Release(share)
	return f()
}

// twice runs f, and runs it again if the process failed under it. The second
// attempt has the plugin to itself, so a second failure is of its own making.
func (p *Plugin) twice(ctx context.Context, f func() error) error {
	err := p.gated(ctx, 1, f)
	if _, ok := errors.AsType[lost](err); ok {
		return p.gated(ctx, wholeGate, f)
	}
	return err
}

func (m *model) Estimate(ctx context.Context, req framework.Request) (result framework.Result, err error) {
	m.inUse.RLock()
	defer m.inUse.RUnlock()
	var outcomes []framework.Outcome
	err = m.plugin.twice(ctx, func() (err error) {
		outcomes, _, err = m.roundTrip(ctx, []framework.Request{req})
		return err
	})
	if err != nil {
		return result, err
	}
	return outcomes[0].Result, outcomes[0].Err
}

func (m *model) roundTrip(ctx context.Context, reqs []framework.Request) (outcomes []framework.Outcome, asked bool, err error) {
	asked, err = m.use(ctx, m.plugin.config.EstimateTimeout, func(ctx context.Context, remote *rpc.Model) (err error) {
		outcomes, err = remote.EstimateBatch(ctx, reqs)
		return err
	})
	return outcomes, asked, err
}

func (m *model) EstimateBatch(ctx context.Context, reqs []framework.Request) ([]framework.Outcome, error) {
	m.inUse.RLock()
	defer m.inUse.RUnlock()
	all := make([]framework.Outcome, 0, len(reqs))
	for batch := range slices.Chunk(reqs, batchSize) {
		var outcomes []framework.Outcome
		var asked bool
		err := m.plugin.gated(ctx, 1, func() (err error) {
			outcomes, asked, err = m.roundTrip(ctx, batch)
			return err
		})
		if _, isLost := errors.AsType[lost](err); isLost || err != nil && asked {
			outcomes, err = m.oneByOne(ctx, batch)
		}
		if all = append(all, outcomes...); err != nil {
			if len(all) == 0 {
				return nil, err
			}
			return append(all, slices.Repeat([]framework.Outcome{{Err: err}}, len(reqs)-len(all))...), nil
		}
	}
	return all, nil
}

// oneByOne finds the queries that made a batch fail. It stops with an error if
// the plugin cannot be asked at all.
func (m *model) oneByOne(ctx context.Context, reqs []framework.Request) ([]framework.Outcome, error) {
	var all []framework.Outcome
	for i := range reqs {
		err := m.plugin.gated(ctx, wholeGate, func() error {
			outcomes, asked, err := m.roundTrip(ctx, reqs[i:i+1])
			if err != nil && asked {
				outcomes, err = []framework.Outcome{{Err: err}}, nil
			}
			all = append(all, outcomes...)
			return err
		})
		if err != nil {
			return all, err
		}
	}
	return all, nil
}

func (m *model) Close() error {
	m.inUse.Lock()
	defer m.inUse.Unlock()
	m.closed = true
	m.loaded.Load().remote.Close()
	return nil
}

// planner adds EstimateSubplans to a model.
type planner struct{ m *model }

// subplansPerTrip bounds the sets of one round trip. They share work, so they are more
// than a batch of queries, and get the time of as many batches as they would fill.
const subplansPerTrip = 1024

func (p planner) EstimateSubplans(ctx context.Context, req framework.Request, sets []query.Set) ([]framework.Outcome, error) {
	m := p.m
	m.inUse.RLock()
	defer m.inUse.RUnlock()
	all := make([]framework.Outcome, 0, len(sets))
	for some := range slices.Chunk(sets, subplansPerTrip) {
		var outcomes []framework.Outcome
		limit := m.plugin.config.EstimateTimeout * time.Duration((len(some)+batchSize-1)/batchSize)
		err := m.plugin.twice(ctx, func() error {
			_, err := m.use(ctx, limit, func(ctx context.Context, remote *rpc.Model) (err error) {
				outcomes, err = remote.EstimateSubplans(ctx, req, some)
				return err
			})
			return err
		})
		if err != nil {
			return nil, err
		}
		all = append(all, outcomes...)
	}
	return all, nil
}

// learner adds Learn to a model.
type learner struct{ m *model }

// Learn may take as long as a build, so like a build it stays outside the gate,
// and is not tried again.
func (l learner) Learn(ctx context.Context, seen []framework.Observation) (parts []framework.Part, err error) {
	m := l.m
	m.inUse.RLock()
	defer m.inUse.RUnlock()
	_, err = m.use(ctx, m.plugin.config.BuildTimeout, func(ctx context.Context, remote *rpc.Model) (err error) {
		parts, err = remote.Learn(ctx, seen)
		return err
	})
	return parts, err
}

// Package process runs an estimator as a child process, and keeps it running.
//
// A [Plugin] starts its program when first needed. If the program dies, hangs
// or breaks the protocol, it is killed with all its children; the next call
// starts it again, after a pause that grows with each failure in a row, and
// models load themselves into the new process. Every failure is a fault.Plugin
// error that ends with the program's last output.
//
// This guards against a faulty plugin, not a hostile one: the program has all
// the rights of the user.
package process

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/protocol/rpc"
)

// Config says how to run a plugin.
type Config struct {
	Name string // for messages
	Path string // of the program; it is never looked up in PATH
	Args []string
	// SHA256, if not empty, is the program's checksum in hexadecimal. A program
	// that differs is not started.
	SHA256 string

	StartTimeout    time.Duration // until it has described itself; 15 s if zero
	EstimateTimeout time.Duration // for a load, or a round trip of estimates; 30 s if zero
	BuildTimeout    time.Duration // for a build, an update or learning; none if zero
	CloseTimeout    time.Duration // for it to exit when asked; 2 s if zero
}

// The pause before a restart is nothing after one failure, and then doubles
// from firstPause to longestPause. A call sits out a pause of up to patience,
// and otherwise fails at once.
const (
	firstPause   = 10 * time.Millisecond
	longestPause = 30 * time.Second
	patience     = time.Second
	// hangWeight is how many failures a missed deadline counts as, so that few
	// callers in a row wait for one.
	hangWeight = 3
)

// Plugin is an estimator's program. It is safe for concurrent use.
type Plugin struct {
	config Config
	life   context.Context
	end    context.CancelFunc
	// gate is shared by first attempts at estimates, and held whole by a retry.
	gate *semaphore.Weighted

	mu          sync.Mutex
	current     *instance // starting, running, or the last one to have failed
	failures    int       // since the last answer
	description *framework.Description
}

// New returns a plugin that is not yet started.
func New(config Config) *Plugin {
	config.StartTimeout = cmp.Or(config.StartTimeout, 15*time.Second)
	config.EstimateTimeout = cmp.Or(config.EstimateTimeout, 30*time.Second)
	config.CloseTimeout = cmp.Or(config.CloseTimeout, 2*time.Second)
	life, end := context.WithCancel(context.Background())
	return &Plugin{config: config, life: life, end: end, gate: semaphore.NewWeighted(wholeGate)}
}

// Estimator starts the plugin if it is not running. The estimator and its
// models outlast restarts. The models are [Model]s, and are SubplanModels and
// Learners exactly if the plugin's are.
func (p *Plugin) Estimator(ctx context.Context) (framework.Estimator, error) {
	in, err := p.running(ctx)
	if err != nil {
		return nil, err
	}
	return estimator{plugin: p, description: in.estimator.Describe()}, nil
}

// Close stops the plugin for good, and returns once its process is gone. Calls
// in progress fail. It reports a plugin that would not exit and was killed.
func (p *Plugin) Close() error {
	p.mu.Lock()
	p.end()
	in := p.current
	p.mu.Unlock()
	if in == nil {
		return nil
	}
	<-in.finished
	return in.closeErr
}

// running returns an instance that was alive a moment ago.
func (p *Plugin) running(ctx context.Context) (*instance, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	in, err := p.instance()
	if err != nil {
		return nil, err
	}
	select {
	case <-in.started:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if in.estimator == nil {
		return nil, in.failure()
	}
	return in, nil
}

// instance returns the current instance, or a successor if it has failed.
func (p *Plugin) instance() (*instance, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.life.Err() != nil {
		return nil, fault.Errorf(fault.Plugin, "plugin %s is closed", p.config.Name)
	}
	last := p.current
	if last != nil && last.life.Err() == nil {
		return last, nil
	}
	var wait time.Duration
	if last != nil {
		failures := p.failures + 1
		if _, ok := errors.AsType[hang](context.Cause(last.life)); ok {
			failures += hangWeight - 1
		}
		if wait = time.Until(last.diedAt().Add(pause(failures))); wait > patience {
			return nil, fmt.Errorf("no restart for %v, after repeated failures: %w", wait.Round(100*time.Millisecond), last.failure())
		}
		p.failures = failures
	}
	p.current = newInstance(p.config)
	go p.current.run(p.life, last, wait, p.admit)
	return p.current, nil
}

func pause(failures int) time.Duration {
	if failures < 2 {
		return 0
	}
	return min(longestPause, firstPause<<min(failures-2, 20))
}

// answered notes that the plugin works.
func (p *Plugin) answered(in *instance) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if in == p.current {
		p.failures = 0
	}
}

// admit refuses a program that was replaced by another between two starts.
func (p *Plugin) admit(d framework.Description) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if was := p.description; was != nil && (was.Name != d.Name || was.Version != d.Version) {
		return fmt.Errorf("changed from %s version %d to %s version %d while in use", was.Name, was.Version, d.Name, d.Version)
	}
	p.description = &d
	return nil
}

type estimator struct {
	plugin      *Plugin
	description framework.Description
}

func (e estimator) Describe() framework.Description { return e.description }

func (e estimator) Build(ctx context.Context, req framework.BuildRequest) (framework.Synopsis, error) {
	return e.synopsis(ctx, func(ctx context.Context, remote *rpc.Client) (framework.Synopsis, error) {
		return remote.Build(ctx, req)
	})
}

func (e estimator) Update(ctx context.Context, req framework.UpdateRequest) (framework.Synopsis, error) {
	return e.synopsis(ctx, func(ctx context.Context, remote *rpc.Client) (framework.Synopsis, error) {
		return remote.Update(ctx, req)
	})
}

// synopsis runs a call that makes one. It is not tried again.
func (e estimator) synopsis(ctx context.Context, call func(context.Context, *rpc.Client) (framework.Synopsis, error)) (synopsis framework.Synopsis, err error) {
	in, err := e.plugin.running(ctx)
	if err != nil {
		return synopsis, err
	}
	err = in.call(ctx, e.plugin.config.BuildTimeout, func(ctx context.Context) (err error) {
		synopsis, err = call(ctx, in.estimator)
		return err
	})
	if err == nil {
		e.plugin.answered(in)
	}
	return synopsis, err
}

func (e estimator) Load(ctx context.Context, stored framework.Stored) (framework.Model, error) {
	m := &model{plugin: e.plugin, stored: stored, loading: semaphore.NewWeighted(1)}
	var loaded *handle
	err := e.plugin.twice(ctx, func() (err error) {
		loaded, err = m.load(ctx)
		return err
	})
	if err != nil {
		return nil, err
	}
	switch subplans, learn := loaded.remote.Offers(); {
	case subplans && learn:
		return struct {
			*model
			planner
			learner
		}{m, planner{m}, learner{m}}, nil
	case subplans:
		return struct {
			*model
			planner
		}{m, planner{m}}, nil
	case learn:
		return struct {
			*model
			learner
		}{m, learner{m}}, nil
	}
	return m, nil
}

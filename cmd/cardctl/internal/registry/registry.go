// Package registry knows which estimators the command can run, and runs each as
// a plugin process when it is first needed.
//
// A built-in estimator is the command's own binary, started with a hidden
// argument. Nothing else is ever run: a catalog can name an estimator, but not
// a program.
package registry

import (
	"context"
	"maps"
	"os"
	"slices"
	"sync"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/plugin"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/process"
)

// Builtins holds the estimators that are compiled into the command, by name.
type Builtins map[string]func() framework.Estimator

const serveArgument = "serve-builtin"

// Serve runs a built-in estimator as a plugin, if that is what the process's
// arguments ask for, and reports whether they do.
func Serve(args []string, builtins Builtins) bool {
	if len(args) != 2 || args[0] != serveArgument || builtins[args[1]] == nil {
		return false
	}
	plugin.Serve(builtins[args[1]]())
	return true
}

// Registry is a host.Estimators whose estimators run in processes of their own.
// It is safe for concurrent use.
type Registry struct {
	builtins Builtins

	mu      sync.Mutex
	plugins map[string]*process.Plugin
}

// New returns a registry that has started nothing.
func New(builtins Builtins) *Registry {
	return &Registry{builtins: builtins, plugins: map[string]*process.Plugin{}}
}

// Names implements host.Estimators.
func (r *Registry) Names() []string { return slices.Sorted(maps.Keys(r.builtins)) }

// Estimator implements host.Estimators.
func (r *Registry) Estimator(ctx context.Context, name string) (framework.Estimator, error) {
	p, err := r.plugin(name)
	if err != nil {
		return nil, err
	}
	return p.Estimator(ctx)
}

func (r *Registry) plugin(name string) (*process.Plugin, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if p := r.plugins[name]; p != nil {
		return p, nil
	}
	if err := host.CheckName(r, name); err != nil {
		return nil, err
	}
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	r.plugins[name] = process.New(process.Config{Name: name, Path: self, Args: []string{serveArgument, name}})
	return r.plugins[name], nil
}

// Close stops every plugin, and waits until they are gone.
func (r *Registry) Close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	var wg sync.WaitGroup
	for _, p := range r.plugins {
		wg.Go(func() { _ = p.Close() }) // one that had to be killed is just as gone
	}
	wg.Wait()
}

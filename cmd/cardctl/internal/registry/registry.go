// Package registry knows which estimators the command can run, and runs each as
// a plugin process when it is first needed.
//
// A built-in estimator is the command's own binary, started with a hidden
// argument. An added one is a copy in the user's plugin folder, and starts only
// while it has the SHA-256 that it was added with. Nothing else is ever run: a
// catalog can name an estimator, but not a program. The pin catches accidents,
// not someone who can write to that folder, and it does not cover a script's
// interpreter or libraries.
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
	folder   folder

	mu      sync.Mutex
	plugins map[string]*process.Plugin
}

// New returns a registry that has started nothing.
func New(builtins Builtins) *Registry {
	return &Registry{builtins: builtins, folder: userFolder(), plugins: map[string]*process.Plugin{}}
}

// Names implements host.Estimators. The built-in estimators come first.
func (r *Registry) Names() []string {
	return append(slices.Sorted(maps.Keys(r.builtins)), r.Added()...)
}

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
	config, err := r.config(name)
	if err != nil {
		return nil, err
	}
	r.plugins[name] = process.New(config)
	return r.plugins[name], nil
}

func (r *Registry) config(name string) (process.Config, error) {
	if r.builtins[name] != nil {
		self, err := os.Executable()
		return process.Config{Name: name, Path: self, Args: []string{serveArgument, name}}, err
	}
	p, err := r.folder.pin(name)
	return process.Config{Name: name, Path: r.folder.program(name), SHA256: p.SHA256}, err
}

// Program says how to run what the user has asked for by hand: a built-in
// estimator by its name, or any program by its path.
func (r *Registry) Program(path string) (process.Config, error) {
	if r.builtins[path] != nil {
		return r.config(path)
	}
	return process.Config{Name: path, Path: path}, checkProgram(path)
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

package registry

import (
	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/internal/process"
)

// State says where an estimator comes from, and whether it may run.
type State string

// The states of an estimator.
const (
	BuiltIn State = "built-in"
	Added   State = "added"
	Changed State = "changed" // its program differs from its pin, or either cannot be read
)

// Info is what is known of an estimator without starting it.
type Info struct {
	framework.Description
	State  State
	Path   string // of an added plugin's program
	SHA256 string // as pinned
}

// List describes every estimator, in the order of [Registry.Names].
func (r *Registry) List() []Info {
	var all []Info
	for _, name := range r.Names() {
		all = append(all, r.info(name))
	}
	return all
}

func (r *Registry) info(name string) Info {
	if r.builtins[name] != nil {
		return Info{Description: r.builtins[name]().Describe(), State: BuiltIn}
	}
	p, _ := r.folder.pin(name) // a damaged pin is empty, and matches no program
	info := Info{Description: p.Description, State: Changed, Path: r.folder.program(name), SHA256: p.SHA256}
	info.Name = name
	if sum, err := process.Checksum(info.Path); err == nil && sum == p.SHA256 {
		info.State = Added
	}
	return info
}

package main

import (
	"maps"
	"slices"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/internal/verbatim"
)

// shipped returns the built-in estimators, less those that TestMain adds.
func shipped() (all host.InProcess) {
	for _, name := range slices.Sorted(maps.Keys(builtins)) {
		est := builtins[name]()
		if _, added := est.(verbatim.Estimator); !added {
			all = append(all, est)
		}
	}
	return all
}

func TestBuiltinsConform(t *testing.T) {
	for _, est := range shipped() {
		name := est.Describe().Name
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if builtins[name] == nil {
				t.Error("the command knows it by another name")
			}
			if testing.Short() {
				est = defaultsOnly{est}
			}
			plugintest.Conform(t, est)
		})
	}
}

// defaultsOnly hides an estimator's other choices from the kit.
type defaultsOnly struct{ framework.Estimator }

func (e defaultsOnly) Describe() framework.Description {
	d := e.Estimator.Describe()
	d.Options = slices.Clone(d.Options)
	for i := range d.Options {
		d.Options[i].Choices = nil
	}
	return d
}

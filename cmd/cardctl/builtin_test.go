package main

import (
	"slices"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/internal/verbatim"
)

func TestBuiltinsConform(t *testing.T) {
	for name, newEstimator := range builtins {
		est := newEstimator()
		if _, ok := est.(verbatim.Estimator); ok {
			continue // added by TestMain
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if got := est.Describe().Name; got != name {
				t.Errorf("it calls itself %q", got)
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

package catalog

import (
	"github.com/cardctl/cardctl/internal/spec"
)

// Find returns the entries that a spec may mean: the one with just those
// options if there is one, and otherwise, for a bare name, all of that
// estimator's. An option set to its default is the same as one left out.
func (c *Catalog) Find(s spec.Spec) []*Entry {
	var named []*Entry
	for _, e := range c.Entries {
		if e.Estimator != s.Name {
			continue
		}
		if e.is(s) {
			return []*Entry{e}
		}
		if len(s.Options) == 0 {
			named = append(named, e)
		}
	}
	return named
}

func (e *Entry) is(s spec.Spec) bool {
	for key, value := range s.Options {
		if e.Options[key] != value {
			return false
		}
	}
	label, err := spec.Parse(e.Label)
	for key := range label.Options {
		if _, given := s.Options[key]; !given {
			return false
		}
	}
	return err == nil
}

package server

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/live"
	"github.com/cardctl/cardctl/host"
)

// version is one version of the catalog. Its last user closes it.
type version struct {
	*host.Catalog
	// design has the entries' own names for its arms, and none if the catalog has
	// no default.
	design live.Design
	label  string // of the design
	arms   []*host.Model
	users  atomic.Int64
}

func (v *version) retain() *version {
	v.users.Add(1)
	return v
}

func (v *version) release() {
	if v.users.Add(-1) == 0 {
		v.Close()
	}
}

// load verifies and loads the arms, so that no request meets one that cannot answer.
func (v *version) load(ctx context.Context, design live.Design) error {
	if _, err := v.Entries(""); err != nil && slices.Equal(design.Arms, []string{""}) {
		return nil // there is no default, so requests must name their estimator
	}
	v.design.Weights = design.Weights
	for _, name := range design.Arms {
		m, err := v.Model(ctx, name)
		if err != nil {
			return err
		}
		if slices.Contains(v.arms, m) {
			return fmt.Errorf("%s cannot be compared with itself; name different entries", m.Name())
		}
		if err := m.Entry().Verify(ctx); err != nil {
			return err
		}
		v.arms, v.design.Arms = append(v.arms, m), append(v.design.Arms, m.Name())
	}
	v.label = v.design.String()
	return nil
}

// catalogs holds the version that new requests get.
type catalogs struct {
	dir        string
	estimators host.Estimators
	design     live.Design
	stale      atomic.Bool // the folder holds a version that could not be loaded

	mu      sync.RWMutex
	current *version
}

// acquire returns the current version, which the caller must release.
func (c *catalogs) acquire() *version {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.current.retain()
}

// reload makes the folder's version the current one, or else changes nothing.
func (c *catalogs) reload(ctx context.Context) error {
	opened, err := host.Open(c.dir, c.estimators)
	if err != nil {
		return err
	}
	next := (&version{Catalog: opened}).retain()
	if err := next.load(ctx, c.design); err != nil {
		next.release()
		return err
	}
	c.mu.Lock()
	previous := c.current
	c.current = next
	c.mu.Unlock()
	if previous != nil {
		previous.release()
	}
	return nil
}

func (c *catalogs) changed() bool {
	v := c.acquire()
	defer v.release()
	return v.Stale()
}

func (c *catalogs) close() { c.current.release() }

// watch follows the folder. While that cannot be loaded, the last good version
// answers, and the looks grow rarer.
func (s *Server) watch(ctx context.Context) {
	const longest = 5 * time.Second
	var reported string
	for wait := s.Poll; pause(ctx, wait); {
		var err error
		if s.catalogs.changed() {
			if err = s.catalogs.reload(ctx); err == nil {
				s.Log.Info("loaded a new catalog")
			}
			s.metrics.reloads.WithLabelValues(outcome(err)).Inc()
		}
		if s.catalogs.stale.Store(err != nil); err == nil {
			wait, reported = s.Poll, ""
			continue
		}
		if wait = max(s.Poll, min(2*wait, longest)); err.Error() != reported && ctx.Err() == nil {
			reported = err.Error()
			s.Log.Warn("still answering from the earlier catalog", "error", err)
		}
	}
}

package local

import (
	"maps"
	"slices"
	"sync"
)

// cachedRows bounds the rows of all cached groupings; each costs some 20 bytes.
const cachedRows = 1 << 25

// cache keeps the groupings that were used last.
type cache struct {
	mu      sync.Mutex
	entries map[string]*cacheEntry
	clock   int
	rows    int
}

type cacheEntry struct {
	filling  sync.Mutex // guards grouping
	grouping *grouping
	lastUsed int
	rows     int // what the entry adds to cache.rows; 0 until it is filled
}

// get returns the grouping of that name, which it builds at most once at a
// time. A failure is not kept, since it may be only a cancellation.
func (c *cache) get(name string, build func() (*grouping, error)) (*grouping, error) {
	entry := c.touch(name)
	entry.filling.Lock()
	defer entry.filling.Unlock()
	if entry.grouping == nil {
		g, err := build()
		if err != nil {
			return nil, err
		}
		entry.grouping = g
		c.admit(entry, g.size())
	}
	return entry.grouping, nil
}

func (c *cache) touch(name string) *cacheEntry {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entries == nil {
		c.entries = map[string]*cacheEntry{}
	}
	if c.entries[name] == nil {
		c.entries[name] = &cacheEntry{}
	}
	c.clock++
	c.entries[name].lastUsed = c.clock
	return c.entries[name]
}

// admit counts a new entry's rows, and evicts older entries to make room.
func (c *cache) admit(entry *cacheEntry, rows int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	entry.rows = rows
	if c.rows += rows; c.rows <= cachedRows {
		return
	}
	byAge := func(a, b string) int { return c.entries[a].lastUsed - c.entries[b].lastUsed }
	for _, name := range slices.SortedFunc(maps.Keys(c.entries), byAge) {
		if old := c.entries[name]; c.rows > cachedRows && old != entry && old.rows > 0 {
			c.rows -= old.rows
			delete(c.entries, name)
		}
	}
}

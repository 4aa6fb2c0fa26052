package local

import (
	"container/list"
	"sync"

	"github.com/cardctl/cardctl/internal/spill"
)

// cacheable is what a cache holds.
type cacheable interface {
	// load returns the share of the cache that it takes under a limit on memory.
	load(limit int64) float64
	// aliases lists the further names under which [cache.find] finds it.
	aliases() []string
	free()
}

// cache keeps the values that were used last.
type cache[T cacheable] struct {
	mu      sync.Mutex
	entries map[string]*cacheEntry[T]
	aliases map[string]*cacheEntry[T]
	idle    list.List // of the filled entries that have no user, the oldest first
	load    float64
}

type cacheEntry[T cacheable] struct {
	name    string
	users   int
	place   *list.Element // in idle
	load    float64
	filling sync.Mutex // guards the rest
	filled  bool
	value   T
}

// get returns the value of that name, which it builds at most once at a time, and
// which stays until it is released. A failure is not kept, since it may be only a
// cancellation.
func (c *cache[T]) get(crew *crew, name string, build func() (T, error)) (value T, release func(), err error) {
	c.mu.Lock()
	if c.entries == nil {
		c.entries, c.aliases = map[string]*cacheEntry[T]{}, map[string]*cacheEntry[T]{}
	}
	if c.entries[name] == nil {
		c.entries[name] = &cacheEntry[T]{name: name}
	}
	entry := c.entries[name]
	release = c.use(entry)
	c.mu.Unlock()

	crew.lock(&entry.filling)
	defer entry.filling.Unlock()
	if entry.filled {
		return entry.value, release, nil
	}
	if value, err = build(); err != nil {
		release()
		return value, nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	machine := 4 * spill.DefaultLimit()
	entry.value, entry.filled, entry.load = value, true, value.load(min(crew.space.Limit(), machine))
	for _, alias := range value.aliases() {
		c.aliases[alias] = entry
	}
	c.load += entry.load
	c.evict()
	return value, release, nil
}

// find returns a value by an alias. If there is none, release is nil.
func (c *cache[T]) find(alias string) (value T, release func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	entry := c.aliases[alias]
	if entry == nil {
		return value, nil
	}
	return entry.value, c.use(entry)
}

func (c *cache[T]) use(entry *cacheEntry[T]) (release func()) {
	if entry.users++; entry.place != nil {
		c.idle.Remove(entry.place)
		entry.place = nil
	}
	return func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if entry.users--; entry.users == 0 && entry.filled {
			entry.place = c.idle.PushBack(entry)
		} else if entry.users == 0 {
			delete(c.entries, entry.name)
		}
	}
}

func (c *cache[T]) evict() {
	for c.load > 1 && c.idle.Len() > 0 {
		old := c.idle.Remove(c.idle.Front()).(*cacheEntry[T])
		delete(c.entries, old.name)
		for _, alias := range old.value.aliases() {
			if c.aliases[alias] == old {
				delete(c.aliases, alias)
			}
		}
		c.load -= old.load
		old.value.free()
	}
}

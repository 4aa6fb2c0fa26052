package sample

import (
	"context"
	"fmt"
	"sync"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/fault"
)

// Lazy reads and decodes each part once, when it is first asked for. It is safe
// for concurrent use.
type Lazy[T any] struct {
	parts  framework.PartReader
	decode func(*codec.Reader) T
	byName map[string]*lazyPart[T]
}

type lazyPart[T any] struct {
	mu    sync.Mutex
	ready bool
	value T
}

// NewLazy returns a cache of parts. Decode must read all of a part's bytes.
func NewLazy[T any](parts framework.PartReader, decode func(*codec.Reader) T) *Lazy[T] {
	l := &Lazy[T]{parts: parts, decode: decode, byName: map[string]*lazyPart[T]{}}
	for _, info := range parts.List() {
		l.byName[info.Name] = &lazyPart[T]{}
	}
	return l
}

// Has reports whether the synopsis has a part of that name.
func (l *Lazy[T]) Has(name string) bool { return l.byName[name] != nil }

// Get returns a decoded part, which the caller must not change. A part that
// does not exist is a fault.NoSynopsis.
func (l *Lazy[T]) Get(ctx context.Context, name string) (T, error) {
	var none T
	part := l.byName[name]
	if part == nil {
		return none, fault.Errorf(fault.NoSynopsis, "the synopsis has no %s", name)
	}
	part.mu.Lock()
	defer part.mu.Unlock()
	if !part.ready {
		data, err := l.parts.Read(ctx, name)
		if err != nil {
			return none, err
		}
		r := codec.NewReader(data)
		value := l.decode(r)
		if err := r.End(); err != nil {
			return none, fmt.Errorf("%s: %w", name, err)
		}
		part.value, part.ready = value, true
	}
	return part.value, nil
}

// Package spill keeps rows within a limit on memory, by moving them to
// temporary files.
//
// A [Space] holds the limit and the files. Its tables share a quarter of the
// limit, and write what does not fit there; [Partitions] buffer an eighth. The
// rest is for the caller's work on the pieces, and for garbage. The files last
// as long as the process at most, so their format has no version.
package spill

import (
	"errors"
	"sync"
	"sync/atomic"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

// The limit is divided by these.
const (
	keptShare   = 4
	bufferShare = 8
)

// DefaultLimit returns a quarter of the machine's memory, or of the container's
// if that is less.
var DefaultLimit = sync.OnceValue(func() int64 {
	total, err := memlimit.FromSystem()
	if err != nil {
		total = 4 << 30 // the system does not say
	}
	if container, err := memlimit.FromCgroup(); err == nil && container > 0 {
		total = min(total, container)
	}
	return int64(total / 4)
})

// Space is a limit on memory, and a temporary folder for what exceeds it. It and
// all that it makes are safe for concurrent use.
type Space struct {
	limit atomic.Int64
	kept  atomic.Int64 // the bytes of the chunks that tables hold in memory

	mu     sync.Mutex
	folder *folder // nil while there are no files
	files  map[*file]bool
	closed bool
}

// NewSpace returns a space with a limit in bytes, or with [DefaultLimit] for 0.
// It removes the folders that killed processes have left.
func NewSpace(limit int64) *Space {
	sweep()
	s := &Space{files: map[*file]bool{}}
	s.SetLimit(limit)
	return s
}

// SetLimit changes the limit for the work that starts from now on.
func (s *Space) SetLimit(limit int64) {
	if limit <= 0 {
		limit = DefaultLimit()
	}
	s.limit.Store(limit)
}

// Limit returns the limit in bytes.
func (s *Space) Limit() int64 { return s.limit.Load() }

// Close removes all files. Rows that were in them can no longer be read.
func (s *Space) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	var err error
	for f := range s.files {
		err = errors.Join(err, s.remove(f))
	}
	return err
}

// keep claims memory for a chunk, if there is enough.
func (s *Space) keep(bytes int64) bool {
	if s.kept.Add(bytes) <= s.Limit()/keptShare {
		return true
	}
	s.kept.Add(-bytes)
	return false
}

package spill

import (
	"sync"
	"sync/atomic"
)

// Stacks holds pages of bytes in numbered stacks. Pages stay in memory while the
// [Space] has room. The others go to one file, where each names the one below it,
// so that any number of them takes no memory.
type Stacks struct {
	space  *Space
	stacks []stack
	open   func() (*file, error)
	file   atomic.Pointer[file]
}

type stack struct {
	mu   sync.Mutex
	kept [][]byte
	top  extent // of the last page in the file; zero if there is none
}

// linkBytes is the size of an extent at the end of a page.
const linkBytes = 16

// NewStacks returns n empty stacks.
func (s *Space) NewStacks(n int) *Stacks {
	stacks := &Stacks{space: s, stacks: make([]stack, n)}
	stacks.open = sync.OnceValues(func() (*file, error) {
		f, err := s.newFile(1)
		stacks.file.Store(f)
		return f, err
	})
	return stacks
}

// Push adds a page to stack i. It returns the page emptied, or nil if it has kept
// that memory.
func (s *Stacks) Push(i int, page []byte) ([]byte, error) {
	to := &s.stacks[i]
	to.mu.Lock()
	defer to.mu.Unlock()
	if s.space.keep(int64(cap(page))) {
		to.kept = append(to.kept, page)
		return nil, nil
	}
	f, err := s.open()
	if err != nil {
		return nil, err
	}
	page = le.AppendUint32(le.AppendUint32(le.AppendUint64(page, uint64(to.top.offset)), to.top.length), to.top.sum)
	extents, err := f.write(page, []int{len(page)})
	if err != nil {
		return nil, err
	}
	to.top = extents[0]
	return page[:0], nil
}

// Pop removes some page from stack i, or returns nil if it is empty. It may reuse
// the memory of a page that it has returned before.
func (s *Stacks) Pop(i int, reuse []byte) ([]byte, error) {
	from := &s.stacks[i]
	from.mu.Lock()
	defer from.mu.Unlock()
	if n := len(from.kept) - 1; n >= 0 {
		page := from.kept[n]
		from.kept[n], from.kept = nil, from.kept[:n]
		s.space.kept.Add(-int64(cap(page)))
		return page, nil
	}
	if from.top.length == 0 {
		return nil, nil
	}
	page, err := s.file.Load().read(from.top, reuse)
	if err != nil {
		return nil, err
	}
	link := page[len(page)-linkBytes:]
	from.top = extent{offset: int64(le.Uint64(link)), length: le.Uint32(link[8:]), sum: le.Uint32(link[12:])}
	return page[:len(page)-linkBytes], nil
}

// Close frees the pages that are left, and the file. It must be the last call.
func (s *Stacks) Close() error {
	for i := range s.stacks {
		for _, page := range s.stacks[i].kept {
			s.space.kept.Add(-int64(cap(page)))
		}
	}
	if f := s.file.Load(); f != nil {
		return f.release()
	}
	return nil
}

package spill

import (
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"slices"
	"sync/atomic"
)

// file is a temporary file that only grows. It is removed with its last user.
type file struct {
	space *Space
	os    *os.File
	size  atomic.Int64
	users atomic.Int32
}

// extent is where one column of one chunk lies in a file.
type extent struct {
	offset int64
	length uint32
	sum    uint32
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func writeError(err error) error {
	return fmt.Errorf("cannot write a temporary file: %w; set TMPDIR to a folder with room, or raise --memory", err)
}

func (s *Space) newFile(users int) (*file, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil, errors.New("cannot write a temporary file: the data is closed")
	}
	if s.folder == nil {
		var err error
		if s.folder, err = newFolder(); err != nil {
			return nil, writeError(err)
		}
	}
	created, err := os.CreateTemp(s.folder.path, "")
	if err != nil {
		return nil, errors.Join(writeError(err), s.tidy())
	}
	f := &file{space: s, os: created}
	f.users.Store(int32(users))
	s.files[f] = true
	return f, nil
}

func (f *file) release() error {
	if f.users.Add(-1) > 0 {
		return nil
	}
	f.space.mu.Lock()
	defer f.space.mu.Unlock()
	return f.space.remove(f)
}

func (s *Space) remove(f *file) error {
	if !s.files[f] {
		return nil
	}
	delete(s.files, f)
	return errors.Join(f.os.Close(), os.Remove(f.os.Name()), s.tidy())
}

// tidy removes the folder if it has no files.
func (s *Space) tidy() error {
	if len(s.files) > 0 {
		return nil
	}
	defer func() { s.folder = nil }()
	return s.folder.remove()
}

// write appends data, which is some columns that end at the given offsets.
func (f *file) write(data []byte, ends []int) ([]extent, error) {
	base := f.size.Add(int64(len(data))) - int64(len(data))
	if _, err := f.os.WriteAt(data, base); err != nil {
		return nil, writeError(err)
	}
	extents, start := make([]extent, len(ends)), 0
	for i, end := range ends {
		extents[i] = extent{offset: base + int64(start), length: uint32(end - start), sum: crc32.Checksum(data[start:end], castagnoli)}
		start = end
	}
	return extents, nil
}

// read returns an extent's bytes, in buffer if it has room.
func (f *file) read(e extent, buffer []byte) ([]byte, error) {
	data := slices.Grow(buffer[:0], int(e.length))[:e.length]
	if _, err := f.os.ReadAt(data, e.offset); err != nil {
		return nil, fmt.Errorf("cannot read the temporary file %s: %w", f.os.Name(), err)
	}
	if crc32.Checksum(data, castagnoli) != e.sum {
		return nil, fmt.Errorf("the temporary file %s is damaged; check the disk, or set TMPDIR to another", f.os.Name())
	}
	return data, nil
}

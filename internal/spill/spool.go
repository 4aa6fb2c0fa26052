package spill

import (
	"bytes"
	"errors"
	"io"
)

// Spool reads a stream to its end, and returns its content for reading at will.
// A long one is kept in a file until the space is closed.
func (s *Space) Spool(r io.Reader) (*io.SectionReader, error) {
	const most = 8 << 20
	room := min(s.Limit()/32+1, most)
	data, err := io.ReadAll(io.LimitReader(r, room))
	if err != nil || int64(len(data)) < room {
		return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), err
	}
	f, err := s.newFile(1)
	if err != nil {
		return nil, err
	}
	for ended := false; ; {
		if _, err := f.write(data, nil); err != nil {
			return nil, errors.Join(err, f.release())
		}
		if ended {
			return io.NewSectionReader(f.os, 0, f.size.Load()), nil
		}
		n, err := r.Read(data[:room])
		if data, ended = data[:n], errors.Is(err, io.EOF); err != nil && !ended {
			return nil, errors.Join(err, f.release())
		}
	}
}

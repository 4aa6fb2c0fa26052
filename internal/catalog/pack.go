package catalog

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/kernels"
)

// What a pack holds, which is also the extension of its file.
const (
	synopsisKind = "synopsis"
	shapesKind   = "shapes"
)

// packRef is what the manifest knows of a pack. The index holds the checksum of
// each part, so Sum covers the whole file.
type packRef struct {
	Sum   uint64 `json:"sum"`   // of the index
	Index int64  `json:"index"` // the index's bytes
	Size  int64  `json:"size"`  // the file's bytes
}

// A pack is a file of parts: an index, and then the parts' bytes in its order.
// For each part the index has its name, its tables, its length and its
// checksum. There is no header, so that the file never exceeds framework.Size.
type pack struct {
	packRef
	kind    string
	pending []byte // the contents, if they have not been stored
	path    string
	written time.Time
	file    io.ReaderAt
	err     error // why there is no file
}

func newPack(kind string, parts []framework.Part) *pack {
	data := make([]byte, 0, framework.Size(parts...))
	text := func(s string) { data = append(binary.AppendUvarint(data, uint64(len(s))), s...) }
	for _, part := range parts {
		text(part.Name)
		data = binary.AppendUvarint(data, uint64(len(part.Tables)))
		for _, table := range part.Tables {
			text(table)
		}
		data = binary.AppendUvarint(data, uint64(len(part.Data)))
		data = binary.LittleEndian.AppendUint64(data, kernels.Checksum(part.Data))
	}
	ref := packRef{Sum: kernels.Checksum(data), Index: int64(len(data))}
	for _, part := range parts {
		data = append(data, part.Data...)
	}
	ref.Size = int64(len(data))
	return &pack{packRef: ref, kind: kind, pending: data, file: bytes.NewReader(data)}
}

func (p *pack) name() string { return fmt.Sprintf("%s%016x.%s", filePrefix, p.Sum, p.kind) }

// open attaches the pack to its file in dir, which it returns for closing. If
// there is none, reading the pack gives the reason.
func (p *pack) open(dir string) *os.File {
	p.path = filepath.Join(dir, p.name())
	f, err := os.Open(p.path)
	if errors.Is(err, fs.ErrNotExist) {
		err = p.damaged("the file is missing")
	}
	if err != nil {
		p.err = err
		return nil
	}
	p.file = f
	if info, err := f.Stat(); err != nil {
		p.err = err
	} else if p.written = info.ModTime(); info.Size() != p.Size {
		p.err = p.damaged(fmt.Sprintf("it has %d bytes, not %d", info.Size(), p.Size))
	}
	return f
}

func (p *pack) damaged(why string) error { return &DamageError{Path: p.path, Why: why} }

// span locates some bytes of a pack.
type span struct {
	offset, size int64
	sum          uint64
}

func (p *pack) read(s span) ([]byte, error) {
	if p.err != nil {
		return nil, p.err
	}
	if s.size < 0 || s.size > p.Size-s.offset {
		return nil, p.damaged("a part lies outside it")
	}
	data := make([]byte, s.size)
	if n, err := p.file.ReadAt(data, s.offset); n < len(data) {
		if errors.Is(err, io.EOF) {
			err = p.damaged("it is cut short")
		}
		return nil, err
	}
	if kernels.Checksum(data) != s.sum {
		return nil, p.damaged("a checksum does not match")
	}
	return data, nil
}

// index is a framework.PartReader for a pack.
type index struct {
	pack  *pack
	infos []framework.PartInfo
	spans map[string]span
}

func (p *pack) index() (*index, error) {
	data, err := p.read(span{size: p.Index, sum: p.Sum})
	if err != nil {
		return nil, err
	}
	x := &index{pack: p, spans: map[string]span{}}
	in, offset := cursor{data: data}, p.Index
	for len(in.data) > 0 {
		info := framework.PartInfo{Name: string(in.take(in.number()))}
		for n := in.number(); n > 0 && !in.failed; n-- {
			info.Tables = append(info.Tables, string(in.take(in.number())))
		}
		size, sum := in.number(), in.take(8)
		if in.failed || size > uint64(p.Size-offset) {
			return nil, p.damaged("its index is malformed")
		}
		x.infos = append(x.infos, info)
		x.spans[info.Name] = span{offset: offset, size: int64(size), sum: binary.LittleEndian.Uint64(sum)}
		offset += int64(size)
	}
	return x, nil
}

func (x *index) List() []framework.PartInfo { return x.infos }

func (x *index) Read(ctx context.Context, name string) ([]byte, error) {
	s, ok := x.spans[name]
	if !ok {
		return nil, fmt.Errorf("the synopsis has no part %q", name)
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return x.pack.read(s)
}

func (p *pack) parts(ctx context.Context) ([]framework.Part, error) {
	x, err := p.index()
	if err != nil {
		return nil, err
	}
	parts := make([]framework.Part, len(x.infos))
	for i, info := range x.infos {
		parts[i].PartInfo = info
		if parts[i].Data, err = x.Read(ctx, info.Name); err != nil {
			return nil, err
		}
	}
	return parts, nil
}

// cursor reads an index. After a failure it returns zeros.
type cursor struct {
	data   []byte
	failed bool
}

func (c *cursor) number() uint64 {
	n, size := binary.Uvarint(c.data)
	if size <= 0 {
		c.data, c.failed = nil, true
		return 0
	}
	c.data = c.data[size:]
	return n
}

func (c *cursor) take(n uint64) []byte {
	if n > uint64(len(c.data)) {
		c.data, c.failed = nil, true
		return nil
	}
	taken := c.data[:n]
	c.data = c.data[n:]
	return taken
}

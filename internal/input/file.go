package input

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"

	"github.com/cardctl/cardctl/internal/input/locate"
	"github.com/cardctl/cardctl/internal/input/token"
	"github.com/cardctl/cardctl/internal/spill"
)

// pipe is a source that can be read only once. Its content is kept, because a
// table may be scanned several times.
type pipe struct {
	content func() (*io.SectionReader, error)
	space   *spill.Space // where it is kept; nil for memory
}

// openPipe returns nil for a path that is no pipe.
func openPipe(path string, stdin io.Reader) *pipe {
	if path != locate.Stdin {
		if info, err := os.Stat(path); err != nil || info.Mode()&(os.ModeNamedPipe|os.ModeCharDevice) == 0 {
			return nil
		}
	}
	p := &pipe{}
	p.content = sync.OnceValues(func() (*io.SectionReader, error) {
		if path == locate.Stdin {
			return p.keep(cmp.Or[io.Reader](stdin, os.Stdin))
		}
		f, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer func() { _ = f.Close() }() // only read, so nothing is lost
		return p.keep(f)
	})
	return p
}

func (p *pipe) keep(r io.Reader) (*io.SectionReader, error) {
	if p.space != nil {
		return p.space.Spool(r)
	}
	data, err := io.ReadAll(r)
	return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), err
}

// SpoolIn makes a table that comes from a pipe keep its bytes in a space. It must
// come before any read.
func (t Table) SpoolIn(space *spill.Space) {
	if t.pipe != nil {
		t.pipe.space = space
	}
}

// Await waits for the end of a table's pipe, if it has one. A read of a pipe cannot
// be cancelled, only abandoned.
func (t Table) Await(ctx context.Context) error {
	if t.pipe == nil {
		return nil
	}
	done := make(chan error, 1)
	go func() {
		_, err := t.pipe.content()
		done <- err
	}()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// piped returns a new reader of a pipe's content.
func (t Table) piped() (*io.SectionReader, error) {
	if t.pipe == nil {
		return nil, fmt.Errorf("table %q came from a pipe, which cannot be read again; give it as a source, as in --source %s=PATH", t.Name, t.Name)
	}
	content, err := t.pipe.content()
	if err != nil {
		return nil, err
	}
	return io.NewSectionReader(content, 0, content.Size()), nil
}

// part is one file of a table.
type part struct {
	locate.File
	label  string // its name in messages
	size   int64
	before int64             // the sizes of the earlier parts
	data   *io.SectionReader // the content of a pipe

	width int         // of its rows, if it is delimited text
	tally token.Tally // of its rows so far
}

func (t Table) parts() ([]*part, error) {
	files, err := locate.Files(t.Path)
	if err != nil {
		return nil, err
	}
	var parts []*part
	var total int64
	for _, f := range files {
		p := &part{File: f, label: shorten(f.Path), before: total}
		if f.Path == locate.Stdin {
			if p.data, err = t.piped(); err != nil {
				return nil, err
			}
			p.label, p.size = "standard input", p.data.Size()
		} else {
			info, err := os.Stat(f.Path)
			if err != nil {
				return nil, locate.PathError(p.label, err)
			}
			p.size = info.Size()
		}
		parts, total = append(parts, p), total+p.size
	}
	return parts, nil
}

// shorten makes a path relative, if it lies under the working directory.
func shorten(path string) string {
	dir, _ := os.Getwd() // without one, Rel fails
	if rel, err := filepath.Rel(dir, path); err == nil && filepath.IsLocal(rel) {
		return rel
	}
	return path
}

func (p *part) open() (r *io.SectionReader, release func(), err error) {
	if p.Path == locate.Stdin {
		return io.NewSectionReader(p.data, 0, p.size), func() {}, nil
	}
	f, err := os.Open(p.Path)
	if err != nil {
		return nil, nil, err
	}
	return io.NewSectionReader(f, 0, p.size), func() { _ = f.Close() }, nil // only read, so nothing is lost
}

// locate prefixes an error with the file, and with the line if it has one.
func (p *part) locate(err error) error {
	if e, ok := errors.AsType[*token.Error](err); ok {
		return fmt.Errorf("%s:%d: %w", p.label, e.Line, err)
	}
	return locate.PathError(p.label, err)
}

package input

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"

	"github.com/cardctl/cardctl/internal/input/locate"
	"github.com/cardctl/cardctl/internal/input/token"
)

// openPipe returns a function that reads a pipe once and keeps its content,
// because a table may be scanned several times. For any other path it is nil.
func openPipe(path string, stdin io.Reader) func() ([]byte, error) {
	if path == locate.Stdin {
		if stdin == nil {
			stdin = os.Stdin
		}
		return sync.OnceValues(func() ([]byte, error) { return io.ReadAll(stdin) })
	}
	if info, err := os.Stat(path); err == nil && info.Mode()&(os.ModeNamedPipe|os.ModeCharDevice) != 0 {
		return sync.OnceValues(func() ([]byte, error) { return os.ReadFile(path) })
	}
	return nil
}

func (t Table) piped() ([]byte, error) {
	if t.pipe == nil {
		return nil, fmt.Errorf("table %q came from a pipe, which cannot be read again; give it as a source, as in --source %s=PATH", t.Name, t.Name)
	}
	return t.pipe()
}

// part is one file of a table.
type part struct {
	locate.File
	label  string // its name in messages
	size   int64
	before int64  // the sizes of the earlier parts
	data   []byte // the content of a pipe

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
			p.label, p.size = "standard input", int64(len(p.data))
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
		return io.NewSectionReader(bytes.NewReader(p.data), 0, p.size), func() {}, nil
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

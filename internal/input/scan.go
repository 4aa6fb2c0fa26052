package input

import (
	"cmp"
	"context"
	"errors"
	"runtime"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/input/infer"
	"github.com/cardctl/cardctl/internal/input/token"
)

// ReadOptions says what to read of a table, and how.
type ReadOptions struct {
	// Columns has the exact names of the columns to read; nil means all. They
	// come in the table's order. The others are neither converted nor typed.
	Columns []string
	// Progress, if set, is told how many of the files' bytes have been read.
	// It is called from the caller's goroutine.
	Progress  func(done, total int64)
	Workers   int // default: one for each processor
	BlockSize int // bytes of text in a chunk; default: 1 MiB
	// GroupSize is the bytes above which a row group of Parquet is cut into several
	// chunks; default: 32 MiB.
	GroupSize int
}

// Sink takes the chunks of a scan, in order and from the caller's goroutine.
type Sink interface {
	// Add takes a chunk. Its types are provisional, and it may lack columns,
	// until [Layout.Settle] is applied to it.
	Add(chunk *column.Table) error
	// Reset drops all chunks, because the scan starts again.
	Reset() error
}

const maxGroupSize = 32 << 20

// scan is the state of one [Table.Scan]. The jobs only read it; it changes
// between passes.
type scan struct {
	settings
	table              Table
	parts              []*part
	workers, blockSize int
	groupSize          int
	wanted             map[string]bool // by folded name; nil for all
	respell            map[string]bool // columns that must be stored as text, likewise
}

func fold(name string) string { return strings.ToLower(name) }

func (s *scan) wants(name string) bool { return s.wanted == nil || s.wanted[fold(name)] }

// rulesFor returns a column's rules in a file that favours a decimal mark and
// an order of dates.
func (s *scan) rulesFor(name string, mark byte, order infer.Order) infer.Rules {
	rules := s.rules
	rules.Mark, rules.Order, rules.Spelling = cmp.Or(rules.Mark, mark), cmp.Or(rules.Order, order), s.respell[fold(name)]
	for _, f := range slices.Concat(s.table.Types, s.table.Declared) {
		if f.Name == name || rules.Declared.Kind == column.Null && strings.EqualFold(f.Name, name) {
			rules.Declared = f.Type
		}
	}
	if slices.ContainsFunc(s.table.Options.Text, func(n string) bool { return strings.EqualFold(n, name) }) {
		rules.Declared = column.Text.Type()
	}
	return rules
}

// Scan parses the table and hands its rows to sink in chunks, holding only a
// few at a time. The final types are known when it returns.
func (t Table) Scan(ctx context.Context, opts ReadOptions, sink Sink) (*Layout, Report, error) {
	if t.Server != nil {
		return t.scanServer(ctx, opts, sink)
	}
	s, err := t.newScan(opts)
	if err != nil {
		return nil, Report{}, err
	}
	var firstErr error
	for {
		g := s.newGatherer(opts, sink)
		if err := pipeline(ctx, s.workers, s.produce, g.add); err != nil {
			if firstErr = later(firstErr, err); !s.tryEscapes(err) {
				return nil, Report{}, firstErr
			}
		} else {
			layout, err := g.layout()
			if err != nil {
				return nil, Report{}, err
			}
			if layout != nil {
				return layout, g.report(), nil
			}
		}
		if err := sink.Reset(); err != nil {
			return nil, Report{}, err
		}
	}
}

// later returns the error of the attempt that got further, or else the first.
func later(first, second error) error {
	a, aok := errors.AsType[*token.Error](first)
	b, bok := errors.AsType[*token.Error](second)
	if aok && bok && b.Line <= a.Line {
		return first
	}
	return second
}

func (t Table) newScan(opts ReadOptions) (s *scan, err error) {
	s = &scan{
		table: t, respell: map[string]bool{}, groupSize: cmp.Or(max(opts.GroupSize, 0), maxGroupSize),
		workers: cmp.Or(max(opts.Workers, 0), runtime.GOMAXPROCS(0)), blockSize: min(cmp.Or(max(opts.BlockSize, 0), 1<<20), token.MaxRecord),
	}
	if s.settings, err = t.Options.parse(); err != nil {
		return nil, err
	}
	if t.Declared != nil {
		s.hints.Declared = column.Schema{Fields: t.Declared}.Names()
	}
	if opts.Columns != nil {
		s.wanted = map[string]bool{}
		for _, name := range opts.Columns {
			s.wanted[fold(name)] = true
		}
	}
	s.parts, err = t.parts()
	return s, err
}

func (s *scan) produce(submit func(job) error) error {
	for _, p := range s.parts {
		if err := s.readPart(p, submit); err != nil {
			return err
		}
	}
	return nil
}

// tryEscapes moves on to the next style of backslash escapes, if that could
// cure err. A file that reads without escapes is thus never read with them.
func (s *scan) tryEscapes(err error) bool {
	e, ok := errors.AsType[*token.Error](err)
	if !ok || !e.Backslash || s.table.Options.Escape != "" || s.hints.Escape == token.EscapeAll {
		return false
	}
	s.hints.Escape++
	return true
}

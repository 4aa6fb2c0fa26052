package input

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/input/dialect"
	"github.com/cardctl/cardctl/internal/input/infer"
	"github.com/cardctl/cardctl/internal/input/jsonl"
	"github.com/cardctl/cardctl/internal/input/locate"
	"github.com/cardctl/cardctl/internal/input/parquet"
	"github.com/cardctl/cardctl/internal/input/stream"
	"github.com/cardctl/cardctl/internal/input/token"
)

// piece is what one job makes of a part: some rows, or only remarks.
type piece struct {
	token.Tally
	part            *part
	columns         []pieceColumn
	done            int64 // bytes of the part that have been read
	notes, warnings []string
}

type pieceColumn struct {
	name     string
	values   *column.Vector // nil if the column is not wanted
	evidence infer.Evidence
	rules    infer.Rules
	example  int // the line of the evidence's example
}

// partReader submits the jobs that read one part.
type partReader struct {
	*scan
	part   *part
	file   *io.SectionReader
	queue  func(job) error
	active sync.WaitGroup // jobs that have not ended
}

func (s *scan) readPart(p *part, queue func(job) error) error {
	file, release, err := p.open()
	if err != nil {
		return p.locate(err)
	}
	r := &partReader{scan: s, part: p, file: file, queue: queue}
	defer release()
	magic := make([]byte, 5)
	n, _ := file.ReadAt(magic, 0) // a failure comes again with the first read
	switch _, extension := locate.Extension(p.Path); {
	case extension == ".parquet", string(magic[:n]) == "PAR1\x15":
		defer r.active.Wait() // its jobs read the file
		err = r.readParquet()
	default:
		err = r.readText(extension)
	}
	if err != nil {
		return p.locate(err)
	}
	return nil
}

func (r *partReader) submit(done int64, j job) error {
	r.active.Add(1)
	err := r.queue(func() (*piece, error) {
		defer r.active.Done()
		p, err := j()
		if err != nil {
			return nil, r.part.locate(err)
		}
		p.part, p.done = r.part, done
		return p, nil
	})
	if err != nil {
		r.active.Done()
	}
	return err
}

// announce reports a part's columns and remarks, which count even if it has no rows.
func (r *partReader) announce(done int64, names, notes, warnings []string) error {
	p := &piece{notes: notes, warnings: warnings}
	for _, name := range names {
		p.columns = append(p.columns, pieceColumn{name: name})
	}
	return r.submit(done, func() (*piece, error) { return p, nil })
}

// wantedOf returns the positions of the wanted columns.
func (s *scan) wantedOf(names []string) (wanted []int) {
	for i, name := range names {
		if s.wants(name) {
			wanted = append(wanted, i)
		}
	}
	return wanted
}

func (r *partReader) readParquet() error {
	file, err := parquet.Open(r.file, r.part.size)
	if err != nil {
		return err
	}
	var warnings []string
	if len(file.Skipped) > 0 {
		warnings = []string{"nested columns were skipped: " + strings.Join(file.Skipped, ", ")}
	}
	names := dialect.Unique(file.Names)
	if err := r.announce(0, names, nil, warnings); err != nil {
		return err
	}
	for group := range file.Groups {
		done := r.part.size * int64(group+1) / int64(len(file.Groups))
		for batch := range file.Batches(group, r.wantedOf(names), r.groupSize) {
			if err := r.submit(done, func() (*piece, error) { return r.readBatch(names, batch) }); err != nil {
				return err
			}
		}
	}
	return nil
}

// readBatch reads the same rows of each wanted column.
func (r *partReader) readBatch(names []string, batch parquet.Batch) (*piece, error) {
	p := &piece{Tally: token.Tally{Rows: batch.Rows}, columns: make([]pieceColumn, len(names))}
	rounded, errs := make([]bool, len(names)), make([]error, len(names))
	var readers errgroup.Group
	readers.SetLimit(r.workers)
	for i, name := range names {
		c := &p.columns[i]
		if c.name = name; r.wants(name) {
			readers.Go(func() error {
				if c.values, rounded[i], errs[i] = batch.Read(i); errs[i] == nil {
					c.evidence = infer.Typed(c.values)
				}
				return nil
			})
		}
	}
	_ = readers.Wait() // errs has the failures, in the columns' order
	for i, name := range names {
		if errs[i] != nil {
			return nil, errs[i]
		}
		if rounded[i] {
			p.warnings = append(p.warnings, fmt.Sprintf("column %q %s", name, roundedDecimals))
		}
	}
	return p, nil
}

func (r *partReader) readText(extension string) error {
	text, err := stream.Open(r.file, r.table.Options.Encoding)
	if err != nil {
		return err
	}
	defer text.Close()
	head := &token.Splitter{Reader: text}
	sample, whole := head.Peek(dialect.SampleSize)
	switch {
	case extension == ".jsonl", extension == ".ndjson", extension == ".json", jsonl.Detect(sample) && r.hints.Delimiter == 0:
		head.Syntax, head.Line = token.Syntax{Newline: '\n'}, 1
		err = r.readBlocks(head, r.parseJSON)
	default:
		err = r.readDelimited(head, sample, whole, extension)
	}
	if err != nil || text.Encoding == "" {
		return err
	}
	return r.announce(r.part.size, nil, []string{text.Encoding + " (--encoding overrules)"}, nil)
}

// workspace is the memory that a job needs only while it runs.
type workspace struct {
	buffer []byte
	grid   token.Grid
}

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

func (r *partReader) readBlocks(blocks *token.Splitter, parse func(token.Block, *token.Grid) (*piece, error)) error {
	blocks.Size = r.blockSize
	for {
		w := workspaces.Get().(*workspace)
		block, err := blocks.Next(w.buffer)
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		done, _ := r.file.Seek(0, io.SeekCurrent) // cannot fail
		err = r.submit(done, func() (*piece, error) {
			defer workspaces.Put(w)
			w.buffer = block.Data
			if offset, err := stream.Check(block.Data); err != nil {
				return nil, &token.Error{Line: block.Line + bytes.Count(block.Data[:offset], []byte{blocks.Newline}), Err: err}
			}
			return parse(block, &w.grid)
		})
		if err != nil {
			return err
		}
	}
}

func (r *partReader) parseJSON(block token.Block, _ *token.Grid) (*piece, error) {
	object, err := jsonl.Load(block, r.wants)
	if err != nil {
		return nil, err
	}
	p := &piece{Tally: token.Tally{Rows: len(object.Lines)}}
	for _, source := range object.Columns {
		c := pieceColumn{name: source.Name}
		if source.Wanted {
			c.rules = r.rulesFor(c.name, '.', infer.AnyOrder)
			c.rules.Mark, c.rules.OnlyMark, c.rules.Strings = '.', true, source.Strings
			if err := c.parse(source.Cells, func(row int) int { return object.Lines[row] }); err != nil {
				return nil, err
			}
		}
		p.columns = append(p.columns, c)
	}
	return p, nil
}

func (r *partReader) readDelimited(blocks *token.Splitter, sample []byte, whole bool, extension string) error {
	hints := r.hints
	hints.Extension, hints.Mark = extension, r.rules.Mark
	d, err := dialect.Detect(sample, whole, hints)
	for errors.Is(err, dialect.ErrShort) {
		if sample, whole, err = blocks.PeekMore(); err == nil {
			d, err = dialect.Detect(sample, whole, hints)
		}
	}
	if err != nil {
		return err
	}
	if offset, err := stream.Check(sample[:d.Offset]); err != nil {
		return &token.Error{Line: 1 + bytes.Count(sample[:offset], []byte{d.Newline}), Err: err}
	}
	d.Nulls, d.SkipEmpty, r.part.width = r.table.Options.Null, r.skipEmpty, d.Width
	if err := r.announce(0, d.Names, d.Notes, d.Warnings); err != nil || d.Width == 0 {
		return err
	}
	wanted := r.wantedOf(d.Names)
	blocks.Syntax, blocks.Line = d.Syntax, d.Line
	blocks.Discard(d.Offset)
	return r.readBlocks(blocks, func(block token.Block, grid *token.Grid) (*piece, error) {
		if err := grid.Load(&d.Format, block, wanted); err != nil {
			return nil, err
		}
		p := &piece{Tally: grid.Tally, columns: make([]pieceColumn, len(wanted))}
		for i, w := range wanted {
			p.columns[i] = pieceColumn{name: d.Names[w], rules: r.rulesFor(d.Names[w], d.Mark, d.Order)}
			if err := p.columns[i].parse(grid.Column(i), grid.Line); err != nil {
				return nil, err
			}
		}
		return p, nil
	})
}

func (c *pieceColumn) parse(cells token.Cells, lineOf func(row int) int) (err error) {
	c.values, c.evidence, err = infer.Parse(cells, c.rules)
	if misfit, ok := errors.AsType[*infer.Misfit](err); ok {
		return &token.Error{Line: lineOf(misfit.Row), Err: fmt.Errorf("column %q: %w", c.name, err)}
	}
	if example := c.evidence.Example(); example != "" {
		for row, span := range cells.Spans {
			if strings.TrimSpace(string(cells.Data[span.Lo:span.Hi])) == example {
				c.example = lineOf(row)
				break
			}
		}
	}
	return err
}

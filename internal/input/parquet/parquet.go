// Package parquet reads the flat columns of a Parquet file, a page at a time.
//
// A dictionary is converted once, and its pages stay numbers. The types that
// cardctl lacks become the narrowest that holds a row group's values, so two
// row groups may differ in type. Nested and repeated columns are skipped.
package parquet

import (
	"fmt"
	"io"
	"math"
	"slices"

	pq "github.com/parquet-go/parquet-go"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/input/infer"
	"github.com/cardctl/cardctl/internal/input/token"
)

// File is an open Parquet file. Its columns may be read concurrently.
type File struct {
	Names   []string // the columns that can be read
	Skipped []string // the nested ones
	Groups  []int    // the rows of each row group

	file   *pq.File
	leaves []leaf
}

// guard words a failure to decode, and turns the library's panics on damaged
// input into errors.
func guard(err *error, what string) {
	if r := recover(); r != nil {
		*err = fmt.Errorf("%v", r)
	}
	if *err != nil && fault.CodeOf(*err) == "" {
		*err = fmt.Errorf("cannot read %s as Parquet: %w; if the file is damaged or cut short, copy or write it again", what, *err)
	}
}

// Open reads a file's footer.
func Open(r io.ReaderAt, size int64) (_ *File, err error) {
	defer guard(&err, "the file")
	file, err := pq.OpenFile(r, size, pq.SkipPageIndex(true), pq.SkipBloomFilters(true), pq.ReadBufferSize(64<<10),
		pq.FileCompressionCodecs(lenientCodec{&pq.Snappy}))
	if err != nil {
		return nil, err
	}
	f := &File{file: file}
	if len(file.Root().Columns()) > token.MaxColumns {
		return nil, fault.Errorf(fault.Limit, "the file has more than the limit of %d columns; write only those that are queried", token.MaxColumns)
	}
	elements := file.Metadata().Schema[1:]
	for _, c := range file.Root().Columns() {
		if c.Leaf() && !c.Repeated() {
			f.Names, f.leaves = append(f.Names, c.Name()), append(f.leaves, newLeaf(c.Index(), &elements[0]))
		} else {
			f.Skipped = append(f.Skipped, c.Name())
		}
		elements = elements[nodes(c):]
	}
	for _, g := range file.RowGroups() {
		if rows := g.NumRows(); rows < 0 || rows > math.MaxInt32 {
			return nil, fmt.Errorf("a row group claims %d rows", rows)
		}
		f.Groups = append(f.Groups, int(g.NumRows()))
	}
	return f, nil
}

func nodes(c *pq.Column) int {
	n := 1
	for _, child := range c.Columns() {
		n += nodes(child)
	}
	return n
}

type chunk struct {
	leaf
	out   *column.Vector
	nulls []int32
	text  *infer.Dictionary
	dict  *column.Vector // the values of the file's dictionary
	page  column.Vector  // scratch
}

func (c *chunk) add(page pq.Page) error {
	if page.NumValues() == 0 {
		return nil
	}
	values, ids := &c.page, []int32(nil)
	switch present := int(page.NumValues() - page.NumNulls()); {
	case present == 0 || c.raw.Kind == column.Null:
		values = nil
	case page.Dictionary() != nil:
		if c.dict == nil {
			c.dict = new(column.Vector)
			c.decode(c.dict, page.Dictionary().Page(), page.Dictionary().Len())
		}
		data := page.Data()
		values, ids = c.dict, data.Int32()[:present]
	case page.NumNulls() == 0:
		c.decode(c.out, page, present)
		return nil
	default:
		values.Ints, values.Floats, values.Codes = values.Ints[:0], values.Floats[:0], values.Codes[:0]
		c.decode(values, page, present)
	}
	rows, levels := int(page.NumValues()), page.DefinitionLevels()
	if values == nil {
		values, levels = new(column.Vector), make([]byte, rows)
	} else if page.NumNulls() == 0 {
		levels = nil
	}
	for i, level := range levels {
		if level == 0 {
			c.nulls = append(c.nulls, int32(c.out.Len()+i))
		}
	}
	if len(levels) > 0 && len(levels) != rows {
		return fmt.Errorf("a page has %d levels for %d values", len(levels), rows)
	}
	switch c.raw.Kind.Layout() {
	case column.Ints:
		c.out.Ints = spread(c.out.Ints, values.Ints, ids, levels, rows)
	case column.Floats:
		c.out.Floats = spread(c.out.Floats, values.Floats, ids, levels, rows)
	case column.Coded:
		c.out.Codes = spread(c.out.Codes, values.Codes, ids, levels, rows)
	}
	return nil
}

// spread appends the rows of a page: its values, or those that ids picks, with
// a gap wherever the level is 0.
func spread[T int64 | float64 | uint32](out, values []T, ids []int32, levels []byte, rows int) []T {
	out = slices.Grow(out, rows)[:len(out)+rows]
	page := out[len(out)-rows:]
	present := len(values)
	if ids == nil {
		copy(page, values)
	} else {
		present = len(ids)
		for i, id := range ids {
			page[i] = values[id]
		}
	}
	for i := len(levels) - 1; i >= present; i-- { // backwards, so that no value is overwritten before it moves
		if page[i] = 0; levels[i] != 0 {
			present--
			page[i] = page[present]
		}
	}
	return out
}

func (c *chunk) vector() *column.Vector {
	if len(c.nulls) > 0 {
		c.out.Nulls = column.NewBitmap(c.out.Len())
		for _, row := range c.nulls {
			c.out.Nulls.Set(int(row))
		}
	}
	if dict := c.text.Finish(); c.raw.Kind.Layout() == column.Coded {
		c.out.Dict = dict
	}
	return c.out
}

package postgres

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/sql"
)

const (
	chunkRows  = 1 << 16
	chunkBytes = 16 << 20

	// PostgreSQL counts time from 2000-01-01.
	epochDays = 10957
	// The days that stand for -infinity and infinity: 0001-01-01 and 9999-12-31.
	firstDay, lastDay = -719162, 2932896
)

var (
	// header is the signature of binary COPY, with no flags and no extension.
	header = []byte("PGCOPY\n\xff\r\n\x00\x00\x00\x00\x00\x00\x00\x00\x00")

	errFormat = errors.New("the server's COPY data is malformed")
)

// decoder turns binary COPY into chunks. The protocol sends each row in a message
// of its own, so a Write never ends inside a row.
type decoder struct {
	schema         column.Schema
	columns        []*values
	yield          func(*column.Table, int64) error
	rows           int
	bytes, flushed int64
	ended          bool
}

func newDecoder(attributes []*attribute, yield func(*column.Table, int64) error) *decoder {
	d := &decoder{schema: schemaOf(attributes), yield: yield}
	for _, a := range attributes {
		d.columns = append(d.columns, &values{reading: a.reading(), codes: map[string]uint32{}})
	}
	return d
}

func (d *decoder) Write(message []byte) (int, error) {
	rest, ok := message, true
	if d.bytes == 0 {
		rest, ok = bytes.CutPrefix(rest, header)
	}
	for ok && len(rest) > 0 {
		rest, ok = d.row(rest)
	}
	if !ok {
		return 0, errFormat
	}
	if d.bytes += int64(len(message)); d.rows >= chunkRows || d.bytes-d.flushed >= chunkBytes {
		return len(message), d.flush()
	}
	return len(message), nil
}

func (d *decoder) row(data []byte) (rest []byte, ok bool) {
	if len(data) < 2 || d.ended {
		return nil, false
	}
	width, data := int(int16(binary.BigEndian.Uint16(data))), data[2:]
	if d.ended = width == -1; d.ended || width != len(d.columns) {
		return data, d.ended
	}
	for _, c := range d.columns {
		if len(data) < 4 {
			return nil, false
		}
		size := int(int32(binary.BigEndian.Uint32(data)))
		switch data = data[4:]; {
		case size == -1:
			c.addNull(d.rows)
		case size < 0 || size > len(data) || !c.add(data[:size]):
			return nil, false
		default:
			data = data[size:]
		}
	}
	d.rows++
	return data, true
}

func (d *decoder) flush() error {
	chunk := &column.Table{Schema: d.schema, Rows: d.rows}
	for _, c := range d.columns {
		chunk.Columns = append(chunk.Columns, c.take(d.rows))
	}
	d.rows, d.flushed = 0, d.bytes
	return d.yield(chunk, d.bytes)
}

func (d *decoder) finish() error {
	if !d.ended {
		return errFormat
	}
	return d.flush()
}

func (d *decoder) warnings(table string) (list []string) {
	for i, c := range d.columns {
		if c.warning != "" {
			list = append(list, fmt.Sprintf("%s: column %q %s", table, d.schema.Fields[i].Name, c.warning))
		}
	}
	return list
}

// values gathers one column of a chunk.
type values struct {
	reading
	vector column.Vector
	codes  map[string]uint32 // by the text as it was sent
	nulls  []int
}

func (c *values) take(rows int) *column.Vector {
	v := c.vector
	if v.Type = c.typ; len(c.nulls) > 0 {
		v.Nulls = column.NewBitmap(rows)
	}
	for _, row := range c.nulls {
		v.Nulls.Set(row)
	}
	c.vector, c.nulls = column.Vector{}, c.nulls[:0]
	clear(c.codes)
	return &v
}

func (c *values) addNull(row int) {
	c.nulls = append(c.nulls, row)
	switch v := &c.vector; c.typ.Kind.Layout() {
	case column.Ints:
		v.Ints = append(v.Ints, 0)
	case column.Floats:
		v.Floats = append(v.Floats, 0)
	case column.Coded:
		c.addText(nil)
	}
}

// widths has the bytes of a value, for the kinds that are not text.
var widths = [...]int{column.Int: 8, column.Float: 8, column.Decimal: 8, column.Bool: 1, column.Date: 4, column.Timestamp: 8, column.Interval: 16}

func (c *values) add(data []byte) bool {
	switch kind, v := c.typ.Kind, &c.vector; {
	case widths[kind] == 0:
		c.addText(data)
	case len(data) != widths[kind]:
		return false
	case kind == column.Float:
		v.Floats = append(v.Floats, math.Float64frombits(binary.BigEndian.Uint64(data)))
	default:
		v.Ints = append(v.Ints, c.integer(data))
	}
	return true
}

func (c *values) addText(data []byte) {
	code, known := c.codes[string(data)]
	if !known {
		text := string(data)
		code = uint32(len(c.vector.Dict))
		if c.codes[text] = code; c.collation == sql.Caseless {
			text = strings.ToLower(text)
		}
		c.vector.Dict = append(c.vector.Dict, text)
	}
	c.vector.Codes = append(c.vector.Codes, code)
}

func int32At(data []byte) int64 { return int64(int32(binary.BigEndian.Uint32(data))) }
func int64At(data []byte) int64 { return int64(binary.BigEndian.Uint64(data)) }

func (c *values) integer(data []byte) int64 {
	switch c.typ.Kind {
	case column.Bool:
		return int64(data[0] & 1)
	case column.Date:
		return c.moment(int32At(data), 1)
	case column.Timestamp:
		return c.moment(int64At(data), column.MicrosPerDay)
	case column.Interval: // the server too compares months as 30 days
		return int64At(data) + (int32At(data[8:])+30*int32At(data[12:]))*column.MicrosPerDay
	default:
		return int64At(data)
	}
}

// moment moves a time, counted in units of which a day has perDay, to our epoch.
func (c *values) moment(n, perDay int64) int64 {
	within := min(max(n, (firstDay-epochDays)*perDay), (lastDay+1-epochDays)*perDay-1)
	if within != n {
		c.warning = "has times outside the years 1 to 9999, such as infinity, which are read as the nearest time inside"
	}
	return within + epochDays*perDay
}

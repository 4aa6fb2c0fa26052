package spill

import (
	"math"

	"github.com/cardctl/cardctl/framework/column"
)

// Take returns some rows of one column of chunk i. It decodes no others, and so is
// quicker than [Table.Read] for a few. The table must have the column.
func (t *Table) Take(i int, name string, rows []int32) (*column.Vector, error) {
	c := t.contents()
	at := c.Index(name)
	p := c.chunks[i].pieces[at]
	if p.vector != nil {
		return p.vector.Take(rows), nil
	}
	buffer := scratch.Get().(*[]byte)
	defer scratch.Put(buffer)
	var err error
	if *buffer, err = c.file.read(p.extent, *buffer); err != nil {
		return nil, err
	}
	return takeEncoded(*buffer, c.Fields[at].Type, rows), nil
}

// numbers is an encoded list of numbers.
type numbers struct {
	count, width int
	least        uint64
	data         []byte
}

func cutNumbers(data []byte) (_ numbers, rest []byte) {
	list := numbers{count: int(le.Uint32(data)), least: le.Uint64(data[4:]), width: int(data[12]), data: data[13:]}
	return list, list.data[list.count*list.width:]
}

func (l numbers) at(i int) uint64 {
	switch l.width {
	case 0:
		return l.least
	case 1:
		return l.least + uint64(l.data[i])
	case 2:
		return l.least + uint64(le.Uint16(l.data[2*i:]))
	case 4:
		return l.least + uint64(le.Uint32(l.data[4*i:]))
	}
	return l.least + le.Uint64(l.data[8*i:])
}

func takeEncoded(data []byte, t column.Type, rows []int32) *column.Vector {
	v := &column.Vector{Type: t}
	nulls, data := cutNumbers(data)
	if nulls.count > 0 {
		v.Nulls = column.NewBitmap(len(rows))
		for i, row := range rows {
			if word := int(row / 64); word < nulls.count && nulls.at(word)>>(row%64)&1 != 0 {
				v.Nulls.Set(i)
			}
		}
	}
	switch t.Kind.Layout() {
	case column.Ints:
		values, _ := cutNumbers(data)
		for _, row := range rows {
			v.Ints = append(v.Ints, int64(values.at(int(row))))
		}
	case column.Floats:
		for _, row := range rows {
			v.Floats = append(v.Floats, math.Float64frombits(le.Uint64(data[8*int(row):])))
		}
	case column.Coded:
		codes, data := cutNumbers(data)
		lengths, text := cutNumbers(data)
		starts := make([]uint32, lengths.count+1)
		for i := range lengths.count {
			starts[i+1] = starts[i] + uint32(lengths.at(i))
		}
		for i, row := range rows {
			code := uint64(row)
			if codes.count > 0 {
				code = codes.at(int(row))
			}
			v.Codes, v.Dict = append(v.Codes, uint32(i)), append(v.Dict, string(text[starts[code]:starts[code+1]]))
		}
	}
	return v
}

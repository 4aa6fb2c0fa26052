package wire

import (
	"fmt"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/protocol/arrowipc"
	"github.com/cardctl/cardctl/internal/protocol/pb"
)

// EncodeTable returns t, which may be nil, as a message.
func EncodeTable(t *column.Table) (*pb.Table, error) {
	if t == nil {
		return &pb.Table{}, nil
	}
	data, err := arrowipc.Encode(t)
	return &pb.Table{Name: t.Name, Arrow: data}, err
}

// DecodeTable reverses [EncodeTable].
func DecodeTable(t *pb.Table) (*column.Table, error) {
	if len(t.Arrow) == 0 {
		return nil, nil
	}
	out, err := arrowipc.Decode(t.Arrow)
	if err != nil {
		return nil, err
	}
	out.Name = t.Name
	return out, nil
}

func encodeVectors(vectors ...*column.Vector) ([]byte, error) {
	if len(vectors) == 0 {
		return nil, nil
	}
	var t column.Table
	for i, v := range vectors {
		t.Add(query.OutputName(i), v)
	}
	return arrowipc.Encode(&t)
}

func decodeVectors(data []byte) ([]*column.Vector, error) {
	if len(data) == 0 {
		return nil, nil
	}
	t, err := arrowipc.Decode(data)
	if err != nil {
		return nil, err
	}
	return t.Columns, nil
}

// EncodeSummary returns s as a message.
func EncodeSummary(s framework.Summary) (*pb.Summary, error) {
	columns, err := Try(s.Columns, func(c framework.ColumnSummary) (out *pb.ColumnSummary, err error) {
		out = &pb.ColumnSummary{Nulls: c.Nulls, Distinct: c.Distinct, Rows: c.Rows, Values: c.Values}
		if c.Low != nil {
			out.Bounds, err = encodeVectors(c.Low, c.High)
		}
		return out, err
	})
	return &pb.Summary{Rows: s.Rows, Columns: columns}, err
}

// DecodeSummary reverses [EncodeSummary].
func DecodeSummary(s *pb.Summary) (framework.Summary, error) {
	columns, err := Try(s.Columns, func(c *pb.ColumnSummary) (framework.ColumnSummary, error) {
		out := framework.ColumnSummary{Nulls: c.Nulls, Distinct: c.Distinct, Rows: c.Rows, Values: c.Values}
		bounds, err := decodeVectors(c.Bounds)
		if len(bounds) == 2 {
			out.Low, out.High = bounds[0], bounds[1]
		} else if bounds != nil {
			err = fmt.Errorf("a summary has %d columns of bounds, not 2", len(bounds))
		}
		return out, err
	})
	return framework.Summary{Rows: s.Rows, Columns: columns}, err
}

// EncodeProfile returns p as a message.
func EncodeProfile(p framework.Profile) *pb.Profile {
	return &pb.Profile{Keyless: p.Keyless, Classes: Each(p.Classes, func(c framework.Class) *pb.Class {
		return &pb.Class{Degrees: c.Degrees, Keys: c.Keys}
	})}
}

// DecodeProfile reverses [EncodeProfile].
func DecodeProfile(p *pb.Profile) framework.Profile {
	return framework.Profile{Keyless: p.Keyless, Classes: Each(p.Classes, func(c *pb.Class) framework.Class {
		return framework.Class{Degrees: c.Degrees, Keys: c.Keys}
	})}
}

// EncodeRows returns r as a message.
func EncodeRows(r framework.Rows) (*pb.Rows, error) {
	data, err := Try(r.Data, EncodeTable)
	return &pb.Rows{Degrees: r.Degrees, Starts: r.Starts, Ids: r.IDs, Data: data}, err
}

// DecodeRows reverses [EncodeRows].
func DecodeRows(r *pb.Rows) (framework.Rows, error) {
	data, err := Try(r.Data, DecodeTable)
	return framework.Rows{Degrees: r.Degrees, Starts: r.Starts, IDs: r.Ids, Data: data}, err
}

// EncodeSample returns s as a message.
func EncodeSample(s framework.Sample) (*pb.Sample, error) {
	keys, err := encodeVectors(s.Keys...)
	if err != nil {
		return nil, err
	}
	ports, err := Try(s.Ports, EncodeRows)
	return &pb.Sample{Keys: keys, Hashes: s.Hashes, Ports: ports, Threshold: s.Threshold}, err
}

// DecodeSample reverses [EncodeSample].
func DecodeSample(s *pb.Sample) (framework.Sample, error) {
	keys, err := decodeVectors(s.Keys)
	if err != nil {
		return framework.Sample{}, err
	}
	ports, err := Try(s.Ports, DecodeRows)
	return framework.Sample{Keys: keys, Hashes: s.Hashes, Ports: ports, Threshold: s.Threshold}, err
}

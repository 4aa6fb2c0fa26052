package wire

import (
	"fmt"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/protocol/pb"
)

// EncodePort returns p as a message.
func EncodePort(p framework.Port) *pb.Port {
	return &pb.Port{
		Relations: Each(p.From, encodeRelation), Where: Each(p.Where, encodeExpr),
		Key: Each(p.Key, encodeExpr), Columns: Each(p.Columns, encodeRef),
	}
}

// DecodePort reverses [EncodePort].
func DecodePort(p *pb.Port) framework.Port {
	return framework.Port{
		From: Each(p.GetRelations(), decodeRelation), Where: Each(p.GetWhere(), decodeExpr),
		Key: Each(p.GetKey(), decodeExpr), Columns: Each(p.GetColumns(), decodeRef),
	}
}

// EncodeDomain returns d as a message.
func EncodeDomain(d framework.Domain) *pb.Domain {
	return &pb.Domain{Ports: Each(d.Ports, EncodePort), NullIsKey: d.NullIsKey}
}

// DecodeDomain reverses [EncodeDomain].
func DecodeDomain(d *pb.Domain) framework.Domain {
	return framework.Domain{Ports: Each(d.GetPorts(), DecodePort), NullIsKey: d.GetNullIsKey()}
}

// EncodeSummarize returns s as a message.
func EncodeSummarize(s framework.Summarize) *pb.Summarize {
	return &pb.Summarize{Table: s.Table, Columns: s.Columns, Buckets: int64(s.Buckets)}
}

// DecodeSummarize reverses [EncodeSummarize].
func DecodeSummarize(s *pb.Summarize) framework.Summarize {
	return framework.Summarize{Table: s.Table, Columns: s.Columns, Buckets: int(s.Buckets)}
}

// EncodeDraw returns d as a message.
func EncodeDraw(d framework.Draw) *pb.Draw {
	rule := func(r framework.Rule) *pb.Rule { return &pb.Rule{P: r.P, Rows: r.Rows} }
	return &pb.Draw{
		Domain: EncodeDomain(d.Domain), Rule: rule(d.Rule), Top: int64(d.Top), KeySalt: d.KeySalt, RowSalt: d.RowSalt,
		Classes: Each(d.Classes, func(c framework.ClassRule) *pb.ClassRule {
			return &pb.ClassRule{Degrees: c.Degrees, Rule: rule(c.Rule), Skip: c.Skip}
		}),
	}
}

// DecodeDraw reverses [EncodeDraw].
func DecodeDraw(d *pb.Draw) framework.Draw {
	rule := func(r *pb.Rule) framework.Rule { return framework.Rule{P: r.GetP(), Rows: r.GetRows()} }
	return framework.Draw{
		Domain: DecodeDomain(d.Domain), Rule: rule(d.Rule), Top: int(d.Top), KeySalt: d.KeySalt, RowSalt: d.RowSalt,
		Classes: Each(d.Classes, func(c *pb.ClassRule) framework.ClassRule {
			return framework.ClassRule{Degrees: c.Degrees, Rule: rule(c.Rule), Skip: c.Skip}
		}),
	}
}

// EncodeFetch returns f as a message.
func EncodeFetch(f framework.Fetch) *pb.Fetch {
	return &pb.Fetch{
		Port: EncodePort(f.Port), NullIsKey: f.NullIsKey, Keys: Each(f.Keys, encodeValues), Rows: f.Rows, RowSalt: f.RowSalt,
		ByRank: f.Ranks != nil, Ranks: Each(f.Ranks, func(r []int64) *pb.Ranks { return &pb.Ranks{Ranks: r} }),
	}
}

// DecodeFetch reverses [EncodeFetch].
func DecodeFetch(f *pb.Fetch) (framework.Fetch, error) {
	keys, err := Try(f.Keys, decodeValues)
	out := framework.Fetch{Port: DecodePort(f.Port), NullIsKey: f.NullIsKey, Keys: keys, Rows: f.Rows, RowSalt: f.RowSalt}
	if f.ByRank {
		out.Ranks = append([][]int64{}, Each(f.Ranks, (*pb.Ranks).GetRanks)...)
	}
	return out, err
}

// encodeValues is for columns on their way to the host, which reads no Arrow
// from a plugin; package arrowipc says why.
func encodeValues(v *column.Vector) *pb.Values {
	out := &pb.Values{
		Kind: pb.Kind(v.Type.Kind), Scale: uint32(v.Type.Scale), IntValues: v.Ints, FloatValues: v.Floats, Nulls: v.Nulls.Rows(),
	}
	if v.Type.Kind == column.Text {
		out.TextValues = Each(v.Codes, func(code uint32) string { return v.Dict[code] })
	} else {
		out.BytesValues = Each(v.Codes, func(code uint32) []byte { return []byte(v.Dict[code]) })
	}
	return out
}

func decodeValues(in *pb.Values) (*column.Vector, error) {
	v := &column.Vector{Type: decodeType(in.Kind, in.Scale)}
	switch v.Type.Kind {
	case column.Float:
		v.Floats = in.FloatValues
	case column.Text:
		v.Dict = in.TextValues
	case column.Bytes:
		v.Dict = Each(in.BytesValues, func(b []byte) string { return string(b) })
	default:
		v.Ints = in.IntValues
	}
	for code := range uint32(len(v.Dict)) {
		v.Codes = append(v.Codes, code)
	}
	n := v.Len()
	if !v.Type.Valid() || n != len(in.IntValues)+len(in.FloatValues)+len(in.TextValues)+len(in.BytesValues) {
		return nil, fmt.Errorf("a column of keys has values that do not suit type %s", v.Type)
	}
	if slices.ContainsFunc(in.Nulls, func(row int32) bool { return row < 0 || int(row) >= n }) {
		return nil, fmt.Errorf("a column of %d keys has a NULL outside it", n)
	}
	if v.Type.Kind == column.Null {
		v.Nulls = column.FullBitmap(n)
	} else if len(in.Nulls) > 0 {
		v.Nulls = column.NewBitmap(n)
	}
	for _, row := range in.Nulls {
		v.Nulls.Set(int(row))
	}
	return v, nil
}

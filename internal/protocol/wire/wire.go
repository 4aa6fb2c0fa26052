// Package wire converts between the SDK's types and the protocol's messages.
//
// Decoding what was encoded gives an equal value, and judges nothing: a NaN or
// a negative count arrives as it left, for the host to refuse as it would in
// process. An empty slice arrives as nil.
package wire

import (
	"errors"
	"math"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/protocol/pb"
)

// Each converts every element of a slice.
func Each[A, B any](in []A, convert func(A) B) []B {
	if len(in) == 0 {
		return nil
	}
	out := make([]B, len(in))
	for i, a := range in {
		out[i] = convert(a)
	}
	return out
}

// Try is [Each] for a conversion that can fail.
func Try[A, B any](in []A, convert func(A) (B, error)) ([]B, error) {
	var out []B
	for _, a := range in {
		b, err := convert(a)
		if err != nil {
			return nil, err
		}
		out = append(out, b)
	}
	return out, nil
}

// EncodeFault keeps an error's text and code. It returns nil for nil.
func EncodeFault(err error) *pb.Fault {
	if err == nil {
		return nil
	}
	return &pb.Fault{Code: string(fault.CodeOf(err)), Message: err.Error()}
}

// DecodeFault reverses [EncodeFault]. A code that the command line's contract
// does not list becomes fault.Plugin.
func DecodeFault(f *pb.Fault) error {
	if f == nil {
		return nil
	}
	switch code := fault.Code(f.Code); code {
	case "":
		return errors.New(f.Message)
	case fault.Syntax, fault.UnknownTable, fault.UnknownColumn, fault.Type,
		fault.Unsupported, fault.NoSynopsis, fault.Limit, fault.Plugin:
		return &fault.Error{Code: code, Message: f.Message}
	default:
		return fault.Errorf(fault.Plugin, "%s (with the unknown code %q)", f.Message, code)
	}
}

// narrow keeps a number that is out of range from wrapping into a valid one.
func narrow[T ~int32 | ~uint32](n T) uint8 { return uint8(min(uint32(n), math.MaxUint8)) }

func decodeType(kind pb.Kind, scale uint32) column.Type {
	return column.Type{Kind: column.Kind(narrow(kind)), Scale: narrow(scale)}
}

func encodeSchema(s column.Schema) *pb.Schema {
	return &pb.Schema{Name: s.Name, Fields: Each(s.Fields, func(f column.Field) *pb.Field {
		return &pb.Field{Name: f.Name, Kind: pb.Kind(f.Type.Kind), Scale: uint32(f.Type.Scale)}
	})}
}

func decodeSchema(s *pb.Schema) column.Schema {
	return column.Schema{Name: s.Name, Fields: Each(s.Fields, func(f *pb.Field) column.Field {
		return column.Field{Name: f.Name, Type: decodeType(f.Kind, f.Scale)}
	})}
}

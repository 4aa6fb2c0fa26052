package wire

import (
	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/internal/protocol/pb"
)

// EncodeDescription returns d as a message.
func EncodeDescription(d framework.Description) *pb.Description {
	return &pb.Description{
		Name: d.Name, Summary: d.Summary, Version: int64(d.Version),
		Trains: d.Trains, Additive: d.Additive, Unbounded: d.Unbounded, Tolerant: d.Tolerant,
		Options: Each(d.Options, func(o framework.Option) *pb.Option {
			return &pb.Option{Name: o.Name, Help: o.Help, DefaultValue: o.Default, Choices: o.Choices}
		}),
	}
}

// DecodeDescription reverses [EncodeDescription].
func DecodeDescription(d *pb.Description) framework.Description {
	return framework.Description{
		Name: d.Name, Summary: d.Summary, Version: int(d.Version),
		Trains: d.Trains, Additive: d.Additive, Unbounded: d.Unbounded, Tolerant: d.Tolerant,
		Options: Each(d.Options, func(o *pb.Option) framework.Option {
			return framework.Option{Name: o.Name, Help: o.Help, Default: o.DefaultValue, Choices: o.Choices}
		}),
	}
}

// EncodeBuild returns all of r but its Source as a message.
func EncodeBuild(r framework.BuildRequest) *pb.BuildRequest {
	end := func(c framework.Columns) *pb.Columns { return &pb.Columns{Table: c.Table, Names: c.Names} }
	return &pb.BuildRequest{
		Tables: Each(r.Tables, encodeSchema), Options: r.Options, Seed: r.Seed, Training: Each(r.Training, encodeQuery),
		Budget: encodeBudget(r.Budget), Learned: Each(r.Learned, EncodePart),
		Shapes: Each(r.Shapes, func(s framework.Shape) *pb.Shape {
			return &pb.Shape{Query: encodeQuery(s.Query), Count: int64(s.Count)}
		}),
		Links: Each(r.Links, func(l framework.Link) *pb.Link {
			return &pb.Link{FromColumns: end(l.From), ToColumns: end(l.To)}
		}),
	}
}

// DecodeBuild reverses [EncodeBuild].
func DecodeBuild(r *pb.BuildRequest, source framework.Source) framework.BuildRequest {
	end := func(c *pb.Columns) framework.Columns {
		return framework.Columns{Table: c.GetTable(), Names: c.GetNames()}
	}
	return framework.BuildRequest{
		Source: source,
		Tables: Each(r.Tables, decodeSchema), Options: r.Options, Seed: r.Seed, Training: Each(r.Training, decodeQuery),
		Budget: decodeBudget(r.Budget), Learned: Each(r.Learned, DecodePart),
		Shapes: Each(r.Shapes, func(s *pb.Shape) framework.Shape {
			return framework.Shape{Query: decodeQuery(s.Query), Count: int(s.Count)}
		}),
		Links: Each(r.Links, func(l *pb.Link) framework.Link {
			return framework.Link{From: end(l.FromColumns), To: end(l.ToColumns)}
		}),
	}
}

// EncodePart returns p as a message.
func EncodePart(p framework.Part) *pb.Part {
	return &pb.Part{Name: p.Name, Tables: p.Tables, Data: p.Data}
}

// DecodePart reverses [EncodePart].
func DecodePart(p *pb.Part) framework.Part {
	return framework.Part{PartInfo: framework.PartInfo{Name: p.Name, Tables: p.Tables}, Data: p.Data}
}

// EncodeLoad returns s as a message, with the names of its parts but not their
// bytes.
func EncodeLoad(model uint64, s framework.Stored) *pb.LoadRequest {
	return &pb.LoadRequest{
		Model: model, Version: int64(s.Version), Options: s.Options, Seed: s.Seed, Tables: Each(s.Tables, encodeSchema),
		Parts: Each(s.Parts.List(), func(p framework.PartInfo) *pb.Part { return EncodePart(framework.Part{PartInfo: p}) }),
	}
}

// DecodeLoad reverses [EncodeLoad].
func DecodeLoad(r *pb.LoadRequest, parts framework.PartReader) framework.Stored {
	return framework.Stored{
		Version: int(r.Version), Options: r.Options, Seed: r.Seed, Tables: Each(r.Tables, decodeSchema), Parts: parts,
	}
}

// EncodeRequest returns r as a message.
func EncodeRequest(r framework.Request) *pb.Request {
	return &pb.Request{Query: encodeQuery(r.Query), Confidence: r.Confidence, Explain: r.Explain}
}

// DecodeRequest reverses [EncodeRequest].
func DecodeRequest(r *pb.Request) framework.Request {
	return framework.Request{Query: decodeQuery(r.GetQuery()), Confidence: r.GetConfidence(), Explain: r.GetExplain()}
}

// EncodeObservation returns o as a message.
func EncodeObservation(o framework.Observation) *pb.Observation {
	return &pb.Observation{Query: encodeQuery(o.Query), Known: o.Known, Rows: o.Rows}
}

// DecodeObservation reverses [EncodeObservation].
func DecodeObservation(o *pb.Observation) framework.Observation {
	return framework.Observation{Query: decodeQuery(o.Query), Known: o.Known, Rows: o.Rows}
}

// EncodeOutcome returns o as a message.
func EncodeOutcome(o framework.Outcome) *pb.Outcome {
	if o.Err != nil {
		return &pb.Outcome{Fault: EncodeFault(o.Err)}
	}
	r := o.Result
	out := &pb.Outcome{
		Rows: r.Rows, Exact: r.Exact, Method: r.Method, Warnings: r.Warnings,
		Details: Each(r.Details, func(d framework.Detail) *pb.Detail { return &pb.Detail{Name: d.Name, Value: d.Value} }),
	}
	if r.Interval != nil {
		out.Interval = &pb.Interval{Low: r.Interval.Low, High: r.Interval.High}
	}
	return out
}

// DecodeOutcome reverses [EncodeOutcome].
func DecodeOutcome(o *pb.Outcome) framework.Outcome {
	if o.Fault != nil {
		return framework.Outcome{Err: DecodeFault(o.Fault)}
	}
	r := framework.Result{
		Rows: o.Rows, Exact: o.Exact, Method: o.Method, Warnings: o.Warnings,
		Details: Each(o.Details, func(d *pb.Detail) framework.Detail { return framework.Detail{Name: d.Name, Value: d.Value} }),
	}
	if o.Interval != nil {
		r.Interval = &framework.Interval{Low: o.Interval.Low, High: o.Interval.High}
	}
	return framework.Outcome{Result: r}
}

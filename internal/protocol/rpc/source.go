package rpc

import (
	"context"
	"sync/atomic"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/internal/protocol/pb"
	"github.com/cardctl/cardctl/internal/protocol/wire"
)

// remoteSource is the framework.Source of a build in a plugin. A callbacks
// value answers it in the host.
type remoteSource struct {
	host    *line
	cursors atomic.Uint64
}

func (s *remoteSource) call(ctx context.Context, step *pb.BuildStep) (*pb.SourceReply, error) {
	var reply pb.SourceReply
	if err := s.host.call(ctx, step, &reply); err != nil {
		return nil, err
	}
	return &reply, wire.DecodeFault(reply.Fault)
}

func (s *remoteSource) Summarize(ctx context.Context, reqs ...framework.Summarize) ([]framework.Summary, error) {
	call := &pb.SummarizeCall{Requests: wire.Each(reqs, wire.EncodeSummarize)}
	reply, err := s.call(ctx, &pb.BuildStep{Step: &pb.BuildStep_Summarize{Summarize: call}})
	if err != nil {
		return nil, err
	}
	return wire.Try(reply.Summaries, wire.DecodeSummary)
}

func (s *remoteSource) Profile(ctx context.Context, domains ...framework.Domain) ([]framework.Profile, error) {
	call := &pb.ProfileCall{Domains: wire.Each(domains, wire.EncodeDomain)}
	reply, err := s.call(ctx, &pb.BuildStep{Step: &pb.BuildStep_Profile{Profile: call}})
	if err != nil {
		return nil, err
	}
	return wire.Each(reply.Profiles, wire.DecodeProfile), nil
}

func (s *remoteSource) Draw(ctx context.Context, reqs ...framework.Draw) ([]framework.Sample, error) {
	call := &pb.DrawCall{Requests: wire.Each(reqs, wire.EncodeDraw)}
	reply, err := s.call(ctx, &pb.BuildStep{Step: &pb.BuildStep_Draw{Draw: call}})
	if err != nil {
		return nil, err
	}
	return wire.Try(reply.Samples, wire.DecodeSample)
}

func (s *remoteSource) Fetch(ctx context.Context, reqs ...framework.Fetch) ([]framework.Rows, error) {
	call := &pb.FetchCall{Requests: wire.Each(reqs, wire.EncodeFetch)}
	reply, err := s.call(ctx, &pb.BuildStep{Step: &pb.BuildStep_Fetch{Fetch: call}})
	if err != nil {
		return nil, err
	}
	return wire.Try(reply.Fetched, wire.DecodeRows)
}

// Scan pulls one batch at a time, which leaves the stream free for the calls
// that yield makes.
func (s *remoteSource) Scan(ctx context.Context, port framework.Port, yield func(expr.Tables) error) error {
	cursor := s.cursors.Add(1)
	step := func(port *pb.Port, stop bool) (*pb.SourceReply, error) {
		call := &pb.ScanCall{Cursor: cursor, Port: port, Stop: stop}
		return s.call(ctx, &pb.BuildStep{Step: &pb.BuildStep_Scan{Scan: call}})
	}
	for first := wire.EncodePort(port); ; first = nil {
		reply, err := step(first, false)
		if err != nil || reply.End {
			return err
		}
		batch, err := wire.Try(reply.Batch, wire.DecodeTable)
		if err == nil {
			err = yield(batch)
		}
		if err != nil {
			_, _ = step(nil, true) // if this fails, the end of the build ends the scan
			return err
		}
	}
}

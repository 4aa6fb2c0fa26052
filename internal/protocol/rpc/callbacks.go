package rpc

import (
	"context"
	"errors"
	"fmt"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/protocol/pb"
	"github.com/cardctl/cardctl/internal/protocol/wire"
)

const maxScans = 256 // open at once in one build

// callbacks answers a plugin's calls to the Source during one build.
type callbacks struct {
	source framework.Source
	check  checker
	scans  map[uint64]*scan
}

func (c *callbacks) reply(ctx context.Context, step *pb.BuildStep) *pb.SourceReply {
	reply, err := guard("the source", func() (*pb.SourceReply, error) { return c.run(ctx, step) })
	if err != nil {
		return &pb.SourceReply{Fault: wire.EncodeFault(err)}
	}
	return reply
}

func (c *callbacks) run(ctx context.Context, step *pb.BuildStep) (*pb.SourceReply, error) {
	switch step := step.Step.(type) {
	case *pb.BuildStep_Summarize:
		answers, err := checked(ctx, wire.Each(step.Summarize.Requests, wire.DecodeSummarize), c.check.summarize, c.source.Summarize)
		if err != nil {
			return nil, err
		}
		summaries, err := wire.Try(answers, wire.EncodeSummary)
		return &pb.SourceReply{Summaries: summaries}, err
	case *pb.BuildStep_Profile:
		answers, err := checked(ctx, wire.Each(step.Profile.Domains, wire.DecodeDomain), c.check.domain, c.source.Profile)
		return &pb.SourceReply{Profiles: wire.Each(answers, wire.EncodeProfile)}, err
	case *pb.BuildStep_Draw:
		answers, err := checked(ctx, wire.Each(step.Draw.Requests, wire.DecodeDraw), c.check.draw, c.source.Draw)
		if err != nil {
			return nil, err
		}
		samples, err := wire.Try(answers, wire.EncodeSample)
		return &pb.SourceReply{Samples: samples}, err
	case *pb.BuildStep_Fetch:
		return c.fetch(ctx, step.Fetch)
	case *pb.BuildStep_Scan:
		return c.scan(ctx, step.Scan)
	}
	return nil, invalid(errors.New("it is empty, or from a newer protocol"))
}

// checked calls a method of the Source if every request passes the check.
func checked[Q, A any](ctx context.Context, reqs []Q, check func(Q) error, method func(context.Context, ...Q) ([]A, error)) ([]A, error) {
	if err := all(reqs, check); err != nil {
		return nil, invalid(err)
	}
	return method(ctx, reqs...)
}

func invalid(err error) error {
	return fault.Errorf(fault.Plugin, "the plugin made an invalid request for data: %v", err)
}

func (c *callbacks) fetch(ctx context.Context, call *pb.FetchCall) (*pb.SourceReply, error) {
	reqs, err := wire.Try(call.Requests, wire.DecodeFetch)
	if err != nil {
		return nil, invalid(err)
	}
	answers, err := checked(ctx, reqs, c.check.fetch, c.source.Fetch)
	if err != nil {
		return nil, err
	}
	fetched, err := wire.Try(answers, wire.EncodeRows)
	return &pb.SourceReply{Fetched: fetched}, err
}

// scan is a Source.Scan under way. It runs one batch ahead of the plugin.
type scan struct {
	batches chan []*pb.Table
	err     error // set before batches is closed
	cancel  context.CancelFunc
}

func (c *callbacks) scan(ctx context.Context, call *pb.ScanCall) (*pb.SourceReply, error) {
	if call.Port != nil {
		if err := c.openScan(ctx, call.Cursor, wire.DecodePort(call.Port)); err != nil {
			return nil, invalid(err)
		}
	}
	s := c.scans[call.Cursor]
	if s == nil {
		return nil, invalid(fmt.Errorf("scan %d is not open", call.Cursor))
	}
	if call.Stop {
		c.closeScan(call.Cursor)
		return &pb.SourceReply{End: true}, nil
	}
	if batch, ok := <-s.batches; ok {
		return &pb.SourceReply{Batch: batch}, nil
	}
	c.closeScan(call.Cursor)
	return &pb.SourceReply{End: true}, s.err
}

func (c *callbacks) openScan(ctx context.Context, cursor uint64, port framework.Port) error {
	if c.scans[cursor] != nil {
		return fmt.Errorf("scan %d is open already", cursor)
	}
	if len(c.scans) >= maxScans {
		return fmt.Errorf("more than %d scans are open", maxScans)
	}
	if err := c.check.port(port); err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	s := &scan{batches: make(chan []*pb.Table), cancel: cancel}
	c.scans[cursor] = s
	yield := func(tables expr.Tables) error {
		batch, err := wire.Try(tables, wire.EncodeTable)
		if err != nil {
			return err
		}
		select {
		case s.batches <- batch:
			return ctx.Err()
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	go func() {
		defer close(s.batches)
		_, s.err = guard("the source", func() (struct{}, error) { return struct{}{}, c.source.Scan(ctx, port, yield) })
	}()
	return nil
}

// closeScan returns once the Source has.
func (c *callbacks) closeScan(cursor uint64) {
	s := c.scans[cursor]
	delete(c.scans, cursor)
	s.cancel()
	for open := true; open; {
		_, open = <-s.batches
	}
}

func (c *callbacks) close() {
	for cursor := range c.scans {
		c.closeScan(cursor)
	}
}

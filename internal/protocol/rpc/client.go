package rpc

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"

	"google.golang.org/grpc"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/internal/protocol/pb"
	"github.com/cardctl/cardctl/internal/protocol/wire"
)

// ErrBroken marks the errors that are not the estimator's answers.
var ErrBroken = errors.New("broke off the protocol")

// broken explains why a stream failed.
func broken(ctx context.Context, err error) error {
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, errTooLarge):
		return err
	case errors.Is(err, io.EOF):
		return fmt.Errorf("%w: it ended a stream without an answer", ErrBroken)
	}
	return fmt.Errorf("%w: %s", ErrBroken, status.Convert(err).Message())
}

// exchange sends a message and receives the next, of at most limit bytes.
func exchange(s frames, out, in proto.Message, limit int) error {
	// Send reports an ended stream as EOF, and leaves the reason to Recv.
	if err := send(s, out); err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	return receiveUpTo(s, in, limit)
}

// Client is the host's end of the protocol. It is a framework.Updater.
type Client struct {
	stub        pb.EstimatorClient
	description framework.Description
	updates     bool
	models      atomic.Uint64 // how many were loaded
	idle        pool
}

// Connect asks the plugin at the other end of conn to describe itself.
func Connect(ctx context.Context, conn grpc.ClientConnInterface) (*Client, error) {
	stub := pb.NewEstimatorClient(conn)
	d, err := stub.Describe(ctx, &pb.DescribeRequest{})
	if err != nil {
		return nil, broken(ctx, err)
	}
	return &Client{stub: stub, description: wire.DecodeDescription(d), updates: d.Updates}, nil
}

// Describe implements framework.Estimator.
func (c *Client) Describe() framework.Description { return c.description }

// Build implements framework.Estimator.
func (c *Client) Build(ctx context.Context, req framework.BuildRequest) (framework.Synopsis, error) {
	building, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := c.stub.Build(building)
	if err != nil {
		return framework.Synopsis{}, broken(ctx, err)
	}
	source := callbacks{source: req.Source, check: req.Tables, scans: map[uint64]*scan{}}
	defer source.close()
	var next proto.Message = wire.EncodeBuild(req)
	for {
		var step pb.BuildStep
		if err := exchange(stream, next, &step, maxMessage); err != nil {
			return framework.Synopsis{}, broken(ctx, err)
		}
		if s := step.GetSynopsis(); s != nil {
			return decodeSynopsis(s), nil
		}
		if f := step.GetFault(); f != nil {
			return framework.Synopsis{}, wire.DecodeFault(f)
		}
		next = source.reply(building, &step)
	}
}

// Load implements framework.Estimator. The model is a [*Model].
func (c *Client) Load(ctx context.Context, stored framework.Stored) (framework.Model, error) {
	life, unload := context.WithCancelCause(context.WithoutCancel(ctx))
	m := &Model{client: c, id: c.models.Add(1), life: life, unload: unload}
	loaded := make(chan *pb.Loaded, 1)
	go func() { unload(m.serveParts(stored, loaded)) }()
	select {
	case m.offers = <-loaded:
		return m, nil
	case <-life.Done():
		return nil, context.Cause(life)
	case <-ctx.Done():
		m.Close()
		return nil, ctx.Err()
	}
}

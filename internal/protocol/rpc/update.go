package rpc

import (
	"context"
	"errors"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/protocol/pb"
	"github.com/cardctl/cardctl/internal/protocol/wire"
)

var errNoUpdates = fault.Errorf(fault.Unsupported, "its estimator does not take updates")

// Update implements the protocol.
func (s *Server) Update(stream pb.Estimator_UpdateServer) error {
	var message pb.UpdateRequest
	if err := receive(stream, &message); err != nil {
		return err
	}
	return conclude(&line{stream: stream}, func() (framework.Synopsis, error) {
		updater, ok := s.Estimator.(framework.Updater)
		if !ok {
			return framework.Synopsis{}, errNoUpdates
		}
		req, err := wire.DecodeUpdate(&message)
		if err != nil {
			return framework.Synopsis{}, err
		}
		return updater.Update(stream.Context(), req)
	})
}

// Update implements framework.Updater. It refuses on behalf of a plugin that does
// not offer the call.
func (c *Client) Update(ctx context.Context, req framework.UpdateRequest) (framework.Synopsis, error) {
	if !c.updates {
		return framework.Synopsis{}, errNoUpdates
	}
	message, err := wire.EncodeUpdate(ctx, req)
	if err != nil {
		return framework.Synopsis{}, err
	}
	updating, cancel := context.WithCancel(ctx)
	defer cancel()
	var step pb.BuildStep
	stream, err := c.stub.Update(updating)
	if err == nil {
		err = exchange(stream, message, &step, maxMessage)
	}
	switch {
	case err != nil:
		return framework.Synopsis{}, broken(ctx, err)
	case step.GetFault() != nil:
		return framework.Synopsis{}, wire.DecodeFault(step.GetFault())
	case step.GetSynopsis() == nil:
		return framework.Synopsis{}, broken(ctx, errors.New("it sent an unexpected step in an update"))
	}
	return decodeSynopsis(step.GetSynopsis()), nil
}

func decodeSynopsis(s *pb.Synopsis) framework.Synopsis {
	return framework.Synopsis{Parts: wire.Each(s.Parts, wire.DecodePart), Warnings: s.Warnings}
}

package rpc

import (
	"context"
	"errors"
	"io"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/protocol/pb"
	"github.com/cardctl/cardctl/internal/protocol/wire"
)

const estimator = "the estimator" // in the message about a panic

// Server is the plugin's end of the protocol.
type Server struct {
	pb.UnimplementedEstimatorServer
	Estimator framework.Estimator
	models    sync.Map // from the host's number to a framework.Model
}

// Describe implements the protocol.
func (s *Server) Describe(context.Context, *pb.DescribeRequest) (*pb.Description, error) {
	return guard(estimator, func() (*pb.Description, error) {
		d := wire.EncodeDescription(s.Estimator.Describe())
		_, d.Updates = s.Estimator.(framework.Updater)
		return d, nil
	})
}

// Build implements the protocol.
func (s *Server) Build(stream pb.Estimator_BuildServer) error {
	var req pb.BuildRequest
	if err := receive(stream, &req); err != nil {
		return err
	}
	host := &line{stream: stream}
	return conclude(host, func() (framework.Synopsis, error) {
		return s.Estimator.Build(stream.Context(), wire.DecodeBuild(&req, &remoteSource{host: host}))
	})
}

// conclude sends the synopsis that build makes, or its fault.
func conclude(host *line, build func() (framework.Synopsis, error)) error {
	built, err := guard(estimator, build)
	if err == nil {
		synopsis := &pb.Synopsis{Parts: wire.Each(built.Parts, wire.EncodePart), Warnings: built.Warnings}
		if err = host.send(&pb.BuildStep{Step: &pb.BuildStep_Synopsis{Synopsis: synopsis}}); !errors.Is(err, errTooLarge) {
			return err
		}
	}
	return host.send(&pb.BuildStep{Step: &pb.BuildStep_Fault{Fault: wire.EncodeFault(err)}})
}

// Load implements the protocol.
func (s *Server) Load(stream pb.Estimator_LoadServer) error {
	var req pb.LoadRequest
	if err := receive(stream, &req); err != nil {
		return err
	}
	host := &line{stream: stream}
	model, err := guard(estimator, func() (framework.Model, error) {
		parts := remoteParts{Memory: wire.Each(req.Parts, wire.DecodePart), host: host}
		return s.Estimator.Load(stream.Context(), wire.DecodeLoad(&req, parts))
	})
	if err != nil {
		return host.send(&pb.LoadStep{Step: &pb.LoadStep_Fault{Fault: wire.EncodeFault(err)}})
	}
	s.models.Store(req.Model, model)
	defer s.models.Delete(req.Model)
	var loaded pb.Loaded
	_, loaded.Subplans = model.(framework.SubplanModel)
	_, loaded.Learn = model.(framework.Learner)
	if err := host.send(&pb.LoadStep{Step: &pb.LoadStep_Loaded{Loaded: &loaded}}); err != nil {
		return err
	}
	<-stream.Context().Done()
	return nil
}

// remoteParts lists parts from memory, and asks the host for their bytes.
type remoteParts struct {
	framework.Memory
	host *line
}

func (p remoteParts) Read(ctx context.Context, name string) ([]byte, error) {
	var reply pb.PartReply
	if err := p.host.call(ctx, &pb.LoadStep{Step: &pb.LoadStep_ReadPart{ReadPart: name}}, &reply); err != nil {
		return nil, err
	}
	return reply.Data, wire.DecodeFault(reply.Fault)
}

// Ask implements the protocol.
func (s *Server) Ask(stream pb.Estimator_AskServer) error {
	for {
		var q pb.Question
		if err := receive(stream, &q); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		answer, err := guard(estimator, func() (*pb.Answer, error) { return s.answer(stream.Context(), &q) })
		if err != nil {
			answer = &pb.Answer{Fault: wire.EncodeFault(err)}
		}
		if err := send(stream, answer); err != nil {
			return err
		}
	}
}

func (s *Server) answer(ctx context.Context, q *pb.Question) (*pb.Answer, error) {
	model, _ := s.models.Load(q.Model)
	if m, ok := model.(framework.Model); ok && q.GetEstimate() != nil {
		return &pb.Answer{Outcomes: estimateAll(ctx, m, q.GetEstimate().Requests)}, nil
	}
	if m, ok := model.(framework.SubplanModel); ok && q.GetSubplans() != nil {
		sets := wire.Each(q.GetSubplans().Sets, func(s uint64) query.Set { return query.Set(s) })
		outcomes, err := m.EstimateSubplans(ctx, wire.DecodeRequest(q.GetSubplans().Request), sets)
		return &pb.Answer{Outcomes: wire.Each(outcomes, wire.EncodeOutcome)}, err
	}
	if m, ok := model.(framework.Learner); ok && q.GetLearn() != nil {
		parts, err := m.Learn(ctx, wire.Each(q.GetLearn().Seen, wire.DecodeObservation))
		return &pb.Answer{Parts: wire.Each(parts, wire.EncodePart)}, err
	}
	return nil, fault.Errorf(fault.Plugin, "model %d is not loaded, or does not offer this call", q.Model)
}

// estimateAll spreads a batch over the CPUs. The calling goroutine works too,
// so a single query wakes no other.
func estimateAll(ctx context.Context, model framework.Model, reqs []*pb.Request) []*pb.Outcome {
	outcomes := make([]*pb.Outcome, len(reqs))
	var next atomic.Int64
	work := func() {
		for i := next.Add(1) - 1; i < int64(len(reqs)); i = next.Add(1) - 1 {
			result, err := guard(estimator, func() (framework.Result, error) {
				if err := ctx.Err(); err != nil {
					return framework.Result{}, err
				}
				return model.Estimate(ctx, wire.DecodeRequest(reqs[i]))
			})
			outcomes[i] = wire.EncodeOutcome(framework.Outcome{Result: result, Err: err})
		}
	}
	var workers sync.WaitGroup
	for range min(len(reqs), runtime.GOMAXPROCS(0)) - 1 {
		workers.Go(work)
	}
	work()
	workers.Wait()
	return outcomes
}

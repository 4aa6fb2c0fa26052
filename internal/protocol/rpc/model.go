package rpc

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/protocol/pb"
	"github.com/cardctl/cardctl/internal/protocol/wire"
)

// Model is the host's handle on a model in a plugin.
type Model struct {
	client *Client
	id     uint64
	offers *pb.Loaded
	life   context.Context // of its Load stream
	unload context.CancelCauseFunc
}

// Offers says which of the optional calls the plugin's model takes.
func (m *Model) Offers() (subplans, learn bool) { return m.offers.Subplans, m.offers.Learn }

// Close makes the plugin forget the model.
func (m *Model) Close() { m.unload(errors.New("the model is closed")) }

// serveParts runs the Load stream, and returns why it ended.
func (m *Model) serveParts(stored framework.Stored, loaded chan<- *pb.Loaded) error {
	stream, err := m.client.stub.Load(m.life)
	step := new(pb.LoadStep)
	if err == nil {
		err = exchange(stream, wire.EncodeLoad(m.id, stored), step, maxAnswer)
	}
	for err == nil {
		if read, ok := step.Step.(*pb.LoadStep_ReadPart); ok {
			data, failure := stored.Parts.Read(m.life, read.ReadPart)
			err = exchange(stream, &pb.PartReply{Data: data, Fault: wire.EncodeFault(failure)}, step, maxAnswer)
			continue
		}
		if loaded == nil || step.Step == nil {
			return broken(m.life, errors.New("it sent an unexpected step in a load"))
		}
		if f := step.GetFault(); f != nil {
			return wire.DecodeFault(f)
		}
		loaded <- step.GetLoaded()
		loaded, err = nil, receiveUpTo(stream, step, maxAnswer)
	}
	return broken(m.life, err)
}

// Estimate implements framework.Model.
func (m *Model) Estimate(ctx context.Context, req framework.Request) (framework.Result, error) {
	outcomes, err := m.EstimateBatch(ctx, []framework.Request{req})
	if err != nil {
		return framework.Result{}, err
	}
	return outcomes[0].Result, outcomes[0].Err
}

// EstimateBatch answers many requests in one round trip.
func (m *Model) EstimateBatch(ctx context.Context, reqs []framework.Request) ([]framework.Outcome, error) {
	call := &pb.EstimateCall{Requests: wire.Each(reqs, wire.EncodeRequest)}
	answer, err := m.ask(ctx, &pb.Question{Call: &pb.Question_Estimate{Estimate: call}}, len(reqs))
	return wire.Each(answer.GetOutcomes(), wire.DecodeOutcome), err
}

// EstimateSubplans implements framework.SubplanModel.
func (m *Model) EstimateSubplans(ctx context.Context, req framework.Request, sets []query.Set) ([]framework.Outcome, error) {
	call := &pb.SubplansCall{Request: wire.EncodeRequest(req), Sets: wire.Each(sets, func(s query.Set) uint64 { return uint64(s) })}
	answer, err := m.ask(ctx, &pb.Question{Call: &pb.Question_Subplans{Subplans: call}}, len(sets))
	return wire.Each(answer.GetOutcomes(), wire.DecodeOutcome), err
}

// Learn implements framework.Learner.
func (m *Model) Learn(ctx context.Context, seen []framework.Observation) ([]framework.Part, error) {
	call := &pb.LearnCall{Seen: wire.Each(seen, wire.EncodeObservation)}
	answer, err := m.ask(ctx, &pb.Question{Call: &pb.Question_Learn{Learn: call}}, 0)
	return wire.Each(answer.GetParts(), wire.DecodePart), err
}

// ask expects an answer with the given number of outcomes.
func (m *Model) ask(ctx context.Context, q *pb.Question, outcomes int) (*pb.Answer, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if m.life.Err() != nil {
		return nil, context.Cause(m.life)
	}
	q.Model = m.id
	answer, err := m.client.ask(ctx, q)
	switch {
	case err != nil:
		return nil, broken(ctx, err)
	case answer.Fault != nil:
		return nil, wire.DecodeFault(answer.Fault)
	case len(answer.Outcomes) != outcomes:
		return nil, fmt.Errorf("%w: it gave %d answers to %d queries", ErrBroken, len(answer.Outcomes), outcomes)
	}
	return answer, nil
}

// ask has a stream to itself, so it cancels a call by cancelling the stream.
func (c *Client) ask(ctx context.Context, q *pb.Question) (answer *pb.Answer, err error) {
	limit := maxAnswer
	if q.GetLearn() != nil {
		limit = maxMessage
	}
	a := c.idle.take()
	stop := context.AfterFunc(ctx, a.cancel)
	if a.stream == nil {
		a.stream, err = c.stub.Ask(a.life)
	}
	if err == nil {
		answer = new(pb.Answer)
		err = exchange(a.stream, q, answer, limit)
	}
	if stop() && err == nil {
		c.idle.put(a)
	} else {
		a.cancel()
	}
	return answer, err
}

// asker is an Ask stream, opened at its first use.
type asker struct {
	stream frames
	life   context.Context
	cancel context.CancelFunc
}

// pool keeps Ask streams open between calls, since opening one costs more than
// a round trip on it.
type pool struct {
	mu     sync.Mutex
	askers []*asker
}

const maxIdle = 64

func (p *pool) take() *asker {
	p.mu.Lock()
	defer p.mu.Unlock()
	if n := len(p.askers); n > 0 {
		a := p.askers[n-1]
		p.askers = p.askers[:n-1]
		return a
	}
	life, cancel := context.WithCancel(context.Background())
	return &asker{life: life, cancel: cancel}
}

func (p *pool) put(a *asker) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.askers) < maxIdle {
		p.askers = append(p.askers, a)
	} else {
		a.cancel()
	}
}

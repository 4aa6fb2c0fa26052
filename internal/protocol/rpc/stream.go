// Package rpc is both ends of the plugin protocol: [Server] puts an estimator
// behind gRPC, and [Client] makes an estimator of a connection.
//
// The host opens every stream. Where a plugin needs something of the host, it
// asks on that stream and waits for the reply, one request at a time. So no
// message needs a sequence number, and calls run in parallel by running on
// different streams. The cost is that one build's calls to its Source queue.
package rpc

import (
	"context"
	"errors"
	"fmt"
	"math"
	"path"
	"runtime"
	"slices"
	"strings"
	"sync"

	"google.golang.org/protobuf/proto"

	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/protocol/pb"
)

const (
	frameSize  = 1 << 20       // well below the 4 MiB that gRPC accepts by default
	maxMessage = math.MaxInt32 // the limit of protobuf in other languages
	maxAnswer  = 128 << 20     // for estimates, so that a runaway plugin cannot fill the host's memory
)

// frames is either end of a stream.
type frames interface {
	Send(*pb.Frame) error
	Recv() (*pb.Frame, error)
}

var errTooLarge = fault.Errorf(fault.Limit, "a message between host and plugin would exceed 2 GiB; lower the budget")

// send writes m in frames. If it returns errTooLarge, it has written nothing.
func send(s frames, m proto.Message) error {
	data, err := proto.Marshal(m)
	if err != nil {
		return err
	}
	if len(data) > maxMessage {
		return errTooLarge
	}
	for ; len(data) > frameSize; data = data[frameSize:] {
		if err := s.Send(&pb.Frame{Data: data[:frameSize], More: true}); err != nil {
			return err
		}
	}
	return s.Send(&pb.Frame{Data: data})
}

func receive(s frames, m proto.Message) error { return receiveUpTo(s, m, maxMessage) }

func receiveUpTo(s frames, m proto.Message, limit int) error {
	var pieces [][]byte
	for size := 0; ; {
		f, err := s.Recv()
		if err != nil {
			return err
		}
		if !f.More && pieces == nil {
			return proto.Unmarshal(f.Data, m)
		}
		if size += len(f.Data); size > limit {
			return fmt.Errorf("a message exceeds %d bytes", limit)
		}
		if f.More && len(f.Data) == 0 {
			return errors.New("a message has an empty frame before its last")
		}
		if pieces = append(pieces, f.Data); !f.More {
			return proto.Unmarshal(slices.Concat(pieces...), m)
		}
	}
}

// line is the plugin's end of a stream on which it calls the host.
type line struct {
	stream  frames
	turn    sync.Mutex // held from a request to its reply
	sending sync.Mutex
}

func (l *line) send(m proto.Message) error {
	l.sending.Lock()
	defer l.sending.Unlock()
	return send(l.stream, m)
}

// call sends a request and reads its reply. A cancelled call still takes its
// reply off the stream, so the caller must not touch reply after an error.
func (l *line) call(ctx context.Context, request, reply proto.Message) error {
	done := make(chan error, 1)
	go func() {
		l.turn.Lock()
		defer l.turn.Unlock()
		err := ctx.Err()
		if err == nil {
			err = l.send(request)
		}
		if err == nil {
			err = receive(l.stream, reply)
		}
		done <- err
	}()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// guard turns a panic in f into a fault that says where it happened.
func guard[T any](who string, f func() (T, error)) (result T, err error) {
	defer func() {
		if r := recover(); r != nil {
			err = fault.Errorf(fault.Plugin, "%s panicked%s: %v", who, panicSite(), r)
		}
	}()
	return f()
}

// panicSite must be called by a deferred function.
func panicSite() string {
	var pcs [16]uintptr
	stack := runtime.CallersFrames(pcs[:runtime.Callers(3, pcs[:])])
	for f, more := stack.Next(); more; f, more = stack.Next() {
		if !strings.HasPrefix(f.Function, "runtime.") && !strings.HasPrefix(f.Function, "internal/runtime/") {
			return fmt.Sprintf(" at %s:%d", path.Base(f.File), f.Line)
		}
	}
	return ""
}

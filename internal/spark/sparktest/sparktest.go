// Package sparktest is a stand-in for a Spark Connect server, in the test's process.
// It speaks the protocol, and runs no SQL.
package sparktest

import (
	"context"
	"net"
	"path"
	"slices"
	"sync"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/spark/connect"
	"github.com/cardctl/cardctl/internal/spark/connect/wire"
)

// Call is a request that the server has had.
type Call struct {
	Method  string
	Request wire.Message
	Headers metadata.MD
}

// Server is started with [Server.Start], once its fields are set.
type Server struct {
	// Token, if not empty, is demanded of every call.
	Token string
	// Answer runs a statement. Before its result, the server reports 1 of 4 tasks done.
	Answer func(ctx context.Context, sql string) (*column.Table, error)

	server *grpc.Server
	mu     sync.Mutex
	calls  []Call
}

// Start listens on a loopback port until the test ends, and returns sc://HOST:PORT.
func (s *Server) Start(t testing.TB, options ...grpc.ServerOption) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s.server = grpc.NewServer(append(options, grpc.ForceServerCodec(wire.Codec{}), grpc.UnknownServiceHandler(s.handle))...)
	go func() { _ = s.server.Serve(listener) }() // it ends with Stop
	t.Cleanup(s.Stop)
	return "sc://" + listener.Addr().String()
}

// Stop breaks every connection.
func (s *Server) Stop() { s.server.Stop() }

// Calls returns the calls of a method so far.
func (s *Server) Calls(method string) []Call {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(s.calls), func(c Call) bool { return c.Method != method })
}

func (s *Server) handle(_ any, stream grpc.ServerStream) error {
	method, _ := grpc.MethodFromServerStream(stream)
	call := Call{Method: path.Base(method)}
	call.Headers, _ = metadata.FromIncomingContext(stream.Context())
	if s.Token != "" && !slices.Contains(call.Headers.Get("authorization"), "Bearer "+s.Token) {
		return status.Error(codes.Unauthenticated, "Invalid authentication token")
	}
	if err := stream.RecvMsg(&call.Request); err != nil {
		return err
	}
	s.mu.Lock()
	s.calls = append(s.calls, call)
	s.mu.Unlock()
	statement := call.Request.Get(3, 1, 10, 1) // plan.root.sql.query
	if call.Method != "ExecutePlan" || statement == nil {
		return stream.SendMsg(&wire.Message{})
	}
	progress := wire.Of(18, wire.Of(1, wire.Message{}.WithInt(2, 4).WithInt(3, 1)))
	if err := stream.SendMsg(&progress); err != nil {
		return err
	}
	result, err := s.Answer(stream.Context(), string(statement))
	if err != nil {
		return err
	}
	data, err := connect.Encode(result)
	if err != nil {
		return err
	}
	batch := wire.Of(2, wire.Of(2, data))
	return stream.SendMsg(&batch)
}

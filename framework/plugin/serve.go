// Package plugin runs an estimator in a process of its own. A plugin's whole
// main function is
//
//	func main() { plugin.Serve(myEstimator{}) }
//
// The estimator gets the same requests as it would in the host's process, and
// its answers arrive unchanged. An error keeps its text and its fault code, but
// not its Go type. A panic becomes a fault.Plugin error, unless it is in a
// goroutine that the estimator started; the host then starts the plugin again.
//
// The protocol is in estimator.proto, and docs/protocol.md explains it for
// plugins in other languages.
package plugin

//go:generate buf generate

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"runtime/pprof"
	"sync"

	"github.com/hashicorp/go-hclog"
	goplugin "github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/internal/protocol/pb"
	"github.com/cardctl/cardctl/internal/protocol/rpc"
)

// Serve answers the host that started this process, and returns when the host
// is done with it. If no host started the process, Serve says so and exits.
//
// If the environment variable CARDCTL_PROFILE names a folder, Serve leaves a
// CPU profile there.
func Serve(e framework.Estimator) {
	if os.Getenv(rpc.CookieKey) != rpc.CookieValue {
		fmt.Fprintf(os.Stderr, "%s is an estimator for cardctl, which starts it when needed; see cardctl plugin --help\n", os.Args[0])
		os.Exit(1)
	}
	if dir := os.Getenv("CARDCTL_PROFILE"); dir != "" {
		defer profile(dir, e.Describe().Name)()
	}
	// A synopsis is small, so the collector would run every few dozen queries.
	// These bytes are never touched, and only raise the heap at which it starts.
	defer runtime.KeepAlive(make([]byte, 16<<20))
	goplugin.Serve(&goplugin.ServeConfig{
		HandshakeConfig:  goplugin.HandshakeConfig{MagicCookieKey: rpc.CookieKey, MagicCookieValue: rpc.CookieValue},
		VersionedPlugins: map[int]goplugin.PluginSet{rpc.Version: {"estimator": service{estimator: e}}},
		GRPCServer:       newServer,
		Logger:           hclog.New(&hclog.LoggerOptions{Level: hclog.Error, Output: os.Stderr, DisableTime: true}),
	})
}

func newServer(opts []grpc.ServerOption) *grpc.Server {
	// go-plugin diverts os.Stdout and os.Stderr into a gRPC stream, which loses
	// the last words before an exit. The first call, Describe, undoes that.
	stdout, stderr := os.Stdout, os.Stderr
	restore := sync.OnceFunc(func() { os.Stdout, os.Stderr = stdout, stderr })
	return grpc.NewServer(append(append(opts, rpc.ServerOptions()...),
		grpc.UnaryInterceptor(func(ctx context.Context, req any, _ *grpc.UnaryServerInfo, next grpc.UnaryHandler) (any, error) {
			restore()
			return next(ctx, req)
		}),
	)...)
}

// service registers an estimator with go-plugin's server.
type service struct {
	goplugin.NetRPCUnsupportedPlugin
	estimator framework.Estimator
}

func (s service) GRPCServer(_ *goplugin.GRPCBroker, server *grpc.Server) error {
	pb.RegisterEstimatorServer(server, &rpc.Server{Estimator: s.estimator})
	return nil
}

func (service) GRPCClient(ctx context.Context, _ *goplugin.GRPCBroker, conn *grpc.ClientConn) (any, error) {
	return rpc.Connect(ctx, conn)
}

// profile starts a CPU profile, and returns the function that finishes it.
func profile(dir, name string) (stop func()) {
	warn := func(err error) {
		if err != nil {
			fmt.Fprintln(os.Stderr, "CARDCTL_PROFILE:", err)
		}
	}
	f, err := os.CreateTemp(dir, name+"-*.pprof")
	if err != nil {
		warn(err)
		return func() {}
	}
	warn(pprof.StartCPUProfile(f))
	return func() {
		pprof.StopCPUProfile()
		warn(f.Close())
	}
}

package rpc

import "google.golang.org/grpc"

// The handshake. A host sets the environment variable CookieKey to CookieValue,
// and the plugin names the protocol's version in its first line of output.
const (
	Version     = 1
	CookieKey   = "CARDCTL_PLUGIN"
	CookieValue = "estimator"
)

// window is the flow-control window in bytes. With a fixed one, gRPC sends no
// pings to measure the link, which would double the wake-ups of a round trip.
const window = 8 << 20

// DialOptions returns the options for a host's end of a connection.
func DialOptions() []grpc.DialOption {
	return []grpc.DialOption{grpc.WithStaticStreamWindowSize(window), grpc.WithStaticConnWindowSize(window)}
}

// ServerOptions returns the options for a plugin's end.
func ServerOptions() []grpc.ServerOption {
	return []grpc.ServerOption{grpc.StaticStreamWindowSize(window), grpc.StaticConnWindowSize(window)}
}

package plugin

import (
	"context"

	"google.golang.org/grpc"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/internal/rpc"
)

// The handshake. A host sets the environment variable CookieKey to CookieValue,
// and the plugin names the protocol's version in its first line of output.
const (
	ProtocolVersion = 1
	CookieKey       = "CARDCTL_PLUGIN"
	CookieValue     = "estimator"
)

// window is the flow-control window in bytes. With a fixed one, gRPC sends no
// pings to measure the link, which would double the wake-ups of a round trip.
const window = 8 << 20

// ErrBroken is wrapped by the errors that mean that a plugin's connection was
// lost or that it broke the protocol, as opposed to the estimator's own.
var ErrBroken = rpc.ErrBroken

// DialOptions returns the options that suit a host's connection to a plugin.
func DialOptions() []grpc.DialOption {
	return []grpc.DialOption{grpc.WithStaticStreamWindowSize(window), grpc.WithStaticConnWindowSize(window)}
}

// Connect is for hosts. It returns the estimator at the other end of conn,
// whose models are [RemoteModel]s. It is a framework.Updater, which refuses if
// the plugin's is not.
func Connect(ctx context.Context, conn grpc.ClientConnInterface) (framework.Estimator, error) {
	client, err := rpc.Connect(ctx, conn)
	if err != nil {
		return nil, err
	}
	return client, nil
}

// RemoteModel is a host's handle on a model in a plugin. Only this package
// implements it, so it may gain methods.
type RemoteModel interface {
	framework.SubplanModel
	framework.Learner
	// Offers says whether the plugin's model has EstimateSubplans and Learn.
	Offers() (subplans, learn bool)
	// EstimateBatch answers each request, in one round trip.
	EstimateBatch(ctx context.Context, reqs []framework.Request) ([]framework.Outcome, error)
	// Close makes the plugin forget the model.
	Close()
}

var _ RemoteModel = (*rpc.Model)(nil)

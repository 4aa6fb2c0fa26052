// Package connect is a small client of Spark Connect: it runs SQL, defines
// temporary views, reports progress and cancels.
//
// Apache's Go client can neither cancel a job nor report on it, and adds 4 MB to
// the binary. This one needs only gRPC and Arrow, which the plugins use already.
// Field numbers are those of spark/connect/{base,relations,commands}.proto, whose
// names the comments give. It does not reattach: a broken stream fails its statement.
package connect

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/spark/connect/wire"
)

const (
	service = "/spark.connect.SparkConnectService/"
	// farewell bounds a call that tidies up, which no caller's context may cut short.
	farewell = 5 * time.Second
	// greeting bounds the first call, which makes the server start a session.
	greeting = 2 * time.Minute
	// pingEvery is the most often that a gRPC server lets a client ping by default.
	pingEvery = 5 * time.Minute
)

// Client is one session on a server. It is safe for concurrent use.
type Client struct {
	address Address
	conn    *grpc.ClientConn
	session string
	// instance is the server's own name for the session. A server that has been
	// restarted refuses it, where it would silently start an empty session.
	instance string
	lost     atomic.Bool
}

// Open starts a session with the given settings.
func Open(ctx context.Context, address Address, settings map[string]string) (*Client, error) {
	credentials, err := address.credentials()
	if err != nil {
		return nil, err
	}
	c := &Client{address: address, session: newUUID()}
	c.conn, err = grpc.NewClient(address.Host, grpc.WithTransportCredentials(credentials), grpc.WithUserAgent("cardctl"),
		grpc.WithDisableServiceConfig(), grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: pingEvery}),
		grpc.WithDefaultCallOptions(grpc.ForceCodec(wire.Codec{}), grpc.MaxCallRecvMsgSize(math.MaxInt32)))
	if err != nil {
		return nil, err
	}
	var pairs wire.Message
	for _, key := range slices.Sorted(maps.Keys(settings)) {
		pairs = pairs.With(1, wire.Pair(key, settings[key]))
	}
	limited, cancel := context.WithTimeout(ctx, greeting)
	defer cancel()
	reply, err := c.call(limited, "Config", c.request().With(3, wire.Of(1, pairs))) // operation.set
	if err != nil {
		_ = c.conn.Close() // the first error is the one to tell
		return nil, c.explainOpening(ctx, err)
	}
	c.instance = string(reply.Get(4)) // server_side_session_id
	return c, nil
}

// Close ends the session, and with it its jobs and views. A server that cannot be
// told ends the session by itself later.
func (c *Client) Close() {
	if !c.lost.Load() {
		c.tidy("Interrupt", c.request().WithInt(4, 1)) // interrupt_type ALL
		c.tidy("ReleaseSession", c.request())
	}
	_ = c.conn.Close() // nothing is left to lose
}

func (c *Client) tidy(method string, request wire.Message) wire.Message {
	ctx, cancel := context.WithTimeout(context.Background(), farewell)
	defer cancel()
	reply, _ := c.call(ctx, method, request) // the caller has an error already, or is done
	return reply
}

func newUUID() string {
	var b [16]byte
	_, _ = rand.Read(b[:]) // it never fails
	b[6], b[8] = b[6]&0x0f|0x40, b[8]&0x3f|0x80
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}

// request starts a request with its session_id and user_context.
func (c *Client) request() wire.Message {
	user := c.address.user
	if user == "" {
		user = "cardctl"
	}
	return wire.Message{}.WithText(1, c.session).With(2, wire.Of(1, []byte(user)))
}

// pinned adds client_observed_server_side_session_id, whose number varies.
func (c *Client) pinned(field protowire.Number) wire.Message {
	if c.instance == "" {
		return c.request()
	}
	return c.request().WithText(field, c.instance)
}

func (c *Client) withHeaders(ctx context.Context) context.Context {
	ctx = metadata.NewOutgoingContext(ctx, metadata.Pairs(c.address.headers...))
	if c.address.token == "" {
		return ctx
	}
	return metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+c.address.token)
}

func (c *Client) call(ctx context.Context, method string, request wire.Message) (reply wire.Message, err error) {
	err = c.conn.Invoke(c.withHeaders(ctx), service+method, &request, &reply)
	return reply, err
}

// Progress hears how many of a statement's tasks are done. The total grows as
// Spark plans further stages.
type Progress func(done, total int64)

// Query runs a statement. Its columns must be integers, doubles, strings, binary
// or booleans. If ctx ends first, the job is cancelled. Progress may be nil.
func (c *Client) Query(ctx context.Context, sql string, progress Progress) (*column.Table, error) {
	var batches []*column.Table
	plan := wire.Of(1, wire.Of(10, wire.Of(1, []byte(sql)))) // root.sql.query
	err := c.execute(ctx, plan, func(reply wire.Message) error {
		if stages := reply.Get(18).All(1); len(stages) > 0 && progress != nil { // execution_progress.stages
			var done, total int64
			for _, stage := range stages {
				done, total = done+stage.Int(3), total+stage.Int(2) // num_completed_tasks, num_tasks
			}
			progress(done, total)
		}
		data := reply.Get(2, 2) // arrow_batch.data
		if data == nil {
			return nil
		}
		batch, err := Decode(data)
		batches = append(batches, batch)
		return err
	})
	if err != nil {
		return nil, err
	}
	if len(batches) == 0 { // even an empty result has a batch
		return nil, &Error{Message: "the server ended a statement without a result"}
	}
	return column.ConcatTables(batches[0].Schema, batches...), nil
}

func (c *Client) execute(ctx context.Context, plan wire.Message, each func(reply wire.Message) error) error {
	operation := newUUID()
	err := c.stream(ctx, c.pinned(8).With(3, plan).WithText(6, operation), each) // plan, operation_id
	if err == nil {
		return nil
	}
	if ctx.Err() != nil { // ending the stream leaves the job running
		c.tidy("Interrupt", c.request().WithInt(4, 3).WithText(6, operation)) // interrupt_type OPERATION_ID
	}
	return c.explain(ctx, err)
}

func (c *Client) stream(ctx context.Context, request wire.Message, each func(reply wire.Message) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := c.conn.NewStream(c.withHeaders(ctx), &grpc.StreamDesc{ServerStreams: true}, service+"ExecutePlan")
	if err != nil {
		return err
	}
	if err := stream.SendMsg(&request); err != nil && !errors.Is(err, io.EOF) { // after EOF, RecvMsg has the reason
		return err
	}
	for err = stream.CloseSend(); err == nil; {
		var reply wire.Message
		if err = stream.RecvMsg(&reply); errors.Is(err, io.EOF) {
			return nil
		} else if err == nil {
			err = each(reply)
		}
	}
	return err
}

// Files is something that one of Spark's data sources reads.
type Files struct {
	Format  string
	Path    string // may be a glob
	Schema  string // as in CREATE TABLE; if empty, the data source finds it
	Options map[string]string
}

func (f Files) relation() wire.Message {
	source := wire.Message{}.WithText(1, f.Format).WithText(4, f.Path) // format, paths
	if f.Schema != "" {
		source = source.WithText(2, f.Schema)
	}
	for _, key := range slices.Sorted(maps.Keys(f.Options)) {
		source = source.With(3, wire.Pair(key, f.Options[key]))
	}
	return wire.Of(2, wire.Of(2, source)) // read.data_source
}

// List returns the URIs of the files that would be read. It reads none.
func (c *Client) List(ctx context.Context, files Files) ([]string, error) {
	reply, err := c.call(ctx, "AnalyzePlan", c.pinned(17).With(9, wire.Of(1, wire.Of(1, files.relation())))) // input_files.plan.root
	if err != nil {
		return nil, c.explain(ctx, err)
	}
	var uris []string
	for _, uri := range reply.Get(7).All(1) { // input_files.files
		uris = append(uris, string(uri))
	}
	return uris, nil
}

// Define makes a temporary view of files.
func (c *Client) Define(ctx context.Context, view string, files Files) error {
	return c.createView(ctx, view, files.relation())
}

// Upload makes a temporary view of rows. See [Encode] for their types.
func (c *Client) Upload(ctx context.Context, view string, rows *column.Table) error {
	data, err := Encode(rows)
	if err != nil {
		return err
	}
	return c.createView(ctx, view, wire.Of(11, wire.Of(1, data))) // local_relation.data
}

func (c *Client) createView(ctx context.Context, view string, relation wire.Message) error {
	command := wire.Of(1, relation).WithText(2, view).WithInt(4, 1) // input, name, replace
	plan := wire.Of(2, wire.Of(3, command))                         // command.create_dataframe_view
	return c.execute(ctx, plan, func(wire.Message) error { return nil })
}

// Drop removes a temporary view.
func (c *Client) Drop(ctx context.Context, view string) error {
	plan := wire.Of(1, wire.Of(200, wire.Of(15, wire.Of(1, []byte(view))))) // root.catalog.drop_temp_view.view_name
	return c.execute(ctx, plan, func(wire.Message) error { return nil })
}

// Package spark is the engine that answers a build's requests on a Spark cluster.
//
// A batch of requests becomes a fixed number of SQL statements, in which ports over
// one table share a scan. Only counts, summaries and sampled rows come back. Keys
// hash as they do locally, so profiles, histograms and the keys of a draw equal the
// local engine's. Rows do not: a cluster has no positions, so a row's identity is
// its content and its number among equal rows. No answer depends on partitioning or
// on which tasks had to run again.
//
// Nothing is cached on the cluster, so every statement scans its tables anew, and a
// table must not change during a build. A join is enumerated, where the local engine
// can count it.
package spark

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/internal/spark/connect"
	"github.com/cardctl/cardctl/internal/spark/sparksql"
)

// Family names the hashes of keys and of rows. Parts of one synopsis recognize each
// other's rows by their identities, so they cannot come from two families.
const Family = keys.Family + "+content-xxh64/1"

// Observer hears of a cluster's work. Either function may be nil.
type Observer struct {
	// Job says what a statement is for, and how many of its tasks are done.
	Job func(what string, done, total int64)
	// Surveyed says what was detected in a table, and what was left out.
	Surveyed func(table string, detected, warnings []string)
}

// Cluster is a session on a Spark Connect server, which starts when it is first
// needed. It is safe for concurrent use.
type Cluster struct {
	address  connect.Address
	observer Observer
	views    atomic.Int64

	mu      sync.Mutex
	client  *connect.Client
	refusal error // why there can be no session
}

// NewCluster returns the cluster at an address. It does not connect.
func NewCluster(address string, o Observer) (*Cluster, error) {
	parsed, err := connect.ParseAddress(address)
	if err != nil {
		return nil, err
	}
	return &Cluster{address: parsed, observer: o}, nil
}

// Close ends the session and its jobs. It may be called more than once.
func (c *Cluster) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.client != nil {
		c.client.Close()
	}
	c.client, c.refusal = nil, errors.New("the Spark session has been closed")
}

func (c *Cluster) connect(ctx context.Context) (_ *connect.Client, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.refusal != nil {
		return nil, c.refusal
	}
	if c.client == nil {
		c.client, err = connect.Open(ctx, c.address, sparksql.Settings())
	}
	return c.client, err
}

func (c *Cluster) query(ctx context.Context, what, sql string) (*column.Table, error) {
	client, err := c.connect(ctx)
	if err != nil {
		return nil, err
	}
	progress := func(done, total int64) {
		if c.observer.Job != nil {
			c.observer.Job(what, done, total)
		}
	}
	progress(0, 0)
	// The comment tells someone who watches the cluster what the statement is for.
	return client.Query(ctx, "/* cardctl: "+strings.Fields(what)[0]+" */ "+sql, progress)
}

func (c *Cluster) newView() string { return fmt.Sprint("cardctl_", c.views.Add(1)) }

// uploadBytes keeps a message well within the 128 MiB that a server accepts.
const uploadBytes = 16 << 20

// queryWith runs a statement that reads some of this machine's rows. The statement
// gets a relation for each table.
func (c *Cluster) queryWith(ctx context.Context, what string, statement func(relations []string) string, tables ...*column.Table) (*column.Table, error) {
	client, err := c.connect(ctx)
	if err != nil {
		return nil, err
	}
	var views []string
	relations := make([]string, len(tables))
	for i, t := range tables {
		var selects []string
		for _, chunk := range chunks(t, uploadBytes) {
			view := c.newView()
			if err := client.Upload(ctx, view, chunk); err != nil {
				return nil, err
			}
			views, selects = append(views, view), append(selects, "SELECT * FROM "+view)
		}
		relations[i] = "(" + strings.Join(selects, " UNION ALL ") + ")"
	}
	result, err := c.query(ctx, what, statement(relations))
	for _, view := range views { // after a failure, they end with the session
		if err == nil {
			err = client.Drop(ctx, view)
		}
	}
	return result, err
}

// chunks cuts a table into at least one piece, each of about so many bytes.
func chunks(t *column.Table, most int) (pieces []*column.Table) {
	start, bytes := 0, 0
	for row := range t.Rows {
		if bytes >= most {
			pieces, start, bytes = append(pieces, t.Slice(start, row)), row, 0
		}
		for _, v := range t.Columns {
			bytes += 8 + len(v.Value(row).Text)
		}
	}
	return append(pieces, t.Slice(start, t.Rows))
}

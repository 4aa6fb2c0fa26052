package dataset

import (
	"context"
	"fmt"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/catalog"
	"github.com/cardctl/cardctl/internal/input"
	"github.com/cardctl/cardctl/internal/spark"
)

// FromCluster returns a table whose rows never come to this machine.
func FromCluster(remote *spark.Table) *Table { return &Table{name: remote.Name, remote: remote} }

// Cluster returns the observer for a cluster's work.
func (o Observer) Cluster() spark.Observer {
	observer := spark.Observer{Job: o.Job}
	if o.Read != nil {
		observer.Surveyed = func(table string, detected, warnings []string) {
			o.Read(table, input.Report{Detected: detected, Warnings: warnings})
		}
	}
	return observer
}

// On lets a recorded table of a cluster share the sessions of a pool.
func (t *Table) On(pool *spark.Pool) *Table {
	if t.remote != nil && t.recorded != nil {
		t.remote = pool.Table(*t.recorded)
	}
	return t
}

// Remote reports whether the table is on a cluster.
func (t *Table) Remote() bool { return t.remote != nil }

// Unchanged reports whether a recorded table of a cluster is known to have the same
// rows as then. It costs a scan, whose result a build reuses.
func (t *Table) Unchanged(ctx context.Context) bool {
	if t.remote == nil || t.recorded == nil {
		return false
	}
	now, err := t.remote.Record(ctx) // the build that follows reports a failure
	return err == nil && now.Stamp == t.recorded.Stamp && !t.recorded.Updated
}

func (t *Table) remoteRecord(ctx context.Context) (catalog.Table, error) {
	record, err := t.remote.Record(ctx)
	if err != nil {
		return record, &ReadError{Err: err}
	}
	return record, nil
}

func (t *Table) errRemote() error {
	return fmt.Errorf("table %s is on a Spark cluster, and this needs its rows here; name a local copy with --source", t.name)
}

// cluster returns the one cluster that has all of some tables, or nil if none has any.
func cluster(tables []*Table) (*spark.Cluster, error) {
	i := slices.IndexFunc(tables, (*Table).Remote)
	if i < 0 {
		return nil, nil
	}
	first := tables[i].remote
	for _, t := range tables {
		if t.remote == nil {
			return nil, fmt.Errorf("table %s is on a Spark cluster and table %s is not; the two hash families cannot be mixed, so name all sources with --engine or all without, and leave out --add", first.Name, t.name)
		} else if t.remote.Cluster() != first.Cluster() {
			return nil, fmt.Errorf("tables %s and %s are on two clusters, %s and %s; choose one with build --engine", first.Name, t.name, first.Engine, t.remote.Engine)
		}
	}
	return first.Cluster(), nil
}

// CheckPlace refuses a set that no one engine can read.
func (s *Set) CheckPlace() error {
	_, err := cluster(s.all)
	return err
}

func (s *Set) engineOn(c *spark.Cluster, tables []*Table) *spark.Engine {
	remotes := make([]*spark.Table, len(tables))
	for i, t := range tables {
		remotes[i] = t.remote
	}
	return spark.NewEngine(c, remotes, s.Hides)
}

// remoteSource returns the engine of the cluster that has the tables, or nil.
func (s *Set) remoteSource() framework.Source {
	if c, _ := cluster(s.all); c != nil { // the local engine refuses a remote table by name
		return s.engineOn(c, s.all)
	}
	return nil
}

// Family names the hashes with which [Set.Source] samples.
func (s *Set) Family() string {
	if slices.ContainsFunc(s.all, (*Table).Remote) {
		return spark.Family
	}
	return keys.Family
}

// EngineFor returns the engine of the cluster that has all of a query's tables, or nil.
func (s *Set) EngineFor(q *query.Query) *spark.Engine {
	var tables []*Table
	for _, name := range query.Tables(q) {
		if t := s.tables[name]; t != nil {
			tables = append(tables, t)
		}
	}
	if c, _ := cluster(tables); c != nil { // otherwise, reading them says what is wrong
		return s.engineOn(c, tables)
	}
	return nil
}

package dataset

import (
	"context"
	"fmt"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/internal/catalog"
)

// Remote is a table whose rows never come to this machine.
type Remote interface {
	// Record describes the table.
	Record(ctx context.Context) (catalog.Table, error)
	// Family names the hashes of its engine.
	Family() string
	// Source returns the engine for it and its peers.
	Source(schema func(ctx context.Context, table string) (column.Schema, error)) framework.Source
}

// FromRemote returns a table that only its own engine reads.
func FromRemote(name string, r Remote) *Table { return &Table{name: name, remote: r} }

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

func (s *Set) remote() Remote {
	if i := slices.IndexFunc(s.all, func(t *Table) bool { return t.remote != nil }); i >= 0 {
		return s.all[i].remote
	}
	return nil
}

// remoteSource returns the engine of the remote tables, or nil if there are none.
func (s *Set) remoteSource() framework.Source {
	if s.remote() == nil {
		return nil
	}
	return s.remote().Source(func(ctx context.Context, name string) (column.Schema, error) {
		record, err := s.record(ctx, name)
		return record.Schema, err
	})
}

// Family names the hashes with which [Set.Source] samples.
func (s *Set) Family() string {
	if s.remote() == nil {
		return keys.Family
	}
	return s.remote().Family()
}

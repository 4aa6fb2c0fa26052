package host

import (
	"context"

	"github.com/cardctl/cardctl/internal/dataset"
	"github.com/cardctl/cardctl/internal/spark"
	"github.com/cardctl/cardctl/internal/spill"
)

// fromCluster returns the tables that some sources name on the cluster opts.Engine.
// With no sources, it only says where a build finds the tables of its catalog.
func fromCluster(ctx context.Context, sources []string, opts SourceOptions, o Observer) (*Data, error) {
	cluster, err := spark.NewCluster(opts.Engine, o.internal().Cluster())
	if err != nil {
		return nil, err
	}
	found, err := cluster.Open(ctx, sources, opts)
	if err != nil {
		cluster.Close()
		return nil, err
	}
	tables := make([]*dataset.Table, len(found))
	for i, t := range found {
		tables[i] = dataset.FromCluster(t)
	}
	return newData(dataset.New(spill.NewSpace(0), tables...), cluster), nil
}

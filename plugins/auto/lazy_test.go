package auto_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/plugins/auto"
)

// watched is an estimator that notes the parts which its model reads.
type watched struct {
	framework.Estimator
	framework.PartReader
	read []string // for each part, its tables
}

func (w *watched) Load(ctx context.Context, stored framework.Stored) (framework.Model, error) {
	w.PartReader, stored.Parts = stored.Parts, w
	return w.Estimator.Load(ctx, stored)
}

func (w *watched) Read(ctx context.Context, name string) ([]byte, error) {
	parts := w.List()
	at := slices.IndexFunc(parts, func(p framework.PartInfo) bool { return p.Name == name })
	w.read = append(w.read, strings.Join(parts[at].Tables, "+"))
	return w.PartReader.Read(ctx, name)
}

// Each of 200 tables refers to the one before it. A query reads the samples of its
// own tables and the degrees of their keys, each once.
func TestEstimateReadsOnlyItsOwnParts(t *testing.T) {
	var tables []*column.Table
	var links []framework.Link
	for i := range 200 {
		tables = append(tables, plugintest.CSV(t, fmt.Sprint("t", i), "id,parent,x\n1,1,5\n2,1,6\n3,2,7\n"))
		if i > 0 {
			links = append(links, framework.Link{
				From: framework.Columns{Table: tables[i].Name, Names: []string{"parent"}},
				To:   framework.Columns{Table: tables[i-1].Name, Names: []string{"id"}},
			})
		}
	}
	w := &watched{Estimator: auto.New()}
	model := plugintest.New(t, tables...).Build(t, w, plugintest.Config{Budget: "1MiB", Links: links})
	for _, step := range []struct {
		sql  string
		want []string
	}{
		{"SELECT * FROM t50 WHERE x > 5", []string{"t49+t50", "t50", "t50+t51"}},
		{"SELECT * FROM t50 JOIN t51 ON t51.parent = t50.id WHERE t51.x > 5", []string{"t51", "t51+t52"}},
		{"SELECT * FROM t51 WHERE x > 5", nil},
	} {
		got := model.Estimate(t, step.sql)
		if slices.Sort(w.read); got.Rows != 2 || !slices.Equal(w.read, step.want) {
			t.Errorf("%s: %g rows from the parts of %q, want 2 from %q", step.sql, got.Rows, w.read, step.want)
		}
		w.read = nil
	}
}

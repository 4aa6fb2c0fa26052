// Package verbatim is an estimator for tests of the host. It keeps every row of
// the columns that it is asked about, so its answers can be checked by eye, and
// show exactly what a build has kept.
package verbatim

import (
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
)

// lessons names the part that lists what has been learnt.
const lessons = "?lessons"

// Estimator makes a part for each table. It is its own description.
type Estimator framework.Description

// Describe implements framework.Estimator.
func (e Estimator) Describe() framework.Description { return framework.Description(e) }

// Build implements framework.Estimator. Its warning tells what it was given.
func (e Estimator) Build(ctx context.Context, req framework.BuildRequest) (framework.Synopsis, error) {
	var queries []*query.Query
	for _, shape := range req.Shapes {
		queries = append(queries, shape.Query)
	}
	wanted := query.Columns(queries...)
	var s framework.Synopsis
	var kept []string
	for _, schema := range req.Tables {
		columns, ok := wanted[schema.Name]
		if len(queries) == 0 {
			columns = schema.Names()
		} else if !ok {
			continue
		}
		data, err := scan(ctx, req.Source, schema, columns)
		if err != nil {
			return s, err
		}
		name := fmt.Sprint(schema.Name, columns)
		s.Parts = append(s.Parts, framework.Part{PartInfo: framework.PartInfo{Name: name, Tables: []string{schema.Name}}, Data: data})
		kept = append(kept, name)
	}
	s.Warnings = []string{fmt.Sprintf("kept %v; training queries: %d", kept, len(req.Training))}
	return s, nil
}

func scan(ctx context.Context, source framework.Source, schema column.Schema, columns []string) ([]byte, error) {
	var batches []*column.Table
	err := source.Scan(ctx, framework.TablePort(schema, nil, columns), func(batch expr.Tables) error {
		batches = append(batches, batch[0])
		return nil
	})
	narrow := column.Schema{Name: schema.Name}
	for _, name := range columns {
		narrow.Fields = append(narrow.Fields, schema.Fields[schema.Index(name)])
	}
	var w codec.Writer
	w.Table(column.ConcatTables(narrow, batches...))
	return w.Data(), err
}

// Load implements framework.Estimator.
func (Estimator) Load(_ context.Context, stored framework.Stored) (framework.Model, error) {
	return model{stored.Parts}, nil
}

type model struct{ parts framework.PartReader }

// Estimate counts. The result's method is what has been learnt.
func (m model) Estimate(ctx context.Context, req framework.Request) (framework.Result, error) {
	tables := exec.Tables{}
	for name, columns := range query.Columns(req.Query) {
		var err error
		if tables[name], err = m.table(ctx, name, columns); err != nil {
			return framework.Result{}, err
		}
	}
	n, err := exec.Count(ctx, req.Query, tables)
	if err != nil {
		return framework.Result{}, err
	}
	rows, _ := n.Float64()
	return framework.Certain(rows, m.learnt(ctx)), nil
}

func (m model) table(ctx context.Context, name string, columns []string) (*column.Table, error) {
	for _, part := range m.parts.List() {
		if !slices.Contains(part.Tables, name) {
			continue
		}
		data, err := m.parts.Read(ctx, part.Name)
		if err != nil {
			return nil, err
		}
		r := codec.NewReader(data)
		if t := r.Table(); !slices.ContainsFunc(columns, func(c string) bool { return t.Index(c) < 0 }) {
			return t, r.End()
		}
	}
	return nil, fault.Errorf(fault.NoSynopsis, "columns %v of %s were not kept", columns, name)
}

func (m model) learnt(ctx context.Context) string {
	if data, err := m.parts.Read(ctx, lessons); err == nil {
		return string(data)
	}
	return "learnt:"
}

// Learn notes each true answer, and a "?" for a query without one.
func (m model) Learn(ctx context.Context, seen []framework.Observation) ([]framework.Part, error) {
	text := m.learnt(ctx)
	for _, o := range seen {
		if o.Known {
			text += " " + strconv.FormatFloat(o.Rows, 'g', -1, 64)
		} else {
			text += " ?"
		}
	}
	return []framework.Part{{PartInfo: framework.PartInfo{Name: lessons}, Data: []byte(text)}}, nil
}

package spark

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/internal/catalog"
	"github.com/cardctl/cardctl/internal/input"
	"github.com/cardctl/cardctl/internal/spark/connect"
	"github.com/cardctl/cardctl/internal/spark/sparksql"
	"github.com/cardctl/cardctl/internal/sql"
)

// Spec is where a table is on a cluster, and how to read it. A catalog records it.
type Spec struct {
	Name   string `json:"name"`
	Engine string `json:"engine"` // the cluster's address, without secrets
	// One of these is set. Path may be a glob.
	Path       string   `json:"path,omitempty"`
	Identifier []string `json:"identifier,omitempty"`

	Options  input.Options  `json:"options,omitzero"`
	Declared []column.Field `json:"declared,omitempty"`
	Keys     []sql.Key      `json:"keys,omitempty"`
}

// Location returns the path or the name on the cluster.
func (s Spec) Location() string { return s.Path + strings.Join(s.Identifier, ".") }

// Table is a table on a cluster. It is safe for concurrent use.
type Table struct {
	Spec
	cluster *Cluster

	mu     sync.Mutex
	layout *layout // of a Path, once it has been listed
	found  *survey
}

// survey is what one scan tells of a table.
type survey struct {
	sparksql.Table
	record catalog.Table
}

// Pool gives the tables of a catalog their clusters: one session for each address.
// The zero value is ready. It is not safe for concurrent use.
type Pool struct {
	// Chosen, if not nil, serves every table, whatever address was recorded.
	Chosen   *Cluster
	Observer Observer
	clusters map[string]*Cluster
}

// Table returns the table that a record's source names, or nil if it is not on a cluster.
func (p *Pool) Table(record catalog.Table) *Table {
	t := &Table{cluster: p.Chosen}
	if json.Unmarshal(record.Source, &t.Spec) != nil || t.Engine == "" {
		return nil
	}
	if t.cluster == nil {
		t.cluster = p.clusters[t.Engine]
	}
	if t.cluster == nil {
		var err error
		if t.cluster, err = NewCluster(t.Engine, p.Observer); err != nil {
			t.cluster = &Cluster{refusal: err}
		}
		if p.clusters == nil {
			p.clusters = map[string]*Cluster{}
		}
		p.clusters[t.Engine] = t.cluster
	}
	if p.Chosen != nil {
		t.Engine = p.Chosen.address.String()
	}
	return t
}

// Close ends the sessions that the pool has started.
func (p *Pool) Close() {
	for _, c := range p.clusters {
		c.Close()
	}
}

// Cluster returns the cluster that reads the table.
func (t *Table) Cluster() *Cluster { return t.cluster }

// Record describes the table. The first call scans it.
func (t *Table) Record(ctx context.Context) (catalog.Table, error) {
	found, err := t.survey(ctx)
	if err != nil {
		return catalog.Table{}, err
	}
	return found.record, nil
}

func (t *Table) survey(ctx context.Context) (_ *survey, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.found != nil {
		return t.found, nil
	}
	if t.Path != "" && t.layout == nil {
		files, err := t.cluster.list(ctx, t.Path)
		if err != nil {
			return nil, err
		}
		if t.layout, err = files.layout(t.Path); err != nil {
			return nil, err
		}
	}
	var notes report
	from, fields, err := t.define(ctx, &notes)
	if err == nil {
		t.found, err = t.scan(ctx, from, fields, &notes)
	}
	switch {
	case connect.Is(err, "TABLE_OR_VIEW_NOT_FOUND"):
		return nil, fmt.Errorf("%s: the cluster has no such table, and this machine no such file; write SCHEMA.TABLE, or a path with a /", t.Location())
	case connect.Is(err, "DATA_SOURCE_NOT_FOUND") && t.layout != nil:
		return nil, fmt.Errorf("%s: the cluster cannot read the format %s; start it with the package for that format", t.Path, t.layout.Format)
	case err != nil:
		return nil, fmt.Errorf("%s: %w", t.Location(), err)
	case t.cluster.observer.Surveyed != nil:
		for i, w := range notes.warnings {
			notes.warnings[i] = t.Location() + ": " + w
		}
		t.cluster.observer.Surveyed(t.Name, notes.detected, notes.warnings)
	}
	return t.found, nil
}

type report struct{ detected, warnings []string }

func (r *report) warn(format string, args ...any) {
	r.warnings = append(r.warnings, fmt.Sprintf(format, args...))
}

// define returns the table's name in the session, and its columns there.
func (t *Table) define(ctx context.Context, notes *report) (from string, fields []*field, err error) {
	client, err := t.cluster.connect(ctx)
	if err != nil {
		return "", nil, err
	}
	var format string
	if from = sparksql.Name(t.Identifier...); t.layout != nil {
		files := t.layout.Files
		if from, format = t.cluster.newView(), files.Format; format == "csv" {
			d, detected, err := t.detect(ctx, client)
			if err != nil {
				return "", nil, err
			}
			files, notes.detected, notes.warnings = detected, d.Notes, d.Warnings
		}
		if err := client.Define(ctx, from, files); err != nil {
			return "", nil, err
		}
	}
	described, err := t.cluster.query(ctx, "reading "+t.Name, "DESCRIBE QUERY SELECT * FROM "+from)
	if err != nil {
		return "", nil, err
	}
	for i := range described.Rows {
		name := described.Columns[0].Value(i).Text
		f := &field{name: name, raw: sparksql.Name(name), native: described.Columns[1].Value(i).Text}
		switch {
		case name == trailingColumn:
			continue
		case f.native == "string" && (format == "csv" || format == "json"):
			f.text = t.textRules(f)
			f.text.quoted = format == "json"
		}
		fields = append(fields, f)
	}
	return from, fields, nil
}

func (t *Table) textRules(f *field) *textRules {
	rules := &textRules{}
	if i := slices.IndexFunc(t.Declared, func(d column.Field) bool { return strings.EqualFold(d.Name, f.name) }); i >= 0 {
		rules.declared = t.Declared[i].Type
	}
	if slices.ContainsFunc(t.Options.Text, func(name string) bool { return strings.EqualFold(name, f.name) }) {
		rules.declared = column.Text.Type()
	}
	for _, null := range t.Options.Null {
		f.raw = fmt.Sprintf("nullif(%s, %s)", f.raw, sparksql.Text(null))
	}
	return rules
}

// scan counts the rows, stamps their content, and settles the types that depend on
// the values.
func (t *Table) scan(ctx context.Context, from string, fields []*field, notes *report) (*survey, error) {
	fields = slices.DeleteFunc(fields, func(f *field) bool {
		if !f.supported() {
			notes.warn("column %q is skipped: cardctl has no type for %.40s", f.name, f.native)
		}
		return !f.supported()
	})
	var raws, measures []string
	for _, f := range fields {
		raws, measures = append(raws, f.raw), append(measures, f.measures()...)
	}
	totals := []string{"count(*)", "sum(" + sparksql.Fingerprint(raws) + ")"} // the sum wraps
	result, err := t.cluster.query(ctx, "surveying "+t.Name, "SELECT "+sparksql.List(totals, measures)+" FROM "+from)
	if err != nil {
		return nil, err
	}
	values := make([]column.Value, len(result.Columns))
	for i, v := range result.Columns {
		values[i] = v.Value(0)
	}
	s := &survey{Table: sparksql.Table{Schema: column.Schema{Name: t.Name}, From: from}}
	s.record = catalog.Table{Rows: int(values[0].Int), Lengths: map[string]int64{}}
	content, values := values[1].Int, values[len(totals):]
	for _, f := range fields {
		n := len(f.measures())
		v, err := f.read(values[:n], notes)
		if err != nil {
			return nil, err
		}
		if v.Type.Kind.Layout() == column.Coded {
			s.record.Lengths[f.name] = values[0].Int
		}
		s.Fields, s.Columns, values = append(s.Fields, column.Field{Name: f.name, Type: v.Type}), append(s.Columns, v.SQL), values[n:]
	}
	s.record.Schema = s.Schema
	s.record.Stamp = fmt.Sprintf("%016x", keys.Derive(uint64(content), fmt.Sprint(s.record.Rows, s.Fields)))
	s.record.Source, err = json.Marshal(t.Spec)
	return s, err
}

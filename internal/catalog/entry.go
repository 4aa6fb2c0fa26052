package catalog

import (
	"bytes"
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/sql"
)

// Table is a table as a build saw it.
type Table struct {
	column.Schema
	Rows int `json:"rows"`
	// Lengths has the total bytes of each column of text or bytes, if they were measured.
	Lengths map[string]int64 `json:"lengths,omitempty"`
	// Offered has all of a server's columns, if Fields has only those that were read.
	Offered []column.Field `json:"offered,omitempty"`
	// Collations has the columns that differ from others of their type.
	Collations map[string]sql.Collation `json:"collations,omitempty"`
	// Source says how to read the table again. It is empty if there is no way.
	Source json.RawMessage `json:"source,omitempty"`
	// Stamp changes when the source does.
	Stamp string `json:"stamp,omitempty"`
	// Updated says that rows were inserted or deleted since the source was read.
	Updated bool `json:"updated,omitempty"`
}

// Nameable returns the columns that a statement may name.
func (t Table) Nameable() column.Schema {
	if t.Offered == nil {
		return t.Schema
	}
	return column.Schema{Name: t.Name, Fields: t.Offered}
}

// Same reports whether two records are known to be of the same data.
func (t Table) Same(u Table) bool {
	return t.Stamp != "" && t.Stamp == u.Stamp && !t.Updated && !u.Updated && bytes.Equal(t.Source, u.Source) && slices.Equal(t.Fields, u.Fields)
}

// Overlay returns the tables of both lists. One of top takes the place of one
// of base that has its name.
func Overlay(base, top []Table) []Table {
	all := slices.Clone(base)
	position := make(map[string]int, len(base))
	for i, t := range base {
		position[t.Name] = i
	}
	for _, t := range top {
		if i, ok := position[t.Name]; ok {
			all[i] = t
		} else {
			all = append(all, t)
		}
	}
	return all
}

// Schemas returns the schema of each table.
func Schemas(tables []Table) []column.Schema {
	schemas := make([]column.Schema, len(tables))
	for i, t := range tables {
		schemas[i] = t.Schema
	}
	return schemas
}

// Settings records how a synopsis was built.
type Settings struct {
	Estimator string            `json:"estimator"`
	Options   framework.Options `json:"options,omitempty"` // with the defaults filled in
	Label     string            `json:"label"`             // the name, and the options that are not defaults
	Version   int               `json:"version"`
	Seed      uint64            `json:"seed"`
	Family    string            `json:"hash"`
	Budget    framework.Budget  `json:"budget"`
	// Default says that nobody chose the budget, so it grows with the tables.
	Default bool `json:"default_budget,omitempty"`
	// Mixed says that some parts were made with no workload and some for one, so
	// that building from the shapes alone would lose something.
	Mixed bool `json:"mixed,omitempty"`
	// Taught says that queries have trained the estimator, in a build or since.
	Taught bool `json:"taught,omitempty"`
	// Excluded names the columns that were kept out, as the user gave them.
	Excluded []string `json:"excluded,omitempty"`
	// Joins holds the joins that the user gave, such as "a.x=b.y".
	Joins []string `json:"joins,omitempty"`
}

// Entry is one estimator's synopsis. It is immutable.
type Entry struct {
	Settings
	Tables   []Table
	synopsis *pack
	shapes   *pack // nil if there was no workload
}

// NewEntry returns an entry that lives in memory until [Update] stores it.
func NewEntry(settings Settings, tables []Table, shapes []framework.Shape, parts []framework.Part) *Entry {
	e := &Entry{Settings: settings, Tables: tables, synopsis: newPack(synopsisKind, parts)}
	if len(shapes) > 0 {
		e.shapes = newPack(shapesKind, []framework.Part{{Data: encodeShapes(shapes)}})
	}
	return e
}

// WithParts returns an entry like e that has other parts.
func (e *Entry) WithParts(parts []framework.Part) *Entry {
	changed := *e
	changed.synopsis = newPack(synopsisKind, parts)
	return &changed
}

// Size returns the bytes on disk of the synopsis.
func (e *Entry) Size() int64 { return e.synopsis.Size }

// Built returns when the synopsis was written, or zero if it has not been.
func (e *Entry) Built() time.Time { return e.synopsis.written }

// HasWorkload reports whether the entry has shapes.
func (e *Entry) HasWorkload() bool { return e.shapes != nil }

// Stored returns the synopsis as its estimator loads it. A part is read only
// when it is asked for.
func (e *Entry) Stored() (framework.Stored, error) {
	parts, err := e.synopsis.index()
	if err != nil {
		return framework.Stored{}, err
	}
	return framework.Stored{Version: e.Version, Options: e.Options, Seed: e.Seed, Tables: Schemas(e.Tables), Parts: parts}, nil
}

// Parts reads the whole synopsis.
func (e *Entry) Parts(ctx context.Context) ([]framework.Part, error) { return e.synopsis.parts(ctx) }

// Shapes reads the description of the workload, which is empty if there was none.
func (e *Entry) Shapes(ctx context.Context) ([]framework.Shape, error) {
	if e.shapes == nil {
		return nil, nil
	}
	index, err := e.shapes.index()
	if err != nil {
		return nil, err
	}
	data, err := index.Read(ctx, "")
	if err != nil {
		return nil, err
	}
	shapes, err := decodeShapes(data)
	if err != nil {
		return nil, &DamageError{Path: e.shapes.path, Why: err.Error()}
	}
	return shapes, nil
}

// Verify checks every byte of the entry's files.
func (e *Entry) Verify(ctx context.Context) error {
	if _, err := e.Parts(ctx); err != nil {
		return err
	}
	_, err := e.Shapes(ctx)
	return err
}

func packs(entries []*Entry) []*pack {
	var all []*pack
	for _, e := range entries {
		all = append(all, e.synopsis)
		if e.shapes != nil {
			all = append(all, e.shapes)
		}
	}
	return all
}

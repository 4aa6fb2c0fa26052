package sparksql

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
)

// Value is an expression with its type.
type Value struct {
	SQL  string
	Type column.Type
}

// Slot is a column that holds values of one request, and of other types for others.
type Slot struct {
	Name string
	Type column.Type
}

// Read returns a slot's values in a result.
func (s Slot) Read(result *column.Table) *column.Vector {
	v := *result.Column(s.Name)
	v.Type = s.Type
	return &v
}

// slotKinds has the kind that a slot of each layout has on the cluster.
var slotKinds = [...]column.Kind{column.Ints: column.Int, column.Floats: column.Float, column.Coded: column.Bytes}

// Stored converts a value to the type of its slot.
func Stored(v Value) string {
	if kind := slotKinds[v.Type.Kind.Layout()]; typeName(kind) != typeName(v.Type.Kind) {
		return "CAST(" + v.SQL + " AS " + typeName(kind) + ")"
	}
	return v.SQL
}

// slots lays tuples of any types over the same few columns.
type slots struct {
	prefix string
	widths [len(slotKinds)]int
}

func (s *slots) name(layout column.Layout, i int) string {
	return fmt.Sprintf("%s%c%d", s.prefix, "ifb"[layout], i)
}

func (s *slots) place(values []Value) []Slot {
	var used [len(slotKinds)]int
	placed := make([]Slot, len(values))
	for i, v := range values {
		layout := v.Type.Kind.Layout()
		placed[i] = Slot{Name: s.name(layout, used[layout]), Type: v.Type}
		used[layout]++
		s.widths[layout] = max(s.widths[layout], used[layout])
	}
	return placed
}

func (s *slots) schema() (schema column.Schema) {
	for layout, width := range s.widths {
		for i := range width {
			schema.Fields = append(schema.Fields, column.Field{Name: s.name(column.Layout(layout), i), Type: slotKinds[layout].Type()})
		}
	}
	return schema
}

// row fills all the slots, with NULL where a tuple has nothing.
func (s *slots) row(values []Value) []string {
	placed := s.place(values)
	var row []string
	for _, f := range s.schema().Fields {
		if i := slices.IndexFunc(placed, func(slot Slot) bool { return slot.Name == f.Name }); i >= 0 {
			row = append(row, Stored(values[i]))
		} else {
			row = append(row, null(f.Type.Kind))
		}
	}
	return row
}

// Stack puts the rows of many ports into one relation, so that one statement
// answers many requests. Ports over the same rows share a scan.
//
// Its columns are tag and port, which say what a row is for; the slots of its key;
// and, if it carries rows, their content and the slots of their columns.
type Stack struct {
	key, data slots
	scans     []*scan
	carries   bool
}

type scan struct {
	*Rows
	entries []entry
	columns []Value
}

type entry struct {
	tag, port int
	key       []Value
}

// Add adds rows under a key, and returns the key's slots.
func (s *Stack) Add(rows *Rows, tag, port int, key []Value) []Slot {
	scan := s.scanOf(rows)
	scan.entries, s.key.prefix = append(scan.entries, entry{tag, port, key}), "k"
	return s.key.place(key)
}

// Carry keeps some columns of the rows, and returns their slots.
func (s *Stack) Carry(rows *Rows, columns []Value) []Slot {
	scan := s.scanOf(rows)
	s.carries, s.data.prefix = true, "v"
	var carried []Slot
	for _, c := range columns {
		if !slices.Contains(scan.columns, c) {
			scan.columns = append(scan.columns, c)
		}
		carried = append(carried, s.data.place(scan.columns)[slices.Index(scan.columns, c)])
	}
	return carried
}

func (s *Stack) scanOf(rows *Rows) *scan {
	i := slices.IndexFunc(s.scans, func(other *scan) bool { return other.From == rows.From })
	if i < 0 {
		i, s.scans = len(s.scans), append(s.scans, &scan{Rows: rows})
	}
	return s.scans[i]
}

// Key describes the slots of keys.
func (s *Stack) Key() column.Schema { return s.key.schema() }

// Data describes the slots of the columns that are carried.
func (s *Stack) Data() column.Schema { return s.data.schema() }

// SQL returns the relation, in parentheses.
func (s *Stack) SQL() string {
	selects := make([]string, len(s.scans))
	for i, scan := range s.scans {
		selects[i] = s.selectFrom(scan)
	}
	return "(" + strings.Join(selects, "\n  UNION ALL ") + ")"
}

func (s *Stack) selectFrom(scan *scan) string {
	// A generator cannot hold a subquery, so the values are computed below it.
	computed := []string{"0"}
	named := func(values ...string) []string {
		names := make([]string, len(values))
		for i, v := range values {
			if !slices.Contains(computed, v) {
				computed = append(computed, v)
			}
			names[i] = fmt.Sprint("c", slices.Index(computed, v))
		}
		return names
	}
	var cells []string
	for _, e := range scan.entries {
		cells = slices.Concat(cells, []string{Int(int64(e.tag)), Int(int64(e.port))}, named(s.key.row(e.key)...))
	}
	names := append([]string{"tag", "port"}, s.Key().Names()...)
	var outputs []string
	if len(scan.entries) == 1 {
		outputs = aliased(cells, names)
	} else {
		outputs = []string{fmt.Sprintf("stack(%d, %s) AS (%s)", len(scan.entries), List(cells), List(names))}
	}
	if s.carries {
		outputs = slices.Concat(outputs, aliased(named(scan.Content()), []string{"content"}), aliased(named(s.data.row(scan.columns)...), s.Data().Names()))
	}
	return fmt.Sprintf("SELECT %s FROM (%s)", List(outputs), scan.selecting(computed))
}

func aliased(values, names []string) []string {
	items := make([]string, len(values))
	for i, v := range values {
		items[i] = v + " AS " + names[i]
	}
	return items
}

package input

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/input/infer"
	"github.com/cardctl/cardctl/internal/input/locate"
	"github.com/cardctl/cardctl/internal/input/token"
)

// gatherer takes the pieces of one pass in order. It matches their columns by
// name, merges what they show of each, and hands them on as chunks.
type gatherer struct {
	*scan
	opts ReadOptions
	sink Sink

	columns         []*tableColumn
	byName          map[string][]*tableColumn // by folded name
	part            *part                     // the one being read
	inPart          map[string]*tableColumn   // its columns so far, by its own names
	notes, warnings remarks
}

// tableColumn is one column of a table, across its parts.
type tableColumn struct {
	name     string
	part     *part // the last that has it
	parts    int
	evidence infer.Evidence
	rules    infer.Rules
	ruled    bool   // rules is set
	example  string // where the evidence's example is
	reading  infer.Reading
}

func (s *scan) newGatherer(opts ReadOptions, sink Sink) *gatherer {
	for _, p := range s.parts {
		p.tally = token.Tally{}
	}
	return &gatherer{scan: s, opts: opts, sink: sink, byName: map[string][]*tableColumn{}}
}

// column finds or adds the table's column for a name in the current part. Names
// match in any letter case, unless one part has both.
func (g *gatherer) column(name string) *tableColumn {
	if c := g.inPart[name]; c != nil {
		return c
	}
	var c *tableColumn
	for _, other := range g.byName[fold(name)] {
		if other.part != g.part && (c == nil || other.name == name) {
			c = other
		}
	}
	if c == nil {
		c = &tableColumn{name: name}
		g.columns, g.byName[fold(name)] = append(g.columns, c), append(g.byName[fold(name)], c)
	}
	c.part, c.parts, g.inPart[name] = g.part, c.parts+1, c
	return c
}

func (g *gatherer) add(p *piece) error {
	if p.part != g.part {
		g.part, g.inPart = p.part, map[string]*tableColumn{}
	}
	g.part.tally.Add(p.Tally)
	g.notes.add(g.part.label, p.notes...)
	g.warnings.add(g.part.label, p.warnings...)
	chunk := &column.Table{Schema: column.Schema{Name: g.table.Name}, Rows: p.Rows}
	for _, c := range p.columns {
		g.merge(chunk, c)
	}
	for _, partition := range g.part.Partitions {
		if err := g.addPartition(chunk, partition, p); err != nil {
			return err
		}
	}
	if len(g.columns) > token.MaxColumns {
		return fault.Errorf(fault.Limit, "%s: the table has more than the limit of %d columns; keep only those that are queried", g.part.label, token.MaxColumns)
	}
	if g.opts.Progress != nil {
		g.opts.Progress(g.part.before+p.done, g.size())
	}
	if p.Rows == 0 {
		return nil
	}
	return g.sink.Add(chunk)
}

func (s *scan) size() int64 {
	last := s.parts[len(s.parts)-1]
	return last.before + last.size
}

func (g *gatherer) merge(chunk *column.Table, from pieceColumn) {
	c := g.column(from.name)
	if from.values == nil {
		return
	}
	if c.example == "" && from.example > 0 {
		c.example = fmt.Sprintf("%s:%d", g.part.label, from.example)
	}
	if !c.ruled {
		c.rules, c.ruled = from.rules, true
	}
	c.evidence.Merge(from.evidence.Under(from.rules, c.rules))
	c.rules.Order = cmp.Or(c.rules.Order, from.rules.Order)
	chunk.Add(c.name, from.values)
}

// addPartition adds the column that a key=value folder gives, unless the file
// has that column itself.
func (g *gatherer) addPartition(chunk *column.Table, partition locate.Partition, p *piece) error {
	if slices.ContainsFunc(p.columns, func(c pieceColumn) bool { return strings.EqualFold(c.name, partition.Key) }) ||
		p.Rows == 0 && len(p.columns) == 0 {
		return nil
	}
	c := pieceColumn{name: partition.Key}
	if g.wants(c.name) && p.Rows > 0 {
		cells := token.Cells{Data: []byte(partition.Value), Spans: make([]token.Span, 1)}
		if !partition.Null {
			cells.Spans[0].Hi = uint32(len(cells.Data))
		}
		c.rules = g.rulesFor(c.name, '.', infer.AnyOrder)
		c.rules.Spelling = true
		var err error
		if c.values, c.evidence, err = infer.Parse(cells, c.rules); err != nil {
			return fmt.Errorf("%s: folder %s: %w", g.part.label, c.name, err)
		}
		c.values = c.values.Take(make([]int32, p.Rows))
	}
	g.merge(chunk, c)
	return nil
}

// layout ends a pass. It returns neither a layout nor an error if some columns
// must be parsed again.
func (g *gatherer) layout() (*Layout, error) {
	columns, err := g.selected()
	if err != nil {
		return nil, err
	}
	l, again := &Layout{Schema: column.Schema{Name: g.table.Name}, columns: columns, label: g.label()}, false
	for _, c := range columns {
		if !c.ruled {
			c.rules = g.rulesFor(c.name, 0, infer.AnyOrder)
		}
		if c.reading, err = c.evidence.Decide(c.rules); err != nil {
			return nil, fmt.Errorf("%s: column %q: %w", cmp.Or(c.example, l.label), c.name, err)
		}
		if c.reading.Respell {
			g.respell[fold(c.name)], again = true, true
		}
		l.Fields = append(l.Fields, column.Field{Name: c.name, Type: c.reading.Type})
		g.describeColumn(c)
	}
	if again {
		return nil, nil
	}
	if g.opts.Progress != nil {
		g.opts.Progress(g.size(), g.size())
	}
	return l, nil
}

// selected returns the columns that were asked for.
func (g *gatherer) selected() ([]*tableColumn, error) {
	if len(g.columns) == 0 {
		for _, f := range g.table.Declared {
			g.column(f.Name)
		}
	}
	if len(g.columns) == 0 && len(g.warnings) == 0 {
		return nil, fmt.Errorf("%s: it is empty, so its columns are unknown; export it again, declare it with --schema, or leave it out", g.label())
	}
	if g.opts.Columns == nil {
		return g.columns, nil
	}
	for _, name := range g.opts.Columns {
		if !slices.ContainsFunc(g.byName[fold(name)], func(c *tableColumn) bool { return c.name == name }) {
			return nil, fault.Errorf(fault.UnknownColumn, "%s: table %q has no column %q", g.label(), g.table.Name, name)
		}
	}
	return slices.DeleteFunc(slices.Clone(g.columns), func(c *tableColumn) bool { return !slices.Contains(g.opts.Columns, c.name) }), nil
}

// label names the whole table in messages.
func (s *scan) label() string {
	if len(s.parts) == 1 {
		return s.parts[0].label
	}
	return shorten(s.table.Path)
}

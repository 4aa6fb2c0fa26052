package audit

import (
	"fmt"
	"hash/crc32"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cardctl/cardctl/internal/planner"
	"github.com/cardctl/cardctl/internal/sqltext"
)

// PostgreSQL's limits, and the statistics target that it has unless told otherwise.
const (
	maxColumns    = 8
	defaultTarget = 100
	maxTarget     = 10000
	sampleRows    = 300 // ANALYZE reads this many rows for each unit of the target
	longestName   = 63
)

// recurrences is how often a combination should be sampled, on average, for
// ANALYZE to count them well.
const recurrences = 5

// fixes gathers the statements of all findings. Each method returns those that
// one finding needs.
type fixes struct {
	changes, analyses []string
	targets           map[string]int // by the SQL name of a statistics object
	objects           []string       // those names, in order
}

func appendNew(list []string, items ...string) []string {
	for _, item := range items {
		if !slices.Contains(list, item) {
			list = append(list, item)
		}
	}
	return list
}

func setTarget(object string, target int) string {
	return fmt.Sprintf("ALTER STATISTICS %s SET STATISTICS %d;", object, target)
}

func (f *fixes) script() []string {
	script := slices.Clone(f.changes)
	for _, object := range f.objects {
		script = append(script, setTarget(object, f.targets[object]))
	}
	return append(script, f.analyses...)
}

func qualified(schema, name string) string { return sqltext.Quote(schema) + "." + sqltext.Quote(name) }

func (f *fixes) analyze(st *planner.Statistics) []string {
	statement := "ANALYZE " + qualified(st.Schema, st.Name) + ";"
	f.analyses = appendNew(f.analyses, statement)
	return []string{statement}
}

// setDistinct gives a large count as a share of the rows, so that it grows with
// the table, as ANALYZE itself does above a tenth.
func (f *fixes) setDistinct(c count) []string {
	value, option := strconv.FormatFloat(max(1, math.Round(c.Estimate)), 'f', 0, 64), "n_distinct"
	if share := min(1, c.Estimate/c.rows); share > 0.1 {
		value = strconv.FormatFloat(-share, 'g', 3, 64)
	}
	if len(c.st.Partitions) > 0 {
		option = "n_distinct_inherited"
	}
	statement := fmt.Sprintf("ALTER TABLE %s ALTER COLUMN %s SET (%s = %s);", qualified(c.st.Schema, c.st.Name), sqltext.Quote(c.columns[0]), option, value)
	f.changes = appendNew(f.changes, statement)
	return append([]string{statement}, f.analyze(c.st)...)
}

// countTogether has the server count the combinations of some columns.
func (f *fixes) countTogether(c count) []string {
	statements := f.create(c, qualified(c.st.Schema, c.st.Name), "ndistinct", c.Estimate*recurrences/sampleRows)
	return append(statements, f.analyze(c.st)...)
}

// listTogether has the server list the most common combinations of some columns.
func (f *fixes) listTogether(c count, entries float64) (statements []string) {
	tables := c.st.Partitions
	if len(tables) == 0 {
		tables = []string{qualified(c.st.Schema, c.st.Name)}
	}
	for _, table := range tables {
		statements = append(statements, f.create(c, table, "dependencies, mcv", entries)...)
	}
	return append(statements, f.analyze(c.st)...)
}

func (f *fixes) create(c count, table, kinds string, target float64) []string {
	columns := slices.Sorted(slices.Values(c.columns))
	stem := c.st.Name + "_" + strings.Join(columns, "_")
	for i, name := range columns {
		columns[i] = sqltext.Quote(name)
	}
	definition := fmt.Sprintf("(%s) ON %s FROM %s", kinds, strings.Join(columns, ", "), table)
	// The checksum keeps apart what the stem does not, so IF NOT EXISTS is safe.
	suffix := fmt.Sprintf("_%08x", crc32.ChecksumIEEE([]byte(definition)))
	object := qualified(c.st.Schema, strings.ToValidUTF8(stem[:min(len(stem), longestName-len(suffix))], "")+suffix)
	statements := []string{"CREATE STATISTICS IF NOT EXISTS " + object + " " + definition + ";"}
	f.changes = appendNew(f.changes, statements...)
	if rounded := int(min(maxTarget, math.Ceil(target/defaultTarget)*defaultTarget)); rounded > defaultTarget {
		if f.targets == nil {
			f.targets = map[string]int{}
		}
		f.objects, f.targets[object] = appendNew(f.objects, object), max(f.targets[object], rounded)
		statements = append(statements, setTarget(object, rounded))
	}
	return statements
}

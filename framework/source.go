package framework

import (
	"context"
	"math"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// Source is a build's only way to the full data. Requests are plain data, so
// they cross the plugin boundary, and the host decides how to run them. Each
// method takes many requests, so that one scan can serve them all, and returns
// one answer for each. No answer depends on scheduling or on the CPU.
//
// Only the host implements Source, so it may gain methods.
type Source interface {
	// Summarize profiles tables.
	Summarize(ctx context.Context, reqs ...Summarize) ([]Summary, error)
	// Profile counts how many keys have each tuple of degrees.
	Profile(ctx context.Context, domains ...Domain) ([]Profile, error)
	// Draw samples keys by their hashes, with some of their rows.
	Draw(ctx context.Context, reqs ...Draw) ([]Sample, error)
	// Fetch looks up given keys.
	Fetch(ctx context.Context, reqs ...Fetch) ([]Rows, error)
	// Scan streams all rows of a port, with its Columns. Use it only for a
	// method that the others cannot express: a cluster does not offer it.
	Scan(ctx context.Context, port Port, yield func(expr.Tables) error) error
}

// Port is a relation with a key: a table, filtered or not, a union or a join.
type Port struct {
	From  []query.Relation
	Where []*expr.Expr
	// Key is what the port joins on or counts. If it is empty, every row is its
	// own key, and the port must be alone in its domain.
	Key []*expr.Expr
	// Columns are returned with each sampled row.
	Columns []expr.Ref
}

// TablePort returns the port of a whole table on the given key columns, which
// returns the given columns. All must be in the schema.
func TablePort(table column.Schema, key, columns []string) Port {
	port := Port{From: []query.Relation{{Alias: table.Name, Table: table.Name}}}
	for _, name := range key {
		port.Key = append(port.Key, expr.Col(0, table.Fields[table.Index(name)]))
	}
	for _, name := range columns {
		port.Columns = append(port.Columns, expr.Ref{Name: name})
	}
	return port
}

// Domain is a set of ports that join each other. A key's degrees are its
// numbers of rows in those ports.
type Domain struct {
	Ports []Port
	// NullIsKey makes NULL a value like any other, as GROUP BY does. Otherwise
	// a row with a NULL in its key belongs to no key, as in a join.
	NullIsKey bool
}

// Profile describes a domain exactly. For one port it is the frequency of
// frequencies.
type Profile struct {
	Classes []Class // in ascending order of Degrees
	Keyless []int64 // for each port, the rows that belong to no key
}

// Class is the keys that have the same degrees.
type Class struct {
	Degrees []int64 // one for each port
	Keys    int64
}

// Keys returns the number of keys that occur in a port.
func (p Profile) Keys(port int) int64 {
	var n int64
	for _, c := range p.Classes {
		if c.Degrees[port] > 0 {
			n += c.Keys
		}
	}
	return n
}

// Rows returns the number of a port's rows that belong to a key.
func (p Profile) Rows(port int) int64 {
	var n int64
	for _, c := range p.Classes {
		n += c.Keys * c.Degrees[port]
	}
	return n
}

// Summarize asks for the summaries of some of a table's columns.
type Summarize struct {
	Table   string
	Columns []string
	Buckets int // the most buckets for each column; 0 asks only for the counts
}

// Summary describes a table.
type Summary struct {
	Rows    int64
	Columns []ColumnSummary // in the order asked
}

// ColumnSummary is a histogram with exact counts. A column with no more values
// than buckets has a bucket for each. In other columns the buckets hold about
// equally many rows, but are finer at both ends, and a frequent value has one
// to itself.
type ColumnSummary struct {
	Nulls    int64
	Distinct int64 // without NULL
	// Bucket i holds Rows[i] rows with Values[i] distinct values, the least of
	// them Low's row i and the greatest High's. Buckets ascend.
	Low, High    *column.Vector
	Rows, Values []int64
}

// AllRows is the Rule.Rows that keeps every row of a key.
const AllRows = math.MaxInt64

// Rule keeps a key if its hash, as a number in (0, 1], is at most P. In each
// port it keeps the key's first Rows rows by rank.
type Rule struct {
	P    float64
	Rows int64
}

// ClassRule is the rule for one class of a [Profile].
type ClassRule struct {
	Degrees []int64
	Rule
	// Skip leaves this many of the class's keys out. They are chosen by a hash
	// that is independent of the one that P is compared with.
	Skip int64
}

// Draw asks for a sample of a domain's keys.
type Draw struct {
	Domain
	Classes []ClassRule
	Rule    Rule // for the keys of no listed class
	// Top, if positive, keeps that many keys instead: those of highest priority
	// P/hash, where P may exceed 1. A key whose P is 0 is never kept.
	Top int
	// KeySalt keys the hash of keys. Draws with equal salts hash equal SQL
	// values alike, whatever their tables and types.
	KeySalt uint64
	// RowSalt keys the hash of row identities, which ranks a key's rows. Port i
	// ranks as a [Fetch] with RowSalt+i does, so ports are independent.
	RowSalt uint64
}

// Sample is the answer to a [Draw]. Its keys are in ascending order of hash.
type Sample struct {
	// Keys has a vector for each key column, of a type that holds every port's
	// values. It is empty if every row is its own key.
	Keys   []*column.Vector
	Hashes []uint64 // keys.Unit turns one into the number compared with P
	Ports  []Rows
	// Threshold is the highest priority that Top left out, or 0 if it left out
	// none. A key was then kept with probability min(1, P/Threshold).
	Threshold float64
}

// Rows holds what one port has for a list of keys.
type Rows struct {
	Degrees []int64 // for each key, its rows in the whole port
	// Starts has one more entry than there are keys. Key i's rows are Starts[i]
	// to Starts[i+1]-1, by rank or in the order of the ranks asked for.
	Starts []int32
	// IDs identifies each row, even among equal ones. A row of a stored table
	// has the same identity in every port over that table.
	IDs  []uint64
	Data expr.Tables // the port's Columns, with a table for each relation
}

// Fetch asks for the degrees and rows of given keys. A key may repeat, and
// need not occur in the port.
type Fetch struct {
	Port      Port
	NullIsKey bool
	Keys      []*column.Vector // one for each expression of the port's Key
	// Rows is how many rows to return for each key, by rank: 0, some or AllRows.
	Rows int64
	// Ranks, if not nil, picks rows instead: for each key, the rows with these
	// ranks, counted from 0. A rank may repeat; one past the degree is an error.
	Ranks   [][]int64
	RowSalt uint64
}

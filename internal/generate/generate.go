// Package generate writes random queries over some tables, with their true answers.
//
// A query is drafted around a witness: one real row of each of its tables, which
// join each other where they can. The constants come from the witness. The draft
// is then counted, and kept if its answer suits its kind and was cheap to get.
//
// Each kind has its own random stream, and cost is counted in rows and not in
// time, so the queries depend only on the seed, the data and the joins; but see [Full].
//
// The weak spot is that frequent values are drawn more often than rare ones, as
// they are in the rows. Real users need not ask that way.
package generate

import (
	"context"
	"fmt"
	"math/big"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/sql"
	"github.com/cardctl/cardctl/internal/suggest"
)

const (
	patience   = 60          // drafts that are counted and dropped in a row before a kind is given up
	maxDrafts  = 2000        // likewise, for drafts of any sort
	leastPairs = 2_000_000   // the pairs of rows that one count may list, on small data
	leastMost  = 100_000_000 // the greatest answer, on small data
	tinyBelow  = 10
)

// Options says which queries to make.
type Options struct {
	Seed  uint64
	Count int      // of each kind
	Kinds []string // none means all
	// MaxColumns, if positive, is how many columns of each table are asked about,
	// besides its join keys. The seed chooses them.
	MaxColumns int
	// QuoteNames quotes names that have capitals, for a PostgreSQL that kept them.
	QuoteNames bool
	// Collation, if set, gives the [sql.Collation] of a column on its server. A
	// column that has one gets no LIKE.
	Collation func(table, column string) string
	// Made, if not nil, is called for each query, from several goroutines.
	Made func()
	Full Full
}

// Full is the data from which the tables were taken. If it has more rows than they,
// the answers are counted there.
type Full struct {
	Rows  int64
	Count func(ctx context.Context, q *query.Query, pairs int64) (*big.Int, error)
}

// Query is a statement with its true answer.
type Query struct {
	Name string   `json:"name"`
	Kind string   `json:"kind"`
	Rows *big.Int `json:"rows"`
	SQL  string   `json:"sql"`
}

// String returns the query as it stands in a workload file.
func (q Query) String() string {
	return fmt.Sprintf("-- name: %s\n-- rows: %s\n%s;", q.Name, q.Rows, q.SQL)
}

// Batch is the queries of one kind.
type Batch struct {
	Kind    string
	Queries []Query
	Short   string // why there are fewer than were asked for, or ""
}

// Kinds lists the kinds of query.
func Kinds() []string {
	names := make([]string, len(kinds))
	for i, k := range kinds {
		names[i] = k.name
	}
	return names
}

// Validate refuses an unknown kind, and a count that asks for nothing.
func (o Options) Validate() error {
	for _, name := range o.Kinds {
		if !slices.Contains(Kinds(), name) {
			return fmt.Errorf("the kinds are %s, and not %q%s", strings.Join(Kinds(), ", "), name, suggest.Hint(name, Kinds()))
		}
	}
	if o.Count < 1 {
		return fmt.Errorf("cannot make %d queries of each kind; ask for 1 or more", o.Count)
	}
	return nil
}

// Workload returns a batch for each kind, in the order of [Kinds].
func Workload(ctx context.Context, tables []*column.Table, links []framework.Link, opts Options) ([]Batch, error) {
	if err := opts.Validate(); err != nil {
		return nil, err
	}
	db := newDatabase(tables, links, opts.QuoteNames)
	db.useFull(opts.Full)
	db.markTyped(opts.Collation)
	db.narrow(opts.MaxColumns, opts.Seed)
	chosen := slices.DeleteFunc(slices.Clone(kinds), func(k kind) bool { return len(opts.Kinds) > 0 && !slices.Contains(opts.Kinds, k.name) })
	batches := make([]Batch, len(chosen))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, k := range chosen {
		group.Go(func() error {
			r := run{db: db, kind: k, opts: opts, seen: map[string]bool{}}
			r.rng = rand.New(rand.NewPCG(keys.Derive(opts.Seed, "workload", k.name), 0))
			err := r.fill(ctx)
			batches[i] = r.batch
			return err
		})
	}
	return batches, group.Wait()
}

// run is the making of one batch.
type run struct {
	db    *database
	kind  kind
	opts  Options
	rng   *rand.Rand
	batch Batch
	seen  map[string]bool
	// tight is the filters that drafts get beyond the usual. It rises while
	// answers are too large or too costly.
	tight           int
	costly, misfits int // the drafts that were dropped since the last query
}

func (r *run) fill(ctx context.Context) error {
	r.batch.Kind = r.kind.name
	for drafts := 0; len(r.batch.Queries) < r.opts.Count; drafts++ {
		if drafts == maxDrafts || r.costly+r.misfits == patience {
			r.batch.Short = r.excuse()
			return nil
		}
		text := r.draft()
		if text == "" || r.seen[text] {
			continue
		}
		r.seen[text] = true
		rows, err := r.db.count(ctx, text)
		if err != nil {
			return err
		}
		if r.suits(rows) {
			r.keep(text, rows)
			drafts = 0
		}
	}
	return nil
}

func (r *run) draft() string {
	if len(r.db.filled) == 0 {
		return ""
	}
	return r.kind.draft(&draft{db: r.db, rng: r.rng, tight: r.tight})
}

func (r *run) excuse() string {
	switch {
	case len(r.db.filled) == 0:
		return "the tables have no rows"
	case len(r.seen) == 0:
		return "it needs " + r.kind.needs
	case r.costly > r.misfits:
		return "the others were too large or too costly to count"
	}
	return "the data gave no others with a suitable answer"
}

// suits judges an answer, which is nil if it was too costly.
func (r *run) suits(rows *big.Int) bool {
	const tightest = 8
	least, most := r.db.least, r.db.most
	if r.kind.answers != nil {
		least, most = r.kind.answers[0], r.kind.answers[1]
	}
	switch {
	case rows == nil || rows.Cmp(big.NewInt(r.db.most)) > 0:
		r.costly, r.tight = r.costly+1, min(tightest, r.tight+1)
	case rows.Int64() > most:
		r.misfits, r.tight = r.misfits+1, min(tightest, r.tight+1)
	case rows.Int64() < least:
		r.misfits, r.tight = r.misfits+1, max(0, r.tight-1)
	default:
		return true
	}
	return false
}

func (r *run) keep(text string, rows *big.Int) {
	name := fmt.Sprintf("%s-%d", r.kind.name, len(r.batch.Queries)+1)
	r.batch.Queries = append(r.batch.Queries, Query{Name: name, Kind: r.kind.name, Rows: rows, SQL: text})
	r.costly, r.misfits, r.tight = 0, 0, r.tight*2/3
	if r.opts.Made != nil {
		r.opts.Made()
	}
}

// count returns a statement's answer, or nil if that is too costly.
func (db *database) count(ctx context.Context, text string) (*big.Int, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	statement, err := sql.Bind(text, db, sql.Options{})
	if err != nil {
		return nil, fmt.Errorf("generated a query that cannot be read: %w: %s", err, text)
	}
	rows, err := exec.CountWithin(ctx, statement.Query, db.data, db.pairs)
	if err == nil && db.full != nil && rows.Cmp(big.NewInt(db.most)) <= 0 {
		rows, err = db.full(ctx, statement.Query)
	}
	if fault.CodeOf(err) == fault.Limit {
		return nil, nil
	}
	return rows, err
}

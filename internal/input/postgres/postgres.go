// Package postgres reads tables from a PostgreSQL server.
//
// The tables of one URL share one connection and one read-only REPEATABLE READ
// transaction, so they show the database at one moment. Their schemas come from
// the system catalogs, and their rows from binary COPY. A [Table] survives JSON,
// and holds no password.
//
// The weak spots: tables are read one after another, and the open snapshot holds
// back VACUUM until the session is closed.
package postgres

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// Table is a table or a view on a server.
type Table struct {
	URL    string `json:"url"` // without any password
	Schema string `json:"schema"`
	Name   string `json:"name"`
	// Columns is what a read of the whole table takes. Nil means every column.
	Columns []string `json:"columns,omitzero"`

	session *session
}

// Pool lets tables from the same URL share a snapshot. The zero value is empty.
type Pool struct {
	sessions map[string]*session
	own      []*session // those that no table lent
}

// Join puts a table in the pool. The first table of a URL lends its session to
// those that have none.
func (p *Pool) Join(t *Table) {
	if p.sessions == nil {
		p.sessions = map[string]*session{}
	}
	if t.session == nil {
		t.session = p.sessions[t.URL]
	}
	if t.session == nil {
		t.session = &session{}
		p.own = append(p.own, t.session)
	}
	if p.sessions[t.URL] == nil {
		p.sessions[t.URL] = t.session
	}
}

// Close ends the snapshots that no table has lent to the pool.
func (p *Pool) Close() {
	for _, s := range p.own {
		(&Table{session: s}).Close()
	}
}

// Close ends the snapshot that the table shares. No more can be read from it.
func (t *Table) Close() {
	if s := t.session; s != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		_ = s.fail(errors.New("the PostgreSQL session has been closed")) // for later reads to return
	}
}

// session is one snapshot, which is taken when it is first needed.
type session struct {
	mu        sync.Mutex
	config    *pgx.ConnConfig // nil if the table's URL is all that is known
	conn      *pgx.Conn
	taken     time.Time
	relations []*relation
	err       error // why the snapshot is lost; a new one would not match what was read
}

// begin keeps the order of rows the same from one read to the next, since a
// sample depends on it.
const begin = `BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
	SET LOCAL synchronize_seqscans = off; SET LOCAL max_parallel_workers_per_gather = 0; SET LOCAL jit = off`

func (s *session) open(ctx context.Context, url string) (err error) {
	if s.relations != nil {
		return nil
	}
	if s.err != nil {
		return s.err
	}
	if s.config == nil {
		if s.config, _, err = configure(url); err != nil {
			return s.fail(err)
		}
	}
	if s.conn, err = connect(ctx, s.config); err != nil {
		return s.fail(err)
	}
	s.taken = time.Now()
	if _, err = s.conn.Exec(ctx, begin); err == nil {
		s.relations, err = readRelations(ctx, s.conn)
	}
	if err != nil {
		s.relations = nil
		return s.fail(fmt.Errorf("PostgreSQL: listing the tables: %w", err))
	}
	return nil
}

func (s *session) fail(err error) error {
	if s.conn != nil {
		Disconnect(s.conn)
	}
	s.conn, s.err = nil, err
	return err
}

// use calls f with the connection. If f fails, the snapshot is given up.
func (t *Table) use(ctx context.Context, f func(*pgx.Conn, *relation) error) error {
	return t.find(ctx, func(s *session, r *relation) error {
		if s.err != nil {
			return s.err
		}
		if err := f(s.conn, r); err != nil {
			return s.fail(explain(ctx, r.label(), s.conn.IsClosed(), err))
		}
		return nil
	})
}

// find calls f with the session to itself.
func (t *Table) find(ctx context.Context, f func(*session, *relation) error) error {
	s := t.session
	if s == nil {
		return fmt.Errorf("table %s has not joined a pool of PostgreSQL sessions", t.Name)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.open(ctx, t.URL); err != nil {
		return err
	}
	for _, r := range s.relations {
		if r.Schema == t.Schema && r.Name == t.Name {
			return f(s, r)
		}
	}
	return fmt.Errorf("%s has no table %s.%s that this user may read", t.URL, t.Schema, t.Name)
}

func explain(ctx context.Context, table string, lost bool, err error) error {
	refusal, _ := errors.AsType[*pgconn.PgError](err)
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case refusal != nil && refusal.Code == "55P03":
		return fmt.Errorf("PostgreSQL: table %s is locked by another session; try again, or add lock_timeout=1min to the URL", table)
	case lost:
		return fmt.Errorf("PostgreSQL: the connection was lost while table %s was read (%w); nothing has changed, so run the command again", table, err)
	default:
		return fmt.Errorf("PostgreSQL: reading table %s: %w", table, err)
	}
}

// Stamp returns a text that only tables from the same snapshot share. A server
// has no cheap and certain sign that a table is unchanged.
func (t *Table) Stamp() string {
	t.session.mu.Lock()
	defer t.session.mu.Unlock()
	return t.session.taken.UTC().Format(time.RFC3339Nano)
}

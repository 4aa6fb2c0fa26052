// Package planner asks a PostgreSQL server what its planner expects of a query.
//
// A [Session] is one connection with parallel plans off, since a parallel node
// reports rows for each worker. It changes nothing on the server: it either only
// reads, or makes temporary tables, which end with it. No error holds a password.
//
// The planner is asked about the bound query, as package sqltext writes it. A
// construct that binding has rewritten, such as NOT IN, may be estimated
// otherwise than its original text would be.
package planner

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/input/postgres"
	"github.com/cardctl/cardctl/internal/sqltext"
)

// Session is a connection to a server. It is not safe for concurrent use.
type Session struct {
	conn   *pgx.Conn
	tables tables
}

// Connect opens a session, and learns which tables the server has.
func Connect(ctx context.Context, url string) (*Session, error) {
	conn, err := postgres.Connect(ctx, url)
	if err != nil {
		return nil, err
	}
	s := &Session{conn: conn}
	_, err = conn.Exec(ctx, `SET max_parallel_workers_per_gather = 0`)
	if err == nil {
		err = s.readTables(ctx)
	}
	if err != nil {
		s.Close()
		return nil, fmt.Errorf("PostgreSQL: %w", err)
	}
	return s, nil
}

// Close ends the session, and with it the temporary tables.
func (s *Session) Close() { postgres.Disconnect(s.conn) }

// SQL writes q with the server's names.
func (s *Session) SQL(q *query.Query) (string, error) { return sqltext.Select(q, s.tables) }

// Plan returns the plan of q, whose top node has the estimate of q's rows: a
// count has been taken off, and COUNT(DISTINCT x) is a GROUP BY. A refusal is a
// fault.Error; after any other error the session is of no use.
func (s *Session) Plan(ctx context.Context, q *query.Query) (*Node, error) {
	text, err := s.SQL(q)
	if err != nil {
		return nil, err
	}
	return s.Explain(ctx, text)
}

// Explain returns the plan of one statement, without running it. Its errors are
// as those of [Session.Plan].
func (s *Session) Explain(ctx context.Context, text string) (*Node, error) {
	var plan []byte
	err := s.conn.QueryRow(ctx, "EXPLAIN (FORMAT JSON) "+text).Scan(&plan)
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && !s.conn.IsClosed() {
		return nil, fault.Errorf(fault.Unsupported, "PostgreSQL: %s", refusal.Message)
	}
	if err != nil {
		return nil, fmt.Errorf("PostgreSQL: %w", err)
	}
	return Parse(plan)
}

// Exec sends a statement as a simple query, and drops its result.
func (s *Session) Exec(ctx context.Context, text string) error {
	return s.conn.PgConn().Exec(ctx, text).Close()
}

package testenv

import (
	"context"
	"crypto/rand"
	"net/url"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
)

// Database is a PostgreSQL database that lasts as long as a test.
type Database struct {
	URL  *url.URL
	Conn *pgx.Conn
}

// NewDatabase creates a database, and runs some SQL in it.
func NewDatabase(t testing.TB, setup string) *Database {
	t.Helper()
	server := Postgres(t)
	address, err := url.Parse(server)
	if err != nil {
		t.Fatal(err)
	}
	name := "cardctl_" + strings.ToLower(rand.Text())
	admin := &Database{Conn: connect(t, server)}
	admin.Exec(t, "CREATE DATABASE "+name)
	t.Cleanup(func() { admin.Exec(t, "DROP DATABASE "+name+" WITH (FORCE)") })
	address.Path = "/" + name
	db := &Database{URL: address, Conn: connect(t, address.String())}
	db.Exec(t, setup)
	return db
}

func connect(t testing.TB, url string) *pgx.Conn {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), url)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close(context.Background()) }) // the server cleans up either way
	return conn
}

// Exec runs statements.
func (db *Database) Exec(t testing.TB, text string) {
	t.Helper()
	if _, err := db.Conn.Exec(context.Background(), text); err != nil { // cleanups outlive the test's context
		t.Fatalf("%s: %v", text, err)
	}
}

// Int runs a query that returns one integer.
func (db *Database) Int(t testing.TB, text string) (n int64) {
	t.Helper()
	if err := db.Conn.QueryRow(t.Context(), text).Scan(&n); err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return n
}

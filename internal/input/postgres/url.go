package postgres

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

const connectTimeout = 15 * time.Second

// ErrURL is the error for a URL that cannot be read. It does not repeat the URL,
// in which a password could then not be told from the rest.
var ErrURL = errors.New("the PostgreSQL URL is not of the form postgres://USER:PASSWORD@HOST:PORT/DATABASE; write special characters as %40 for @ and %2F for /")

// IsURL reports whether a SOURCE argument names a server.
func IsURL(source string) bool {
	return strings.HasPrefix(source, "postgres://") || strings.HasPrefix(source, "postgresql://")
}

// address is a URL less its passwords. Its parts are still escaped.
type address struct {
	user, hosts, database string
	params                []string // KEY=VALUE
}

// parseAddress refuses a URL in which part of a password may have been taken for
// something else, which shows in a stray @ or a parameter without a value.
func parseAddress(text string) (a address, err error) {
	_, rest, _ := strings.Cut(text, "://")
	rest, params, _ := strings.Cut(rest, "?")
	a.hosts, a.database, _ = strings.Cut(rest, "/")
	if user, hosts, ok := strings.Cut(a.hosts, "@"); ok {
		a.user, _, _ = strings.Cut(user, ":")
		a.hosts = hosts
	}
	if strings.Contains(a.hosts+a.database, "@") {
		return a, ErrURL
	}
	for _, param := range strings.FieldsFunc(params, func(r rune) bool { return r == '&' }) {
		escaped, _, ok := strings.Cut(param, "=")
		key, err := url.PathUnescape(escaped)
		secret := strings.Contains(strings.ToLower(key), "password")
		if !ok || err != nil || strings.Contains(param, "@") && !secret && key != "user" {
			return a, ErrURL
		}
		if !secret {
			a.params = append(a.params, param)
		}
	}
	return a, nil
}

// pin adds what the environment has supplied, so that the address finds the same
// database from another shell.
func (a *address) pin(config *pgx.ConnConfig) {
	add := func(key, value string) {
		if !slices.ContainsFunc(a.params, func(p string) bool { return strings.HasPrefix(p, key+"=") }) {
			a.params = append(a.params, key+"="+strings.ReplaceAll(url.QueryEscape(value), "+", "%20"))
		}
	}
	oneHost := !slices.ContainsFunc(config.Fallbacks, func(f *pgconn.FallbackConfig) bool { return f.Host != config.Host || f.Port != config.Port })
	if a.hosts == "" && oneHost {
		add("host", config.Host)
	}
	if !strings.Contains(a.hosts, ":") && oneHost {
		add("port", strconv.Itoa(int(config.Port)))
	}
	if a.user == "" {
		add("user", config.User)
	}
	if a.database == "" && config.Database != "" {
		add("dbname", config.Database)
	}
}

func (a address) String() string {
	text := "postgres://"
	if a.user != "" {
		text += a.user + "@"
	}
	text += a.hosts + "/" + a.database
	if len(a.params) > 0 {
		text += "?" + strings.Join(a.params, "&")
	}
	return text
}

// configure reads a URL with the PG* variables and the password file. It also
// returns the URL that may be stored and shown.
func configure(text string) (config *pgx.ConnConfig, public string, err error) {
	a, err := parseAddress(text)
	if err != nil || !IsURL(text) {
		return nil, "", ErrURL
	}
	if config, err = pgx.ParseConfig(text); err != nil {
		// Only an error about the URL without its password is safe to show.
		if _, err := pgx.ParseConfig(a.String()); err != nil && !strings.Contains(a.hosts, ":") {
			return nil, "", fmt.Errorf("PostgreSQL: %w", err)
		}
		return nil, "", ErrURL
	}
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = connectTimeout
	}
	config.DefaultQueryExecMode = pgx.QueryExecModeExec // one round trip, and one statement at a time
	if config.RuntimeParams["application_name"] == "" {
		config.RuntimeParams["application_name"] = "cardctl"
	}
	a.pin(config)
	return config, a.String(), nil
}

// settings make a session's text UTF-8 and its times UTC. They give it a lock
// timeout unless it has one, so that it never queues for long behind DDL.
const settings = `SET client_encoding = 'UTF8'; SET timezone = 'UTC';
	SELECT set_config('lock_timeout', '5s', false) WHERE current_setting('lock_timeout') = '0'`

// Connect opens a connection. No error holds a password.
func Connect(ctx context.Context, url string) (*pgx.Conn, error) {
	config, _, err := configure(url)
	if err != nil {
		return nil, err
	}
	return connect(ctx, config)
}

func connect(ctx context.Context, config *pgx.ConnConfig) (*pgx.Conn, error) {
	conn, err := pgx.ConnectConfig(ctx, config)
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && refusal.Code == "28P01" {
		return nil, fmt.Errorf("PostgreSQL: %s; a catalog keeps no password, so set PGPASSWORD or use a password file", refusal.Message)
	}
	if err != nil {
		return nil, fmt.Errorf("PostgreSQL: %w", err)
	}
	if _, err := conn.Exec(ctx, settings); err != nil {
		Disconnect(conn)
		return nil, fmt.Errorf("PostgreSQL: %w", err)
	}
	return conn, nil
}

// Disconnect closes a connection, and with it any transaction.
func Disconnect(conn *pgx.Conn) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = conn.Close(ctx) // the server cleans up after a lost connection too
}

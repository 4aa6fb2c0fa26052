package main

import (
	"context"
	"errors"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/answer"
	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/input/postgres"
	"github.com/cardctl/cardctl/internal/spark/connect"
	"github.com/cardctl/cardctl/internal/spec"
)

// budgetFlag is a flag that holds a budget, which is zero until it is set.
type budgetFlag struct{ *framework.Budget }

func (b budgetFlag) Type() string          { return "BUDGET" }
func (b budgetFlag) Set(text string) error { return b.UnmarshalText([]byte(text)) }

func (b budgetFlag) String() string {
	if *b.Budget == (framework.Budget{}) {
		return ""
	}
	return b.Budget.String()
}

// addSourceFlags adds the flags that say how to read text files.
func addSourceFlags(cmd *cobra.Command, opts *host.SourceOptions) {
	flags := cmd.Flags()
	flags.StringVar(&opts.Delimiter, "delimiter", "", "the `CHARACTER` between fields, or tab, comma, semicolon, pipe, space")
	flags.StringVar(&opts.Quote, "quote", "", "the `CHARACTER` around fields, or none")
	flags.StringVar(&opts.Escape, "escape", "", "`WHERE` a backslash escapes: none, quoted, all")
	flags.StringArrayVar(&opts.Null, "null", nil, "a `TEXT` that means NULL in every column; may be repeated")
	flags.BoolVar(&opts.Header, "header", false, "the first row has the columns' names")
	flags.BoolVar(&opts.NoHeader, "no-header", false, "the first row is data")
	flags.Func("skip", "`N` lines stand above the table", func(text string) error {
		n, err := strconv.Atoi(text)
		opts.Skip = &n
		return err
	})
	flags.StringVar(&opts.EmptyRows, "empty-rows", "", "`WHAT` to do with rows that have no value: keep, skip")
	flags.StringVar(&opts.Encoding, "encoding", "", "the `NAME` of the text's encoding, such as windows-1252")
	flags.StringVar(&opts.Decimal, "decimal", "", "the decimal `MARK`: point, comma")
	flags.StringVar(&opts.DateOrder, "date-order", "", "the `ORDER` of a date's parts: dmy, mdy, ymd")
	flags.StringArrayVar(&opts.Text, "text", nil, "a `COLUMN` that is text whatever it holds; may be repeated")
	flags.StringVar(&opts.Schema, "schema", "", "take names and types from the CREATE TABLE statements in `FILE`")
}

// addTableFlag adds the flags that name a cluster, and choose among a server's tables.
func addTableFlag(cmd *cobra.Command, opts *host.SourceOptions) {
	cmd.Flags().StringArrayVar(&opts.Tables, "table", nil, "read this `TABLE` or SCHEMA.TABLE of a PostgreSQL source or a cluster, whole; may be repeated")
	cmd.Flags().StringVar(&opts.Engine, "engine", "", "have the Spark Connect server at `sc://HOST:PORT` read the sources")
}

// addBindingFlags adds the flags that give values to a statement's parameters.
func addBindingFlags(cmd *cobra.Command, b *host.Bindings) {
	cmd.Flags().Func("param", "the `VALUE` of $1 or of the first ?, without quotes, or NULL; repeat it for the next", func(text string) error {
		value := column.TextValue(text)
		if text == "NULL" {
			value = column.Value{}
		}
		b.Params = append(b.Params, value)
		return nil
	})
	cmd.Flags().Func("now", "the `TIME` that now() returns, such as 2025-03-01 or 2025-03-01T12:00:00Z (default the clock's)", func(text string) (err error) {
		b.Now, err = answer.ParseTime(text)
		return err
	})
}

// openSources finds the tables of SOURCE arguments.
func openSources(ctx context.Context, sources []string, opts host.SourceOptions, o host.Observer) (*host.Data, error) {
	if err := opts.Validate(); err != nil {
		return nil, usageError{err}
	}
	data, err := host.FromSources(ctx, sources, opts, o)
	if errors.Is(err, postgres.ErrURL) || errors.Is(err, connect.ErrAddress) {
		return nil, usageError{err}
	}
	return data, err
}

// checkEstimator starts the estimator that an ESTIMATOR argument names, and checks
// its options. A wrong name or option is a usage error.
func (a *app) checkEstimator(ctx context.Context, text string) error {
	s, err := spec.Parse(text)
	if err == nil {
		err = host.CheckName(a.estimators, s.Name)
	}
	if err != nil {
		return usageError{err}
	}
	est, err := a.estimators.Estimator(ctx, s.Name)
	if err != nil {
		return err
	}
	if _, err := s.Resolve(est.Describe()); err != nil {
		return usageError{err}
	}
	return nil
}

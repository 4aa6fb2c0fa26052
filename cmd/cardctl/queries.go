package main

import (
	"context"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cardctl/cardctl/internal/workload"
)

// readStatements returns the statements of some SQL arguments, and then those of
// some workload files, where "-" is standard input.
func readStatements(ctx context.Context, texts, files []string) ([]workload.Statement, error) {
	var all []workload.Statement
	for _, text := range texts {
		statements, err := workload.Read("", strings.NewReader(text))
		if err != nil || len(statements) == 0 { // the parser will say what is wrong
			statements = []workload.Statement{{Name: "query-1", SQL: text}}
		}
		all = append(all, statements...)
	}
	for _, path := range files {
		err := readInput(ctx, path, func(r io.Reader) error {
			statements, err := workload.Read(path, r)
			all = append(all, statements...)
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return all, nil
}

// readInput has read consume a file, or standard input for "-". A read of a terminal
// cannot be cancelled, only abandoned, so after an error it may still be running.
func readInput(ctx context.Context, path string, read func(io.Reader) error) error {
	f := os.Stdin
	if path != "-" {
		var err error
		if f, err = os.Open(path); err != nil {
			return err
		}
		defer f.Close() //nolint:errcheck // only read
	}
	done := make(chan error, 1)
	go func() { done <- read(f) }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// checkQueries refuses a command line that asks nothing, or that reads standard
// input twice.
func checkQueries(args, files, sources []string) error {
	if len(args)+len(files) == 0 {
		return usagef("give a query, or a file of them with -f")
	}
	return checkStdin(files, sources)
}

func checkStdin(files, sources []string) error {
	if slices.Contains(files, "-") && slices.ContainsFunc(sources, func(s string) bool { return strings.HasSuffix(s, "=-") }) {
		return usagef("standard input cannot hold both a table and queries")
	}
	return nil
}

// oneQuery accepts at most one argument, and guesses why there are more.
func oneQuery(_ *cobra.Command, args []string) error {
	if len(args) > 1 {
		return usagef("got %d arguments; put the query in quotes", len(args))
	}
	return nil
}

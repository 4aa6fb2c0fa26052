// Cardctl estimates how many rows a SQL query returns, from small synopses of
// the data.
//
// Each command here parses its flags, calls package host, and prints. The
// built-in estimators run as plugins, in further processes of this same binary.
package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/answer"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/registry"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
	"github.com/cardctl/cardctl/framework/fault"
)

func main() {
	if !registry.Serve(os.Args[1:], builtins) {
		os.Exit(run(os.Args[1:]))
	}
}

// The exit statuses.
const (
	exitFailed = 1
	exitUsage  = 2
	exitWorse  = 3
)

// exitStatus ends a command that has already said what went wrong.
type exitStatus int

func (s exitStatus) Error() string { return fmt.Sprint("exit status ", int(s)) }

// usageError is a fault in the command line itself.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

func run(args []string) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal kills

	a := &app{out: bufio.NewWriter(os.Stdout), style: ui.StyleOf(os.Stdout), estimators: registry.New(builtins)}
	defer a.close()
	stopProfile, err := startProfile()
	if err != nil {
		a.printError(err)
		return exitFailed
	}
	defer stopProfile()

	root := a.root()
	root.SetArgs(args)
	cmd, err := root.ExecuteContextC(ctx)
	if code := fault.CodeOf(err); a.json && code != "" {
		_ = a.printJSON(map[string]answer.Error{"error": {Code: code, Message: err.Error()}}) // a failure shows in the flush
	}
	if lost := a.out.Flush(); lost != nil {
		err = lost
	}
	if err == nil {
		return 0
	}
	if status, ok := errors.AsType[exitStatus](err); ok {
		return int(status)
	}
	if _, ok := errors.AsType[usageError](err); ok || !a.started {
		a.printError(err)
		fmt.Fprintf(os.Stderr, "See '%s --help'.\n", cmd.CommandPath())
		return exitUsage
	}
	if ctx.Err() != nil {
		err = errors.New("interrupted")
	}
	a.printError(err)
	return exitFailed
}

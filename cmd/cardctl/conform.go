package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/internal/process"
	"github.com/cardctl/cardctl/internal/spec"
)

type conformFlags struct {
	options []string
	timeout time.Duration
}

func (a *app) conformCommand() *cobra.Command {
	var f conformFlags
	cmd := &cobra.Command{
		Use:   "test PATH",
		Short: "Run the conformance kit on a plugin",
		Long: `Test runs a plugin on small tables of its own, and checks that it keeps the contract of
an estimator. It does not judge accuracy; "cardctl ab" does. PATH may also be the name
of a built-in estimator.`,
		Example: "  cardctl plugin test ./mine\n  cardctl plugin test wds --options method=histogram,top=5%",
		Args:    cobra.ExactArgs(1),
		RunE:    func(cmd *cobra.Command, args []string) error { return a.conform(cmd.Context(), args[0], f) },
	}
	cmd.Flags().StringArrayVar(&f.options, "options", nil, "the `KEY=VALUE,...` to check; may be repeated (default: the defaults, and each other choice)")
	cmd.Flags().DurationVar(&f.timeout, "timeout", 20*time.Second, "how long one build or estimate may take")
	return cmd
}

func (a *app) conform(ctx context.Context, path string, f conformFlags) error {
	if f.timeout <= 0 {
		return usagef("--timeout must be positive, such as 2m")
	}
	config, err := a.estimators.Program(path)
	if err != nil {
		return err
	}
	config.BuildTimeout, config.EstimateTimeout = f.timeout, f.timeout
	running := process.New(config)
	defer running.Close() //nolint:errcheck // one that had to be killed is just as gone
	est, err := running.Estimator(ctx)
	if err != nil {
		return err
	}
	if err := checkOptions(est.Describe(), f.options); err != nil {
		return usageError{err}
	}
	if len(f.options) == 0 {
		f.options = plugintest.Variants(est.Describe())
	}
	failed := 0
	for _, options := range f.options {
		n, err := a.printVerdicts(ctx, est, options)
		if err != nil {
			return err
		}
		failed += n
	}
	if failed > 0 {
		return fmt.Errorf("%s failed %s", path, ui.Plural(ui.Count(failed), "check"))
	}
	return nil
}

func checkOptions(d framework.Description, variants []string) error {
	for _, options := range variants {
		s, err := spec.Parse(d.Name + ":" + options)
		if err == nil {
			_, err = s.Resolve(d)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// verdictLine is a check's outcome in JSON.
type verdictLine struct {
	Estimator string `json:"estimator"`
	Check     string `json:"check"`
	OK        bool   `json:"ok"`
	Error     string `json:"error,omitempty"`
}

// printVerdicts prints each verdict as it is reached, and counts the failures.
func (a *app) printVerdicts(ctx context.Context, est framework.Estimator, options string) (failed int, err error) {
	name := strings.TrimSuffix(est.Describe().Name+":"+options, ":")
	if !a.json {
		fmt.Fprintln(a.out, a.style.Bold(ui.Printable(name)))
	}
	for v := range plugintest.Check(ctx, est, options) {
		if ctx.Err() != nil {
			return failed, ctx.Err()
		}
		line := verdictLine{Estimator: name, Check: v.Check, OK: v.Err == nil}
		if !line.OK {
			line.Error = v.Err.Error()
			failed++
		}
		switch {
		case a.json:
			err = a.printJSON(line)
		case line.OK:
			fmt.Fprintf(a.out, "  ok    %-12s  %s\n", v.Check, a.style.Dim(v.Rule))
		default:
			fmt.Fprintf(a.out, "  %s  %-12s  %s\n", a.style.Bold("FAIL"), v.Check, v.Rule)
			fmt.Fprintln(a.out, "        "+strings.ReplaceAll(ui.Printable(line.Error), "\n", "\n        "))
		}
		if err := cmp.Or(err, a.out.Flush()); err != nil {
			return failed, err
		}
	}
	return failed, nil
}

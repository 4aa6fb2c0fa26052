package main

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/spf13/cobra"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/answer"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/workload"
)

// batchSize is how many queries share a round trip to the plugin.
const batchSize = 128

type estimateFlags struct {
	answer.Options
	files     []string
	estimator string
	learn     bool
	failAbove float64
}

func (a *app) estimateCommand() *cobra.Command {
	var f estimateFlags
	cmd := &cobra.Command{
		Use:   "estimate [SQL]",
		Short: "Estimate queries from the catalog alone",
		Long: `Estimate answers from the catalog, and never reads the data. The answer to a lone
COUNT(...) is its value; to any other query, the number of rows that it returns.`,
		Example: `  cardctl estimate "SELECT COUNT(DISTINCT customer_id) FROM orders WHERE total > 100"
  cardctl estimate -f reports.sql -e uds --json
  cardctl estimate --explain --confidence 0.99 "SELECT DISTINCT city FROM customers"`,
		Args: oneQuery,
		RunE: func(cmd *cobra.Command, args []string) error {
			if !cmd.Flags().Changed("fail-above") {
				f.failAbove = math.Inf(1)
			}
			if err := f.check(args); err != nil {
				return err
			}
			return a.estimate(cmd.Context(), args, f)
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringArrayVarP(&f.files, "file", "f", nil, "a `FILE` of queries, or - for standard input; may be repeated")
	flags.StringVarP(&f.estimator, "estimator", "e", "", "the `ESTIMATOR` to ask (default "+host.DefaultEstimator+", or the catalog's only one)")
	flags.Float64Var(&f.Confidence, "confidence", host.DefaultConfidence, "the `SHARE` of intervals that should hold the truth")
	flags.BoolVar(&f.Explain, "explain", false, "show how each estimate was made")
	flags.BoolVar(&f.Subplans, "subplans", false, "also estimate each connected sub-join")
	flags.IntVar(&f.MaxTables, "max-tables", 0, "with --subplans, only those of at most `N` tables")
	flags.BoolVar(&f.learn, "learn", false, "let the estimator adapt to the queries and their \"-- rows:\" answers, and save it")
	flags.Float64Var(&f.failAbove, "fail-above", 0, "exit with status 1 if a query is estimated at over `N` rows, before a top LIMIT or aggregate")
	addBindingFlags(cmd, &f.Bindings)
	completeEstimatorFlag(cmd, a.entryNames)
	return cmd
}

func (f estimateFlags) check(args []string) error {
	switch {
	case !(f.Confidence > 0 && f.Confidence < 1):
		return usagef("--confidence must be between 0 and 1, such as 0.95")
	case !(f.failAbove >= 0):
		return usagef("--fail-above takes a number of rows")
	case f.MaxTables < 0:
		return usagef("--max-tables must be positive")
	case f.MaxTables > 0 && !f.Subplans:
		return usagef("--max-tables needs --subplans")
	}
	return checkQueries(args, f.files, nil)
}

func (a *app) estimate(ctx context.Context, args []string, f estimateFlags) error {
	if f.estimator != "" {
		if err := a.checkEstimator(ctx, f.estimator); err != nil {
			return err
		}
	}
	c, err := a.open()
	if err != nil {
		return err
	}
	defer c.Close()
	statements, err := readStatements(ctx, args, f.files)
	if err != nil {
		return err
	}
	var lines []answer.Line
	model, err := c.Model(ctx, f.estimator)
	switch {
	case err == nil:
		lines = askInBatches(ctx, model, statements, f.Options)
	case fault.CodeOf(err) == fault.NoSynopsis && len(statements) == 1:
		lines = append(lines, answer.Refusal(statements[0], c.Advise(err, f.estimator, statements[0].SQL)))
	case fault.CodeOf(err) != "" && a.json:
		for _, s := range statements {
			lines = append(lines, answer.Refusal(s, c.Advise(err, f.estimator, s.SQL)))
		}
	default:
		return err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := a.printAnswers(lines, len(f.files) == 0); err != nil {
		return err
	}
	above := !math.IsInf(f.failAbove, 1) && a.reportAbove(ctx, model, lines, f.failAbove)
	if seen := observations(lines); f.learn && len(seen) > 0 {
		if err := host.Learn(ctx, a.catalog, a.estimators, f.estimator, seen); err != nil {
			return err
		}
	}
	if above || slices.ContainsFunc(lines, answer.Line.Failed) {
		return exitStatus(exitFailed)
	}
	return nil
}

// reportAbove names the queries that are too large, and reports whether any is.
func (a *app) reportAbove(ctx context.Context, model *host.Model, lines []answer.Line, most float64) (found bool) {
	for _, l := range lines {
		if l.Failed() {
			continue
		}
		rows, where := l.Rows, ""
		if l.Input != nil {
			rows = l.Input.Rows
		}
		// The input of COUNT(DISTINCT x) is the values, but the work is in the rows.
		if below := l.Statement.Ungrouped(); below != nil {
			if grouped, err := model.Estimate(ctx, below, host.EstimateOptions{}); err != nil {
				a.warn("%s: --fail-above judges only its groups, and not the rows in them: %v", l.Name, err)
			} else if grouped.Rows >= rows {
				rows, where = grouped.Rows, " before grouping"
			}
		}
		if rows > most {
			a.note("cardctl: %s: an estimate of %s%s is above --fail-above %s", l.Name, ui.Plural(ui.Rows(rows), "row"), where, ui.Rows(most))
			found = true
		}
	}
	return found
}

func askInBatches(ctx context.Context, model *host.Model, statements []workload.Statement, opts answer.Options) []answer.Line {
	progress := ui.StartProgress()
	defer progress.Stop()
	lines := make([]answer.Line, 0, len(statements))
	for batch := range slices.Chunk(statements, batchSize) {
		if ctx.Err() != nil {
			break
		}
		progress.Set("estimating", int64(len(lines)), int64(len(statements)))
		lines = append(lines, answer.Ask(ctx, model, batch, opts)...)
	}
	return lines
}

// observations returns the queries that were answered, for learning.
func observations(lines []answer.Line) []host.Observation {
	var seen []host.Observation
	for _, l := range lines {
		if l.Failed() {
			continue
		}
		o := host.Observation{Statement: l.Statement, Known: l.Asked.Rows != nil}
		if o.Known {
			o.Rows, _ = l.Asked.Rows.Float64()
		}
		seen = append(seen, o)
	}
	return seen
}

// printAnswers prints a table of answers or, for one that was typed, a sentence.
func (a *app) printAnswers(lines []answer.Line, typed bool) error {
	if a.json {
		return printJSONLines(a, lines)
	}
	answered := slices.DeleteFunc(slices.Clone(lines), answer.Line.Failed)
	alone := typed && len(lines) == 1
	if alone && len(answered) == 1 {
		fmt.Fprintln(a.out, answered[0].Sentence(a.style))
	} else {
		answer.Table(answered).Print(a.out, a.style)
	}
	for _, l := range answered {
		l.PrintDetails(a.out, a.style, !alone)
	}
	for _, l := range lines {
		switch {
		case l.Failed():
			a.printError(l.Error)
		case alone:
			for _, w := range l.Warnings {
				a.warn("%s", w)
			}
		default:
			for _, w := range l.Warnings {
				a.warn("%s: %s", l.Name, w)
			}
		}
	}
	return nil
}

package main

import (
	"cmp"
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/audit"
	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/builder"
	"github.com/cardctl/cardctl/internal/input/postgres"
	"github.com/cardctl/cardctl/internal/planner"
	"github.com/cardctl/cardctl/internal/spec"
	"github.com/cardctl/cardctl/internal/workload"
)

// auditBytes is the budget for each table of a synopsis that is never stored.
const auditBytes = 2 << 20

type auditFlags struct {
	audit.Options
	postgres, estimator, html string
	files                     []string
	fresh                     bool
}

func (a *app) auditCommand() *cobra.Command {
	var f auditFlags
	cmd := &cobra.Command{
		Use:   "audit --postgres URL [SQL]",
		Short: "Find where PostgreSQL's planner is wrong, and what would fix it",
		Long: `Audit sets the planner's row counts beside cardctl's for each scan, join and
grouping, ranks those that are far outside cardctl's interval, and prints fixes. It
runs none of the queries and applies no fix.

It uses the catalog. If there is none, it reads the columns that the queries need
from the server, and keeps nothing.`,
		Example: `  cardctl audit --postgres postgres://app@localhost/shop -f slow.sql
  cardctl audit --postgres postgres:///shop -f slow.sql --fresh --html audit.html`,
		Args: oneQuery,
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := f.check(args); err != nil {
				return err
			}
			return a.audit(cmd.Context(), args, f)
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.postgres, "postgres", "", "the `URL` of the server")
	flags.StringArrayVarP(&f.files, "file", "f", nil, "a `FILE` of queries, or - for standard input; may be repeated")
	flags.StringVarP(&f.estimator, "estimator", "e", "", "the `ESTIMATOR` to hold the planner against (default "+host.DefaultEstimator+")")
	flags.BoolVar(&f.fresh, "fresh", false, "read the server's tables, even if there is a catalog")
	flags.Float64Var(&f.MinFactor, "min-factor", 2, "report the planner if it is `N` times outside the interval")
	flags.Float64Var(&f.Confidence, "confidence", host.DefaultConfidence, "the `SHARE` of intervals that should hold the truth")
	flags.StringVar(&f.html, "html", "", "write the report to `FILE` as well")
	addBindingFlags(cmd, &f.Bindings)
	completeEstimatorFlag(cmd, a.entryNames)
	return cmd
}

func (f auditFlags) check(args []string) error {
	switch {
	case f.postgres == "":
		return usagef("name the server with --postgres URL")
	case !(f.Confidence > 0 && f.Confidence < 1):
		return usagef("--confidence must be between 0 and 1, such as 0.95")
	case !(f.MinFactor >= 1):
		return usagef("--min-factor must be at least 1")
	}
	return checkQueries(args, f.files, nil)
}

func (a *app) audit(ctx context.Context, args []string, f auditFlags) error {
	if err := checkOutputs(f.html); err != nil {
		return err
	}
	if err := a.checkEstimator(ctx, cmp.Or(f.estimator, host.DefaultEstimator)); err != nil {
		return err
	}
	statements, err := readStatements(ctx, args, f.files)
	if err != nil {
		return err
	}
	session, err := planner.Connect(ctx, f.postgres)
	if errors.Is(err, postgres.ErrURL) {
		return usageError{err}
	} else if err != nil {
		return err
	}
	defer session.Close()
	if err := session.ReadOnly(ctx); err != nil {
		return err
	}
	r := startReading()
	defer r.finish(a)
	var model *host.Model
	switch c, failure := a.open(); {
	case failure == nil && !f.fresh:
		defer c.Close()
		model, err = c.Model(ctx, f.estimator)
	case failure == nil:
		c.Close()
		fallthrough
	case f.fresh || errors.Is(failure, host.ErrNoCatalog):
		a.note("Reading the queries' columns from the server. To do that only once, run cardctl build URL -w FILE.")
		if model, err = a.modelOfServer(ctx, statements, f, r); err == nil {
			defer model.Close()
		}
	default:
		err = failure
	}
	if err != nil {
		return err
	}
	report, err := audit.Run(ctx, session, model, statements, f.Options, func(done int) { r.progress.Set("auditing", int64(done), int64(len(statements))) })
	if err != nil {
		return err
	}
	r.finish(a)
	return a.printAudit(report, f.html)
}

// modelOfServer builds a synopsis in memory, for the statements and for what a
// diagnosis of them asks.
func (a *app) modelOfServer(ctx context.Context, statements []workload.Statement, f auditFlags, r *reading) (*host.Model, error) {
	s, err := spec.Parse(cmp.Or(f.estimator, host.DefaultEstimator))
	if err != nil {
		return nil, err
	}
	est, err := a.estimators.Estimator(ctx, s.Name)
	if err != nil {
		return nil, err
	}
	data, err := openSources(ctx, []string{f.postgres}, host.SourceOptions{}, r.observer())
	if err != nil {
		return nil, err
	}
	defer data.Close()
	w := host.Workload{SQL: workload.Texts(statements)}
	narrow, err := data.For(ctx, w)
	if err != nil {
		return nil, err
	}
	for _, text := range w.SQL {
		if statement, err := narrow.PrepareWith(ctx, text, f.Bindings); err == nil { // the audit reports the others
			w.Queries = append(w.Queries, audit.Probes(statement.Input())...)
		}
	}
	if len(narrow.Tables()) == 0 && len(statements) > 0 {
		if _, err := data.PrepareWith(ctx, statements[0].SQL, f.Bindings); err != nil {
			return nil, statements[0].Locate(err)
		}
	}
	b, err := narrow.Builder(ctx, w)
	if err != nil {
		return nil, err
	}
	r.building(s.Name)
	budget := framework.Budget{Bytes: auditBytes * int64(max(1, len(narrow.Tables())))}
	model, _, err := b.Build(ctx, est, host.Settings{Options: s.Options, Budget: budget, Seed: builder.DefaultSeed})
	return model, err
}

func (a *app) printAudit(report *audit.Report, html string) (err error) {
	if a.json {
		err = printJSONLines(a, report.Lines())
	} else {
		report.Print(a.out, a.style)
		for _, q := range report.Queries {
			if q.Error != nil {
				a.printError(q.Error)
			}
			for _, note := range q.Notes {
				a.warn("%s: %s", q.Name, note)
			}
		}
	}
	if err = errors.Join(err, writeOutput(html, report.WriteHTML)); err == nil && report.Failed() {
		return exitStatus(exitFailed)
	}
	return err
}

package main

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/ab"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/report"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/score"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/verdict"
	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/input/postgres"
	"github.com/cardctl/cardctl/internal/planner"
	"github.com/cardctl/cardctl/internal/spec"
	"github.com/cardctl/cardctl/internal/workload"
)

type abFlags struct {
	ab.Design
	from                       dataFlags
	files, shapes, training    []string
	noShapes, noCache          bool
	subplans, failIfWorse      bool
	postgres                   string
	postgresLoad               bool
	html, csv, subplanWorkload string
}

func (a *app) abCommand() *cobra.Command {
	var f abFlags
	cmd := &cobra.Command{
		Use:   "ab ESTIMATOR ESTIMATOR...",
		Short: "Compare estimators on a workload",
		Long: `Ab builds each arm at equal budgets and seeds, scores it against the true answers,
and says whether it is better or worse than the first. It leaves the catalog alone.

An arm is an estimator, as NAME or NAME:key=value,...; "postgres", the planner of the
server at --postgres; or "file:path=FILE", saved estimates with one on each line.`,
		Example: `  cardctl ab classic auto -f reports.sql --source data/
  cardctl ab uds wds -f reports.sql --budget 64KiB --budget 1MiB --html report.html
  cardctl ab postgres auto -f joins.sql --subplans --postgres postgres://localhost/scratch --postgres-load
  cardctl ab file:path=last-release.jsonl auto -f reports.sql --fail-if-worse`,
		ValidArgsFunction: func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
			return append(a.estimators.Names(), ab.PostgresName), cobra.ShellCompDirectiveNoFileComp
		},
		RunE: func(cmd *cobra.Command, arms []string) error {
			if err := f.check(arms); err != nil {
				return err
			}
			return a.compare(cmd.Context(), arms, f)
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringArrayVarP(&f.files, "file", "f", nil, "a `FILE` of the queries to score, or - for standard input; may be repeated")
	flags.Func("budget", "the `BUDGET` of each arm: 256KiB, 1% or 5000rows; may be repeated (default 256KiB a table)", f.addBudget)
	flags.IntVar(&f.Seeds, "seeds", 5, "build each arm with `N` seeds")
	flags.Uint64Var(&f.FirstSeed, "seed", 1, "start the seeds at `N`")
	flags.Float64Var(&f.Confidence, "confidence", host.DefaultConfidence, "the `SHARE` of the arms' intervals that should hold the truth")
	flags.BoolVar(&f.subplans, "subplans", false, "also price the join orders that each arm would choose")
	flags.BoolVar(&f.failIfWorse, "fail-if-worse", false, "exit with status 3 if an arm is worse than the first")
	flags.StringVar(&f.html, "html", "", "write a report with charts to `FILE`")
	flags.StringVar(&f.csv, "csv", "", "write every query's result to `FILE`")
	flags.StringVar(&f.subplanWorkload, "export-subplans", "", "write the sub-joins to `FILE` as a workload; needs no arms")
	flags.StringArrayVarP(&f.shapes, "workload", "w", nil, "build for the queries in `FILE`, not for those that are scored; may be repeated")
	flags.BoolVar(&f.noShapes, "no-workload", false, "build with no workload")
	flags.StringArrayVar(&f.training, "train", nil, "a `FILE` of queries for arms that train (default: half of those to score); may be repeated")
	flags.StringVar(&f.postgres, "postgres", "", "the `URL` of the server for the arm \"postgres\"")
	flags.BoolVar(&f.postgresLoad, "postgres-load", false, "copy the sources into temporary tables on that server, and analyze them")
	flags.BoolVar(&f.noCache, "no-cache", false, "neither read nor keep true answers on disk")
	a.addMemoryFlag(cmd)
	f.from.addTo(cmd)
	return cmd
}

func (f *abFlags) addBudget(text string) error {
	budget, err := framework.ParseBudget(text)
	if !slices.Contains(f.Budgets, budget) {
		f.Budgets = append(f.Budgets, budget)
	}
	return err
}

func (f *abFlags) check(arms []string) error {
	exportOnly := len(arms) == 0 && f.subplanWorkload != "" && f.html+f.csv == "" && !f.failIfWorse
	switch asksPostgres := slices.Contains(arms, ab.PostgresName); {
	case len(arms) < 2 && !exportOnly:
		return usagef("give at least two arms; the first is the baseline")
	case len(f.files) == 0:
		return usagef("give the queries to score with -f")
	case f.Seeds < 1:
		return usagef("--seeds must be at least 1")
	case !(f.Confidence > 0 && f.Confidence < 1):
		return usagef("--confidence must be between 0 and 1, such as 0.95")
	case f.noShapes && len(f.shapes) > 0:
		return usagef("give --workload or --no-workload, not both")
	case asksPostgres && f.postgres == "":
		return usagef("the arm %q needs a server; give --postgres URL", ab.PostgresName)
	case !asksPostgres && (f.postgres != "" || f.postgresLoad):
		return usagef("no arm uses the server; add the arm %q", ab.PostgresName)
	}
	return checkStdin(slices.Concat(f.files, f.shapes, f.training), f.from.sources)
}

func (a *app) compare(ctx context.Context, names []string, f abFlags) error {
	if err := checkOutputs(f.html, f.csv, f.subplanWorkload); err != nil {
		return err
	}
	var session *planner.Session
	if f.postgres != "" {
		var err error
		if session, err = planner.Connect(ctx, f.postgres); errors.Is(err, postgres.ErrURL) {
			return usageError{err}
		} else if err != nil {
			return err
		}
		defer session.Close()
	}
	r := startReading()
	defer r.finish(a)
	makers, err := a.armMakers(ctx, names, func(s *ab.Suite) (ab.Arm, error) {
		return s.Postgres(ctx, session, f.postgresLoad, r.progress.Set)
	})
	if err != nil {
		return err
	}
	suite, err := a.openSuite(ctx, &f, r)
	if err != nil {
		return err
	}
	if err := writeOutput(f.subplanWorkload, suite.WriteSubplans); err != nil {
		return err
	}
	arms := make([]ab.Arm, len(makers))
	for i, name := range names {
		if first := slices.Index(names, name); first < i {
			arms[i] = arms[first]
		} else if arms[i], err = makers[i](suite); err != nil {
			return err
		}
	}
	experiment := &score.Experiment{}
	if len(arms) > 0 {
		if experiment, err = suite.Run(ctx, arms, f.Design, r.progress.Set); err != nil {
			return err
		}
	}
	r.finish(a)
	return a.printComparison(suite, report.New(experiment), f)
}

// armMaker makes an arm, once the queries are known.
type armMaker func(*ab.Suite) (ab.Arm, error)

// armMakers checks the arms' names and options, before any slow work.
func (a *app) armMakers(ctx context.Context, names []string, server armMaker) ([]armMaker, error) {
	makers := make([]armMaker, len(names))
	for i, name := range names {
		switch s, err := spec.Parse(name); {
		case err != nil:
			return nil, usageError{err}
		case name == ab.PostgresName:
			makers[i] = server
		case s.Name == ab.FileName:
			file, err := ab.ParseFile(s)
			if err != nil {
				return nil, usageError{err}
			}
			makers[i] = func(suite *ab.Suite) (ab.Arm, error) { return suite.Saved(file) }
		default:
			if err := a.checkEstimator(ctx, name); err != nil {
				return nil, err
			}
			makers[i] = func(*ab.Suite) (ab.Arm, error) {
				est, err := a.estimators.Estimator(ctx, s.Name)
				return ab.Estimator(name, est, s.Options), err
			}
		}
	}
	return makers, nil
}

// openSuite reads the workloads and the data, and completes the design.
func (a *app) openSuite(ctx context.Context, f *abFlags, r *reading) (*ab.Suite, error) {
	statements, err := readStatements(ctx, nil, f.files)
	if err != nil {
		return nil, err
	}
	if f.Shapes, err = readStatements(ctx, nil, f.shapes); err != nil {
		return nil, err
	}
	if len(f.shapes) == 0 && !f.noShapes {
		f.Shapes = statements
	}
	if f.Training, err = readStatements(ctx, nil, f.training); err != nil {
		return nil, err
	}
	if len(f.training) > 0 && f.Training == nil {
		f.Training = []workload.Statement{} // an empty file asks for no split
	}
	data, err := a.data(ctx, f.from, r.observer())
	if err == nil && len(f.Shapes) > 0 {
		data, err = data.For(ctx, host.Workload{SQL: workload.Texts(slices.Concat(statements, f.Shapes, f.Training))})
	}
	if err != nil {
		return nil, err
	}
	if len(f.Budgets) == 0 {
		f.Budgets = []framework.Budget{data.DefaultBudget()}
	}
	opts := ab.SuiteOptions{Subplans: f.subplans || f.subplanWorkload != ""}
	if dir, err := os.UserCacheDir(); err == nil && !f.noCache {
		opts.CacheDir = filepath.Join(dir, "cardctl", "truths")
	}
	return ab.NewSuite(ctx, data, statements, opts, r.progress.Set)
}

func (a *app) printComparison(suite *ab.Suite, r report.Report, f abFlags) error {
	lines := slices.Concat(r.Results...)
	if !a.json {
		r.Print(a.out, a.style)
	} else if err := printJSONLines(a, lines); err != nil {
		return err
	}
	for _, remark := range r.Remarks() {
		a.note("note: %s", remark)
	}
	for _, w := range suite.Warnings {
		a.warn("%s", w)
	}
	for _, err := range suite.Skipped {
		a.note("cardctl: %v; the statement is not scored", err)
	}
	if err := errors.Join(writeOutput(f.csv, r.WriteCSV), writeOutput(f.html, r.WriteHTML)); err != nil {
		return err
	}
	worse := func(l score.Line) bool { return l.Verdict != nil && l.Word == verdict.Worse }
	unbuilt := func(l score.Line) bool {
		return slices.ContainsFunc(l.Series.Runs, func(run score.Run) bool { return run.Err != nil })
	}
	switch {
	case f.failIfWorse && slices.ContainsFunc(lines, worse):
		return exitStatus(exitWorse)
	case len(suite.Skipped) > 0 || slices.ContainsFunc(lines, unbuilt):
		return exitStatus(exitFailed)
	}
	return nil
}

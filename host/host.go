// Package host builds synopses and answers queries from them. It is what the
// cardctl command runs, and what a Go program embeds.
//
// [Data] is the full data, from files or from the caller's own tables. [Build]
// turns it into a catalog on disk, which [Open] reads; a [Builder] keeps the
// synopsis in memory instead. Either way the result is a [Model], which
// estimates a [Statement] and any of its sub-joins without the data.
//
// Every estimate has been checked: it is finite, not negative, and inside its
// interval. A refusal is a [fault.Error], whose code says why. Everything here
// is safe for concurrent use, and stops when its context is cancelled.
package host

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/internal/catalog"
	"github.com/cardctl/cardctl/internal/suggest"
)

const (
	// Format is the version of the catalogs that this package writes, and the
	// newest that it reads.
	Format = catalog.Format
	// DefaultEstimator is built when no other is named, and answers when a
	// catalog holds several.
	DefaultEstimator = "auto"
)

// ErrNoCatalog is wrapped by the error for a folder that holds no catalog.
var ErrNoCatalog = catalog.ErrMissing

// Estimators finds estimators by name. A catalog only ever names its
// estimators: what runs is up to the caller.
type Estimators interface {
	// Names lists the estimators, without starting any.
	Names() []string
	// Estimator returns the estimator with one of those names.
	Estimator(ctx context.Context, name string) (framework.Estimator, error)
}

// InProcess is some estimators that run in the caller's process.
type InProcess []framework.Estimator

// Names implements [Estimators].
func (p InProcess) Names() []string {
	names := make([]string, len(p))
	for i, est := range p {
		names[i] = est.Describe().Name
	}
	return names
}

// Estimator implements [Estimators].
func (p InProcess) Estimator(_ context.Context, name string) (framework.Estimator, error) {
	if err := CheckName(p, name); err != nil {
		return nil, err
	}
	return p[slices.Index(p.Names(), name)], nil
}

// CheckName refuses a name that is not among the estimators, and suggests one.
func CheckName(estimators Estimators, name string) error {
	names := estimators.Names()
	if slices.Contains(names, name) {
		return nil
	}
	hint := suggest.Hint(name, names)
	if hint == "" && len(names) > 0 {
		hint = "; choose from " + strings.Join(names, ", ")
	}
	return fmt.Errorf("there is no estimator %q%s", name, hint)
}

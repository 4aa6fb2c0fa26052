// Package runner calls an estimator, and holds it to the SDK's contract.
//
// Nothing that an estimator returns is passed on unchecked: a synopsis must fit
// its budget, and a result must be finite and ordered. Whatever breaks the
// contract becomes a fault.Plugin that names the estimator. The checks cannot
// tell a poor estimate from a good one.
package runner

import (
	"context"
	"errors"
	"fmt"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
)

// Build runs a build. Only an estimator that trains sees req.Training.
func Build(ctx context.Context, est framework.Estimator, req framework.BuildRequest) (framework.Synopsis, error) {
	d := est.Describe()
	if !d.Trains {
		req.Training = nil
	}
	synopsis, err := est.Build(ctx, req)
	if err != nil {
		return framework.Synopsis{}, err
	}
	if err := CheckParts(d, req.Budget, synopsis.Parts); err != nil {
		return framework.Synopsis{}, err
	}
	if size := framework.Size(synopsis.Parts...); req.Budget.Bytes > 0 && size > req.Budget.Bytes {
		synopsis.Warnings = append(synopsis.Warnings,
			fmt.Sprintf("it cannot keep a byte budget, and takes %d bytes where %d were offered", size, req.Budget.Bytes))
	}
	return synopsis, nil
}

// Update runs an update, if the estimator takes them.
func Update(ctx context.Context, est framework.Estimator, req framework.UpdateRequest) (framework.Synopsis, error) {
	updater, ok := est.(framework.Updater)
	if !ok {
		return framework.Synopsis{}, fault.Errorf(fault.Unsupported, "its estimator does not take updates")
	}
	synopsis, err := updater.Update(ctx, req)
	if err != nil {
		return framework.Synopsis{}, err
	}
	return synopsis, CheckParts(est.Describe(), req.Budget, synopsis.Parts)
}

// CheckParts refuses a synopsis that repeats a name or overruns its budget.
func CheckParts(d framework.Description, budget framework.Budget, parts []framework.Part) error {
	names := make(map[string]bool, len(parts))
	for _, part := range parts {
		if names[part.Name] {
			return fault.Errorf(fault.Plugin, "%s made two parts named %q", d.Name, part.Name)
		}
		names[part.Name] = true
	}
	if size := framework.Size(parts...); budget.Bytes > 0 && size > budget.Bytes && !d.Unbounded {
		return fault.Errorf(fault.Plugin, "%s made %d bytes, which is over its budget of %d", d.Name, size, budget.Bytes)
	}
	return nil
}

// blame gives the code fault.Plugin to an estimator's error that has none.
func blame(name string, err error) error {
	if err == nil || fault.CodeOf(err) != "" || errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return fault.Errorf(fault.Plugin, "%s: %v", name, err)
}

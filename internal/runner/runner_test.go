package runner

import (
	"context"
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/catalog"
)

// scripted returns what it is told to, and ignores errors of its own reads.
type scripted struct {
	unbounded bool
	parts     []framework.Part
	outcome   framework.Outcome
	stored    framework.Stored
}

func (s scripted) Describe() framework.Description {
	return framework.Description{Name: "scripted", Unbounded: s.unbounded}
}

func (s scripted) Build(context.Context, framework.BuildRequest) (framework.Synopsis, error) {
	return framework.Synopsis{Parts: s.parts}, nil
}

func (s scripted) Load(_ context.Context, stored framework.Stored) (framework.Model, error) {
	s.stored = stored
	return s, nil
}

func (s scripted) Estimate(ctx context.Context, _ framework.Request) (framework.Result, error) {
	_, _ = s.stored.Parts.Read(ctx, "part")
	return s.outcome.Result, s.outcome.Err
}

func estimate(t *testing.T, o framework.Outcome, parts framework.PartReader) framework.Outcome {
	t.Helper()
	m, err := Load(t.Context(), scripted{outcome: o}, framework.Stored{Parts: parts})
	if err != nil {
		t.Fatal(err)
	}
	return m.Estimate(t.Context(), framework.Request{})[0]
}

func TestResultsAreChecked(t *testing.T) {
	nan, inf := math.NaN(), math.Inf(1)
	for _, c := range []struct {
		low, rows, high float64
		ok              bool
	}{
		{0, 0, 0, true}, {1, 2, 3, true},
		{0, nan, 1, false}, {0, inf, inf, false}, {-2, -1, 0, false}, {-1, 1, 2, false},
		{2, 1, 3, false}, {0, 2, 1, false}, {0, 1, inf, false}, {nan, 1, 2, false}, {0, 1, nan, false},
	} {
		result := framework.Result{Rows: c.rows, Interval: &framework.Interval{Low: c.low, High: c.high}}
		got := estimate(t, framework.Outcome{Result: result}, framework.Memory{})
		if c.ok && got.Err != nil || !c.ok && (fault.CodeOf(got.Err) != fault.Plugin || got.Result.Interval != nil) {
			t.Errorf("%v: got %+v", c, got)
		}
	}
}

func TestEveryRefusalHasACode(t *testing.T) {
	for err, want := range map[error]fault.Code{errors.New("oops"): fault.Plugin, fault.Errorf(fault.Limit, "big"): fault.Limit} {
		if got := estimate(t, framework.Outcome{Err: err}, framework.Memory{}); fault.CodeOf(got.Err) != want {
			t.Errorf("%v: got code %q, want %q", err, fault.CodeOf(got.Err), want)
		}
	}
}

type damagedParts struct{ framework.Memory }

func (damagedParts) Read(context.Context, string) ([]byte, error) {
	return nil, &catalog.DamageError{Path: "some/file"}
}

func TestDamageNeverBecomesAnEstimate(t *testing.T) {
	got := estimate(t, framework.Outcome{Result: framework.Certain(1, "")}, damagedParts{})
	if got.Err == nil || !strings.Contains(got.Err.Error(), "some/file") {
		t.Errorf("got %+v", got)
	}
}

func TestSynopsesAreChecked(t *testing.T) {
	part := framework.Part{PartInfo: framework.PartInfo{Name: "p"}, Data: make([]byte, 79)} // 100 bytes in all
	for name, c := range map[string]struct {
		est      scripted
		bytes    int64
		code     fault.Code
		warnings int
	}{
		"fits":      {est: scripted{parts: []framework.Part{part}}, bytes: 100},
		"overruns":  {est: scripted{parts: []framework.Part{part}}, bytes: 99, code: fault.Plugin},
		"unbounded": {est: scripted{parts: []framework.Part{part}, unbounded: true}, bytes: 99, warnings: 1},
		"repeats":   {est: scripted{parts: []framework.Part{part, part}}, bytes: 200, code: fault.Plugin},
	} {
		s, err := Build(t.Context(), c.est, framework.BuildRequest{Budget: framework.Budget{Bytes: c.bytes}})
		if fault.CodeOf(err) != c.code || len(s.Warnings) != c.warnings {
			t.Errorf("%s: got %v, %v", name, s.Warnings, err)
		}
	}
}

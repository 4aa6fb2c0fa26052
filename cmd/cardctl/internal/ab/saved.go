package ab

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/score"
	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/spec"
	"github.com/cardctl/cardctl/internal/workload"
)

// FileName is the name of the arm that reads saved estimates.
const FileName = "file"

var fileDescription = framework.Description{
	Name: FileName, Options: []framework.Option{{Name: "path"}, {Name: "subplans"}, {Name: "size"}, {Name: "name"}},
}

// File says where saved estimates are.
type File struct {
	name, path, subplans string
	bytes                int64
}

// ParseFile reads the options of a file arm.
func ParseFile(s spec.Spec) (File, error) {
	options, err := s.Resolve(fileDescription)
	if err != nil {
		return File{}, err
	}
	f := File{name: cmp.Or(options["name"], s.String()), path: options["path"], subplans: options["subplans"]}
	if f.path == "" {
		return f, errors.New("say where the saved estimates are, as in file:path=estimates.txt")
	}
	if size := options["size"]; size != "" {
		budget, _ := framework.ParseBudget(size) // any fault leaves no bytes
		if f.bytes = budget.Bytes; f.bytes == 0 {
			return f, fmt.Errorf("size=%s is not a size; give the model's bytes, as in size=4MB", size)
		}
	}
	return f, nil
}

type savedArm struct {
	File
	lines, subplanLines []savedLine
}

// Saved returns the arm that answers from a file with a line for each statement of
// the workload, scored or not.
func (s *Suite) Saved(f File) (Arm, error) {
	a := &savedArm{File: f}
	var err error
	if a.lines, err = readSaved(f.path, len(s.statements), "statements"); err != nil {
		return nil, err
	}
	for i, line := range a.lines {
		elsewhere := func(st workload.Statement) bool { return st.Name == line.Name }
		if want := s.statements[i].Name; line.Name != want && slices.ContainsFunc(s.statements, elsewhere) {
			return nil, fmt.Errorf("%s:%d: this is the estimate of %s, but the workload has %s here; give the workloads in the same order", f.path, i+1, line.Name, want)
		}
	}
	if f.subplans != "" && s.subplans > 0 {
		a.subplanLines, err = readSaved(f.subplans, s.subplans, "sub-joins")
	}
	return a, err
}

func (a *savedArm) traits() traits { return traits{name: a.name, unbounded: true} }

func (a *savedArm) run(_ context.Context, t trial) (score.Run, error) {
	run := score.Run{Bytes: a.bytes}
	for _, it := range t.queries {
		answer := a.lines[it.position].answer(it.onInput())
		if it.choosesOrder() && a.subplanLines != nil {
			answer.PlanCost = it.plans.cost(func(i int) score.Answer { return a.subplanLines[it.plans.first+i].answer(false) })
		}
		run.Answers = append(run.Answers, answer)
	}
	return run, nil
}

// savedLine is a line of "estimate --json".
type savedLine struct {
	Name string `json:"name"`
	savedSize
	Input  *savedSize   `json:"input_rows"`
	Micros float64      `json:"micros"`
	Error  *fault.Error `json:"error"`
}

type savedSize struct {
	Rows *float64 `json:"estimate"`
	Low  *float64 `json:"low"`
	High *float64 `json:"high"`
}

func (s savedSize) valid() bool { return s.Rows != nil && *s.Rows >= 0 && *s.Rows <= math.MaxFloat64 }

func (l savedLine) answer(onInput bool) score.Answer {
	if l.Error != nil {
		return score.Answer{Err: l.Error}
	}
	size := l.savedSize
	if onInput && l.Input != nil {
		size = *l.Input
	}
	a := score.Answer{Rows: *size.Rows, Latency: time.Duration(l.Micros * float64(time.Microsecond))}
	if size.Low != nil && size.High != nil {
		a.Interval = &framework.Interval{Low: *size.Low, High: *size.High}
	}
	return a
}

func readSaved(path string, want int, what string) ([]savedLine, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	texts := slices.Collect(strings.Lines(strings.TrimRight(strings.TrimPrefix(string(data), "\ufeff"), " \t\r\n")))
	if len(texts) != want {
		return nil, fmt.Errorf("%s has %d lines, but the workload has %d %s; give one estimate a line, in the workload's order", path, len(texts), want, what)
	}
	lines := make([]savedLine, want)
	for i, text := range texts {
		var ok bool
		if lines[i], ok = parseSaved(strings.TrimSpace(text)); !ok {
			return nil, fmt.Errorf(`%s:%d: %.40q is not an estimate; give a number that is not negative, or a line of "estimate --json"`, path, i+1, strings.TrimSpace(text))
		}
	}
	return lines, nil
}

func parseSaved(text string) (line savedLine, ok bool) {
	if rows, err := strconv.ParseFloat(text, 64); err == nil {
		line.Rows = &rows
	} else if json.Unmarshal([]byte(text), &line) != nil {
		return line, false
	}
	return line, line.Error != nil || line.valid() && (line.Input == nil || line.Input.valid())
}

package main

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/answer"
	"github.com/cardctl/cardctl/framework/fault"
)

func TestFilePastALimitHasItsCodeInJSON(t *testing.T) {
	f := newFolder(t)
	f.write("wide.csv", strings.Repeat("a,", 20_000)+"a\n")
	for _, args := range [][]string{{"build", "wide.csv"}, {"exact", "SELECT * FROM wide", "--source", "wide.csv"}} {
		out, err := f.command("cardctl", append(args, "--json")...).Output()
		var line struct{ Error answer.Error }
		if err == nil || json.Unmarshal(out, &line) != nil || line.Error.Code != fault.Limit || !strings.Contains(line.Error.Message, "wide.csv:1") {
			t.Errorf("%v gave %v and printed %s", args, err, out)
		}
	}
}

func TestEndlessWorkloadIsRefused(t *testing.T) {
	f := newFolder(t)
	f.write("t.csv", "x\n1\n")
	cmd := f.command("cardctl", "exact", "--source", "t.csv", "--json", "-f", "-")
	cmd.Stdin = blanks{}
	if out, _ := cmd.Output(); !strings.Contains(string(out), `"code":"limit"`) {
		t.Errorf("got %s", out)
	}
}

// blanks is a text without an end.
type blanks struct{}

func (blanks) Read(p []byte) (int, error) { return copy(p, strings.Repeat(" ", len(p))), nil }

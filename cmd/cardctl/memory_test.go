package main

import (
	"bytes"
	"io"
	"os"
	"runtime"
	"strings"
	"testing"
)

func TestTemporaryFilesAreRemoved(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a test cannot press Ctrl-C on Windows")
	}
	f, temp := newFolder(t), t.TempDir()
	f.env = append(f.env, "TMPDIR="+temp)
	f.write("small.csv", "k\n1\n")
	spills := func() (n int) {
		entries, err := os.ReadDir(temp)
		f.check(err)
		for _, e := range entries {
			n += strings.Count(e.Name(), "spill")
		}
		return n
	}
	for _, c := range []struct {
		name, lastRow string
		signal        os.Signal
		says          string
		left          int
	}{
		{name: "success", lastRow: "x,1\n"},
		{name: "an error", lastRow: "x,1,2\n", says: "3 fields"},
		{name: "Ctrl-C", signal: os.Interrupt, says: "interrupted"},
		{name: "a kill", signal: os.Kill, left: 1},
	} {
		var stderr bytes.Buffer
		cmd := f.command("cardctl", "build", "t=-", "--memory", "1MiB")
		cmd.Stderr = &stderr
		stdin, err := cmd.StdinPipe()
		f.check(err)
		f.check(cmd.Start())
		// This is more than a pipe holds, so the build has spilled when it returns.
		_, err = io.WriteString(stdin, "k,n\n"+strings.Repeat("key,1\n", 1<<18)+c.lastRow)
		if f.check(err); spills() != 1 {
			t.Errorf("before %s, there are %d temporary folders", c.name, spills())
		}
		if c.signal == nil {
			f.check(stdin.Close())
		} else {
			f.check(cmd.Process.Signal(c.signal))
		}
		if err := cmd.Wait(); (err == nil) != (c.name == "success") || !strings.Contains(stderr.String(), c.says) || spills() != c.left {
			t.Errorf("after %s: %v, %q, and %d temporary folders", c.name, err, stderr.String(), spills())
		}
	}
	if f.run("build", "small.csv"); spills() != 0 {
		t.Error("the next run has left the killed one's folder")
	}
}

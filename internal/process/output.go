package process

import (
	"bytes"
	"fmt"
	"io"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/cardctl/cardctl/internal/protocol/rpc"
)

const (
	maxHandshake = 4096
	tailBytes    = 1024
	// A plugin that prints more than floodBytes within floodPeriod is stopped.
	floodBytes  = 16 << 20
	floodPeriod = 10 * time.Second
)

// firstLine hands a program's first line to found, and the rest to a writer.
type firstLine struct {
	found func(line string)
	rest  io.Writer
	line  []byte
	done  bool
}

func (f *firstLine) Write(p []byte) (int, error) {
	if f.done {
		return f.rest.Write(p)
	}
	head, rest, ended := bytes.Cut(p, []byte("\n"))
	f.line = append(f.line, head...)
	if f.done = ended || len(f.line) > maxHandshake; f.done {
		f.found(string(f.line))
	}
	_, err := f.rest.Write(rest)
	return len(p), err
}

// checkHandshake explains the two likely ways for a first line to be wrong.
// go-plugin checks the rest of it.
func checkHandshake(line string) error {
	fields := strings.Split(strings.TrimSpace(line), "|")
	if len(line) > maxHandshake || len(fields) < 4 || fields[0] != "1" {
		return fmt.Errorf("printed %.80q in place of its handshake; a plugin must leave standard output alone until it serves", line)
	}
	if fields[1] != strconv.Itoa(rpc.Version) {
		return fmt.Errorf("speaks protocol version %.20s, but this cardctl speaks version %d; build it with a matching SDK",
			printable(fields[1]), rpc.Version)
	}
	return nil
}

// tail keeps the end of a program's output, in bounded memory.
type tail struct {
	flooded func(error)

	mu   sync.Mutex
	last []byte
	// crash is the latest report of a Go program's crash. It is kept apart,
	// because pages of stack traces follow it.
	crash  string
	period time.Time // when the count of bytes began
	count  int
}

func (t *tail) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if now := time.Now(); now.Sub(t.period) > floodPeriod {
		t.period, t.count = now, 0
	}
	if t.count += len(p); t.count > floodBytes {
		t.flooded(fmt.Errorf("flooded its output, with over %d MiB in %v", floodBytes>>20, floodPeriod))
	}
	t.last = append(t.last, p...)
	for _, mark := range []string{"panic: ", "fatal error: "} {
		if i := bytes.LastIndex(t.last, []byte(mark)); i >= 0 {
			line, _, _ := bytes.Cut(t.last[i:], []byte("\n"))
			t.crash = string(line[:min(len(line), tailBytes)])
		}
	}
	if extra := len(t.last) - tailBytes; extra > 0 {
		t.last = append(t.last[:0], t.last[extra:]...)
	}
	return len(p), nil
}

// quote returns the last lines as the end of a one-line message, or "".
func (t *tail) quote() string {
	const mostLines = 6
	t.mu.Lock()
	defer t.mu.Unlock()
	var lines []string
	for line := range strings.Lines(string(t.last)) {
		if line = strings.TrimSpace(line); line != "" {
			lines = append(lines, line)
		}
	}
	text := strings.Join(lines[max(0, len(lines)-mostLines):], " | ")
	if crash := strings.TrimSpace(t.crash); !strings.Contains(text, crash) {
		text = crash + " ... " + text
	}
	if text == "" {
		return ""
	}
	return "; its last output: " + printable(text)
}

// printable keeps a plugin's bytes from steering the user's terminal.
func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, s)
}

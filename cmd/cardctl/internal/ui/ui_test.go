package ui

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestNumbers(t *testing.T) {
	for _, c := range [][2]string{
		{Count(999), "999"}, {Count(1234567), "1,234,567"}, {Count(-123456), "-123,456"},
		{Rows(0), "0"}, {Rows(0.001), "<0.01"}, {Rows(0.342), "0.34"}, {Rows(9.99), "10"}, {Rows(3190.6), "3,191"}, {Rows(2.5e20), "2.500e+20"},
		{Bytes(1023), "1023 B"}, {Bytes(1536), "1.5 KiB"}, {Bytes(3 << 30), "3.0 GiB"}, {Percent(0.999), "99.9%"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %s, want %s", c[0], c[1])
		}
	}
}

func TestTableAlignsWhatATerminalShows(t *testing.T) {
	table := NewTable("name", "unused", "rows>")
	table.Row("東京", "", "5")
	table.Row("a\x1bb", "", "12,345")
	var got strings.Builder
	table.Print(&got, Style{})
	if want := "name    rows\n東京       5\na\ufffdb   12,345\n"; got.String() != want {
		t.Errorf("got\n%swant\n%s", &got, want)
	}
}

func TestProgressWaitsASecondAndErasesItself(t *testing.T) {
	shown := func(work time.Duration) (text string) {
		synctest.Test(t, func(*testing.T) {
			var out strings.Builder
			p := startProgress(&out)
			p.Set("reading orders", 1, 4)
			time.Sleep(work)
			p.Stop()
			text = out.String()
		})
		return text
	}
	if got := shown(900 * time.Millisecond); got != "" {
		t.Errorf("quick work showed %q", got)
	}
	if got := shown(2 * time.Second); !strings.Contains(got, "reading orders  25%") || !strings.HasSuffix(got, " \r") {
		t.Errorf("slow work showed %q", got)
	}
}

package shell

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

func TestShellReadsTheWordsBack(t *testing.T) {
	if _, err := exec.LookPath("sh"); err != nil {
		t.Skip("there is no sh")
	}
	words := []string{"", "plain", "wds:a=b,c=1%", "a b", "a;b", "it's", `"x" = 'y'`, "$1", "`true`", `\`, "x != 1", "*", "~", "a\nb", "#", "é"}
	out, err := exec.CommandContext(t.Context(), "sh", "-c", `printf '%s\0' `+Join(words...)).Output()
	if got := strings.Split(strings.TrimSuffix(string(out), "\x00"), "\x00"); err != nil || !slices.Equal(got, words) {
		t.Errorf("got %q, %v; want %q", got, err, words)
	}
}

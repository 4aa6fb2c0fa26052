package main

import (
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/cardctl/cardctl/internal/testenv"
)

func init() { programs["cardctl-parse"] = parseOnly }

// parseOnly accepts what the command would accept, and does nothing.
func parseOnly() {
	cmd, args, err := new(app).root().Find(os.Args[1:])
	if err == nil {
		err = cmp.Or(cmd.ParseFlags(args), cmd.ValidateArgs(cmd.Flags().Args()))
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(exitUsage)
	}
}

// manual returns the text of each page, by its path in the checkout.
func manual(t *testing.T) map[string]string {
	root, pages := folder{TB: t, dir: testenv.Root(t)}, map[string]string{}
	for _, pattern := range []string{"README.md", "docs/*.md", "docs/*/*.md"} {
		names, err := fs.Glob(os.DirFS(root.dir), pattern)
		root.check(err)
		for _, name := range names {
			pages[name] = root.read(name)
		}
	}
	return pages
}

var (
	shellBlock = regexp.MustCompile("(?s)```sh\n(.*?)```")
	// A command goes on after a backslash, and in an indented line.
	shellCommand = regexp.MustCompile(`(?m)^\S(?:\\\n|\n +|.)*`)
	ours         = regexp.MustCompile(`(?:^|\| )(?:\./|go run \./cmd/)?cardctl `)
	// These need a server, a compiler or the reader's own values, or never end. Each
	// has tests of its own, so here they are only parsed.
	outside = regexp.MustCompile(`://|\$[a-z(]|^cardctl (?:serve|plugin) |^cardctl serve$|-e mine|^psql `)
)

// TestManualCommands runs each page's commands in order, in a folder with the files
// that the manual speaks of.
func TestManualCommands(t *testing.T) {
	if testing.Short() || runtime.GOOS == "windows" {
		t.Skip("runs the whole manual, with a POSIX shell")
	}
	model := newFolder(t)
	model.writeShop(2000)
	model.shell(folder{TB: t, dir: "testdata"}.read("manual.sh"))
	for page, text := range manual(t) {
		t.Run(page, func(t *testing.T) {
			t.Parallel()
			f := folder{TB: t, dir: filepath.Join(t.TempDir(), "here")}
			f.check(os.CopyFS(f.dir, os.DirFS(model.dir)))
			for _, block := range shellBlock.FindAllStringSubmatch(text, -1) {
				if strings.Contains(block[1], "../shared") {
					_ = os.Symlink(testenv.Shared(t), f.path("../shared")) // an earlier block may have
				}
				for _, command := range shellCommand.FindAllString(block[1], -1) {
					switch name := ours.FindStringIndex(command); {
					case name != nil && outside.MatchString(command):
						f.shell("cardctl-parse " + command[name[1]:])
					case name != nil:
						f.shell("cardctl " + command[name[1]:])
					case strings.HasPrefix(command, "go "):
						checkGoCommand(t, command)
					}
				}
			}
		})
	}
}

func (f folder) shell(script string) {
	f.Helper()
	if out, err := f.command("sh", "-ec", script).CombinedOutput(); err != nil {
		f.Errorf("%s\n%v: %s", script, err, out)
	}
}

var (
	goPackage = regexp.MustCompile(` (\./[a-z][\w/]*)`)
	goTest    = regexp.MustCompile(` -(?:run|bench|fuzz) ([A-Z]\w*)`)
)

// checkGoCommand requires the package and the test that a command names.
func checkGoCommand(t *testing.T, command string) {
	path := goPackage.FindStringSubmatch(command)
	if path == nil {
		return
	}
	root, source := folder{TB: t, dir: testenv.Root(t)}, ""
	for _, module := range []string{".", "bench"} {
		names, err := fs.Glob(os.DirFS(root.dir), filepath.Join(module, path[1], "*.go"))
		root.check(err)
		for _, name := range names {
			source += root.read(name)
		}
	}
	wanted := "package "
	if test := goTest.FindStringSubmatch(command); test != nil {
		wanted = `func \w*` + test[1] + `\w*\(\w \*testing\.`
	}
	if !regexp.MustCompile(wanted).MatchString(source) {
		t.Errorf("%s: there is no such package or test", command)
	}
}

var (
	codeSpan = regexp.MustCompile("`([^`\n]+)`")
	longFlag = regexp.MustCompile(`(?:^| )--([a-z][a-z-]*)`)
)

// TestManualNames checks the flags and the Go commands that stand in running text.
func TestManualNames(t *testing.T) {
	commands := allCommands()
	for page, text := range manual(t) {
		for _, span := range codeSpan.FindAllStringSubmatch(text, -1) {
			switch program, _, _ := strings.Cut(span[1], " "); program {
			case "go":
				checkGoCommand(t, span[1])
			case "psql", "sha256sum":
			default:
				for _, f := range longFlag.FindAllStringSubmatch(span[1], -1) {
					if f[1] != "help" && !slices.ContainsFunc(commands, func(c *cobra.Command) bool { return c.Flag(f[1]) != nil }) {
						t.Errorf("%s: no command has the flag of %s", page, span[0])
					}
				}
			}
		}
	}
}

var (
	link        = regexp.MustCompile(`\]\(([^):#]*)#?([^):]*)\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)`)
	punctuation = regexp.MustCompile(`[^\pL\d _-]`)
)

func TestManualLinks(t *testing.T) {
	pages, root := manual(t), testenv.Root(t)
	for page, text := range pages {
		for _, l := range link.FindAllStringSubmatch(text, -1) {
			target := filepath.ToSlash(filepath.Join(filepath.Dir(page), cmp.Or(l[1], filepath.Base(page))))
			_, err := os.Stat(filepath.Join(root, target))
			anchored := slices.ContainsFunc(heading.FindAllStringSubmatch(pages[target], -1), func(h []string) bool {
				return strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-") == l[2]
			})
			if err != nil || l[2] != "" && !anchored {
				t.Errorf("%s has a broken link, %s", page, l[0][1:])
			}
		}
		if page != "README.md" && !strings.Contains(pages["README.md"], "("+page+")") {
			t.Errorf("README.md does not list %s", page)
		}
	}
}

// Release builds cardctl for every supported platform, and packs each program
// with the manual and the licences. docs/release.md says how to run it.
//
// The same commit and version of Go give the same archives, bit for bit. Only the
// archive for this machine can be run, so only that one is tried.
package main

import (
	"bytes"
	"context"
	"crypto/sha256"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"strings"

	"golang.org/x/mod/semver"
)

const (
	allPlatforms = "linux/amd64,linux/arm64,darwin/amd64,darwin/arm64,windows/amd64,windows/arm64"
	thisPlatform = runtime.GOOS + "/" + runtime.GOARCH
	mainPackage  = "./cmd/cardctl"
)

// release is one run of the command.
type release struct {
	ctx                context.Context
	version, root, out string
}

func main() {
	r := release{root: "."}
	flag.StringVar(&r.out, "o", "dist", "the folder for the archives")
	platforms := flag.String("platforms", allPlatforms, "what to build for")
	flag.Parse()
	if r.version = flag.Arg(0); flag.NArg() != 1 || !semver.IsValid(r.version) {
		fmt.Fprintln(os.Stderr, "usage, at the top of the checkout: go run ./internal/release [-o FOLDER] [-platforms OS/ARCH,...] v1.2.3")
		os.Exit(2)
	}
	var stop func()
	r.ctx, stop = signal.NotifyContext(context.Background(), os.Interrupt)
	err := r.run(os.Stdout, strings.Split(*platforms, ","))
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "release:", err)
		os.Exit(1)
	}
}

func (r release) run(progress io.Writer, platforms []string) error {
	if err := os.MkdirAll(r.out, 0o755); err != nil {
		return err
	}
	var sums []byte
	for _, platform := range platforms {
		name, archive, err := r.pack(platform)
		if err != nil {
			return fmt.Errorf("%s: %w", platform, err)
		}
		if err := os.WriteFile(filepath.Join(r.out, name), archive, 0o644); err != nil {
			return err
		}
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(archive), name)
		fmt.Fprintf(progress, "%s  %.1f MB\n", filepath.Join(r.out, name), float64(len(archive))/1e6)
	}
	return os.WriteFile(filepath.Join(r.out, "SHA256SUMS"), sums, 0o644)
}

// pack returns the name and the bytes of a platform's archive.
func (r release) pack(platform string) (name string, archive []byte, err error) {
	stage, err := os.MkdirTemp("", "cardctl-release-")
	if err != nil {
		return "", nil, err
	}
	defer func() { _ = os.RemoveAll(stage) }() // at worst temporary files stay
	program, compress, extension := "cardctl", tarOf, ".tar.gz"
	if strings.HasPrefix(platform, "windows/") {
		program, compress, extension = "cardctl.exe", zipOf, ".zip"
	}
	path := filepath.Join(stage, program)
	if _, err := r.goTool(platform, "build", "-trimpath", "-ldflags=-s -w -X main.release="+r.version, "-o", path, mainPackage); err != nil {
		return "", nil, err
	}
	if platform == thisPlatform {
		demo := exec.CommandContext(r.ctx, path, "demo")
		demo.Dir = stage
		if _, err := output(demo); err != nil {
			return "", nil, err
		}
	}
	binary, err := os.ReadFile(path)
	if err != nil {
		return "", nil, err
	}
	files, err := r.papers(platform)
	if err != nil {
		return "", nil, err
	}
	name = "cardctl-" + r.version + "-" + strings.ReplaceAll(platform, "/", "-")
	archive, err = compress(name, append(files, file{program, 0o755, binary}))
	return name + extension, archive, err
}

// papers returns the manual and the licences.
func (r release) papers(platform string) ([]file, error) {
	notices, err := r.notices(platform)
	if err != nil {
		return nil, err
	}
	files, checkout := []file{{"THIRD-PARTY-LICENSES", 0o644, notices}}, os.DirFS(r.root)
	for _, top := range []string{"LICENSE", "README.md", "docs"} {
		err := fs.WalkDir(checkout, top, func(path string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() {
				return err
			}
			data, err := fs.ReadFile(checkout, path)
			files = append(files, file{path, 0o644, data})
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return files, nil
}

func (r release) goTool(platform string, args ...string) (string, error) {
	system, processor, _ := strings.Cut(platform, "/")
	cmd := exec.CommandContext(r.ctx, "go", args...)
	cmd.Dir, cmd.Env = r.root, append(os.Environ(), "CGO_ENABLED=0", "GOOS="+system, "GOARCH="+processor)
	return output(cmd)
}

func output(cmd *exec.Cmd) (string, error) {
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", cmd, err, stderr.Bytes())
	}
	return string(out), nil
}

package scaffold

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"

	"golang.org/x/mod/modfile"
	"golang.org/x/mod/module"
	"golang.org/x/mod/semver"
)

const sdkModule = "github.com/cardctl/cardctl"

// FindSDK returns the absolute path of a checkout of cardctl: the given one, or
// else the one that this program was compiled in, lies in, or is run in. Failing
// those, Go fetches the source of the program's version.
func FindSDK(ctx context.Context, given, version string) (string, error) {
	if given != "" {
		if !isCheckout(given) {
			return "", fmt.Errorf("%s is not a checkout of cardctl: it has no go.mod of module %s", given, sdkModule)
		}
		return filepath.Abs(given)
	}
	// A place that is not known is empty or relative, and is passed over.
	_, source, _, _ := runtime.Caller(0)
	program, _ := os.Executable()
	current, _ := os.Getwd()
	dir, err := checkoutAround(source, program, current)
	if err != nil && semver.IsValid(version) {
		var failure error
		if dir, failure = download(ctx, version); failure == nil {
			return dir, nil
		}
		err = fmt.Errorf("%w (Go could not fetch version %s: %w)", err, version, failure)
	}
	return dir, err
}

// download returns the folder of a version in Go's module cache.
func download(ctx context.Context, version string) (string, error) {
	cmd := exec.CommandContext(ctx, "go", "mod", "download", "-json", sdkModule+"@"+version)
	cmd.Dir = os.TempDir() // outside the user's own module
	out, err := cmd.Output()
	var fetched struct{ Dir, Error string }
	if json.Unmarshal(out, &fetched) == nil && fetched.Error != "" {
		err = errors.New(fetched.Error)
	}
	return fetched.Dir, err
}

func checkoutAround(places ...string) (string, error) {
	for _, dir := range places {
		for ; filepath.IsAbs(dir) && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
			if isCheckout(dir) {
				return dir, nil
			}
		}
	}
	return "", errors.New("a plugin starts from a checkout of cardctl, and none was found; clone the repository, and give its folder with --sdk")
}

func isCheckout(dir string) bool {
	text, err := os.ReadFile(filepath.Join(dir, "go.mod"))
	return err == nil && modfile.ModulePath(text) == sdkModule
}

// goModule returns the go.mod and go.sum of a plugin. They have all the SDK's own
// requirements, so the plugin builds with no "go mod tidy", and offline wherever
// cardctl was built.
func goModule(sdk, name string) (files, error) {
	path := filepath.Join(sdk, "go.mod")
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	theirs, err := modfile.Parse(path, text, nil)
	if err != nil {
		return nil, err
	}
	if theirs.Go == nil {
		return nil, fmt.Errorf("%s names no version of Go", path)
	}
	ours := new(modfile.File)
	err = errors.Join(ours.AddModuleStmt("cardctl-plugin/"+name), ours.AddGoStmt(theirs.Go.Version), ours.AddReplace(sdkModule, "", sdk, ""))
	if err != nil {
		return nil, err
	}
	required := []*modfile.Require{{Mod: module.Version{Path: sdkModule, Version: "v0.0.0"}}}
	for _, r := range theirs.Require {
		required = append(required, &modfile.Require{Mod: r.Mod, Indirect: true})
	}
	ours.SetRequireSeparateIndirect(required)
	sums, err := os.ReadFile(filepath.Join(sdk, "go.sum"))
	return files{"go.mod": modfile.Format(ours.Syntax), "go.sum": sums}, err
}

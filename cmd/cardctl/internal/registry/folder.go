package registry

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/internal/process"
	"github.com/cardctl/cardctl/internal/spec"
	"github.com/cardctl/cardctl/internal/suggest"
)

// folder holds the added plugins: for each its program, NAME, and its pin,
// NAME.json. It is empty if the user has no such folder.
type folder string

const pinSuffix = ".json"

// userFolder returns $CARDCTL_PLUGIN_DIR, or else a place among the user's data.
// It never falls back on the current folder.
func userFolder() folder {
	if dir := os.Getenv("CARDCTL_PLUGIN_DIR"); dir != "" {
		return folder(dir)
	}
	data := os.Getenv("XDG_DATA_HOME")
	switch {
	case filepath.IsAbs(data):
	case runtime.GOOS == "windows":
		data = os.Getenv("LOCALAPPDATA")
	case runtime.GOOS == "darwin":
		data, _ = os.UserConfigDir() // Application Support, or empty
	default:
		data = filepath.Join(os.Getenv("HOME"), ".local", "share")
	}
	if !filepath.IsAbs(data) {
		return ""
	}
	return folder(filepath.Join(data, "cardctl", "plugins"))
}

func (f folder) program(name string) string {
	if runtime.GOOS == "windows" {
		name += ".exe"
	}
	return filepath.Join(string(f), name)
}

func (f folder) pinFile(name string) string { return filepath.Join(string(f), name+pinSuffix) }

// pin is what was known of a program when it was added.
type pin struct {
	SHA256      string                `json:"sha256"`
	Description framework.Description `json:"description"`
}

func (f folder) pin(name string) (pin, error) {
	var p pin
	text, err := os.ReadFile(f.pinFile(name))
	if err != nil {
		return p, err
	}
	// An empty checksum would let any program run.
	if json.Unmarshal(text, &p) != nil || len(p.SHA256) != 2*sha256.Size {
		return pin{}, fmt.Errorf("%s is damaged; add the plugin again", f.pinFile(name))
	}
	return p, nil
}

// Added lists the added plugins. None can stand in for a built-in.
func (r *Registry) Added() []string {
	if r.folder == "" {
		return nil
	}
	entries, _ := os.ReadDir(string(r.folder)) // a folder that cannot be read offers none
	var names []string
	for _, e := range entries {
		if name, ok := strings.CutSuffix(e.Name(), pinSuffix); ok && spec.CheckName(name) == nil && r.builtins[name] == nil {
			names = append(names, name)
		}
	}
	return names
}

// Add copies a program among the added plugins and pins it, under the name that
// it gives itself, in place of any plugin of that name. It runs the copy to ask.
func (r *Registry) Add(ctx context.Context, path string) (Info, error) {
	if r.folder == "" {
		return Info{}, errors.New("there is no home folder to keep plugins in; set CARDCTL_PLUGIN_DIR")
	}
	if err := checkProgram(path); err != nil {
		return Info{}, err
	}
	if err := os.MkdirAll(string(r.folder), 0o700); err != nil {
		return Info{}, err
	}
	dir, err := os.MkdirTemp(string(r.folder), ".adding-")
	if err != nil {
		return Info{}, err
	}
	defer os.RemoveAll(dir) //nolint:errcheck // what is left is never run
	const staged = "program"
	stage := folder(dir)
	p, err := stage.admit(ctx, path, staged)
	if err != nil {
		return Info{}, err
	}
	name := p.Description.Name
	if err := r.CheckNewName(name); err != nil {
		return Info{}, fmt.Errorf("%s: %w", path, err)
	}
	// Between the two renames, the program differs from its pin and is refused.
	if err := os.Rename(stage.program(staged), r.folder.program(name)); err != nil {
		return Info{}, err
	}
	if err := os.Rename(stage.pinFile(staged), r.folder.pinFile(name)); err != nil {
		return Info{}, err
	}
	return r.info(name), nil
}

// checkProgram refuses a path that is not a file.
func checkProgram(path string) error {
	info, err := os.Stat(path)
	if err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a file; build the plugin, and give the path of its program", path)
	}
	return err
}

// CheckNewName refuses a name under which no plugin can be added.
func (r *Registry) CheckNewName(name string) error {
	if r.builtins[name] != nil {
		return fmt.Errorf("%s is the name of a built-in estimator; give the plugin another", name)
	}
	return spec.CheckName(name)
}

// admit copies a program into the folder, asks it to describe itself, and writes
// its pin.
func (f folder) admit(ctx context.Context, path, name string) (p pin, err error) {
	if err := copyProgram(path, f.program(name)); err != nil {
		return p, err
	}
	if p.SHA256, err = process.Checksum(f.program(name)); err != nil {
		return p, err
	}
	running := process.New(process.Config{Name: path, Path: f.program(name)})
	defer running.Close() //nolint:errcheck // one that had to be killed is just as gone
	est, err := running.Estimator(ctx)
	if err != nil {
		return p, fmt.Errorf("%w\na plugin is one file that runs from any folder: a binary, or a script with a #! line", err)
	}
	p.Description = est.Describe()
	text, err := json.MarshalIndent(p, "", "  ")
	if err != nil {
		return p, err
	}
	return p, os.WriteFile(f.pinFile(name), append(text, '\n'), 0o644)
}

func copyProgram(from, to string) error {
	in, err := os.Open(from)
	if err != nil {
		return err
	}
	defer in.Close() //nolint:errcheck // only read
	out, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o755)
	if err != nil {
		return err
	}
	_, err = io.Copy(out, in)
	return errors.Join(err, out.Sync(), out.Close())
}

// Remove deletes an added plugin, and returns what it was.
func (r *Registry) Remove(name string) (Info, error) {
	if r.builtins[name] != nil {
		return Info{}, fmt.Errorf("%s is built in, and cannot be removed", name)
	}
	if added := r.Added(); !slices.Contains(added, name) {
		return Info{}, fmt.Errorf("no plugin %q has been added%s", name, suggest.Hint(name, added))
	}
	info := r.info(name)
	if err := os.Remove(r.folder.program(name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return Info{}, err
	}
	return info, os.Remove(r.folder.pinFile(name))
}

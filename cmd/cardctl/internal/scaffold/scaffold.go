// Package scaffold starts a new plugin as a copy of one of the examples.
//
// The examples are read from a checkout of cardctl, so there is no template that
// could drift from them, and a Go plugin always suits the SDK that it is built
// with. The module is not published, so such a plugin needs that checkout anyway.
package scaffold

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"runtime"
)

// Language is what a plugin is written in.
type Language struct {
	Advice  string   // what to know before running the commands
	folder  string   // of its example, in the checkout
	name    string   // that the example gives itself
	files   []string // to copy from there
	support func(sdk, name string) (files, error)
	build   func(name string) (commands []string, program string)
}

type files map[string][]byte

// Languages holds the languages by the names that users give them.
var Languages = map[string]Language{
	"go": {
		Advice: "The estimator is in main.go.",
		folder: "examples/rowsample", name: "rowsample", files: []string{"main.go", "main_test.go"}, support: goModule,
		build: func(name string) ([]string, string) {
			if runtime.GOOS == "windows" {
				name += ".exe"
			}
			return []string{"go test", "go build -o " + name}, name
		},
	},
	"python": {
		Advice: "The estimator is in estimator.py. It needs Python 3.10 or later, with the packages of requirements.txt.",
		folder: "examples/python", name: "pysample", support: protocolFile,
		files: []string{"estimator.py", "filters.py", "protocol.py", "build.py", "requirements.txt"},
		build: func(name string) ([]string, string) {
			return []string{"python3 build.py " + name + ".pyz"}, name + ".pyz"
		},
	},
}

// Create makes the folder name, with a plugin of that name, from the checkout in
// sdk. It returns the commands that check, build and add the plugin.
func (l Language) Create(sdk, name string) (commands []string, err error) {
	all, err := l.support(sdk, name)
	if err != nil {
		return nil, err
	}
	for _, file := range l.files {
		text, err := os.ReadFile(filepath.Join(sdk, l.folder, file))
		if err != nil {
			return nil, err
		}
		all[file] = bytes.ReplaceAll(text, []byte(l.name), []byte(name))
	}
	if err := all.write(name); err != nil {
		return nil, err
	}
	build, program := l.build(name)
	commands = append([]string{"cd " + name}, build...)
	return append(commands, "cardctl plugin test ./"+program, "cardctl plugin add ./"+program), nil
}

// write puts the files into a new folder, or leaves nothing.
func (f files) write(dir string) error {
	if err := os.Mkdir(dir, 0o777); errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists already; choose another name, or move it away", dir)
	} else if err != nil {
		return err
	}
	for name, data := range f {
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o666); err != nil {
			return errors.Join(err, os.RemoveAll(dir))
		}
	}
	return nil
}

func protocolFile(sdk, _ string) (files, error) {
	const file = "framework/plugin/estimator.proto"
	text, err := os.ReadFile(filepath.Join(sdk, file))
	return files{path.Base(file): text}, err
}

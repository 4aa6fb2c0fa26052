package spill

import (
	"errors"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"
)

const (
	folderPrefix = "cardctl-spill-"
	lockName     = "lock"
)

// folder is a temporary directory. Its owner holds a lock in it, which the
// system releases however the process ends: a folder that can be locked has no
// owner.
type folder struct {
	path string
	lock *flock.Flock
}

func newFolder() (*folder, error) {
	// Another process may sweep a folder away before it is locked.
	for tries := 1; ; tries++ {
		path, err := os.MkdirTemp("", folderPrefix)
		if err != nil {
			return nil, err
		}
		f, err := lockFolder(path)
		if err == nil {
			return f, nil
		}
		_ = os.RemoveAll(path) // err says more
		if tries == 5 {
			return nil, err
		}
	}
}

func lockFolder(path string) (*folder, error) {
	lock := flock.New(filepath.Join(path, lockName), flock.SetPermissions(0o600))
	if locked, err := lock.TryLock(); err != nil {
		return nil, err
	} else if !locked {
		return nil, errors.New(path + " is in use")
	}
	if _, err := os.Stat(lock.Path()); err != nil {
		return nil, errors.Join(err, lock.Unlock())
	}
	return &folder{path: path, lock: lock}, nil
}

func (f *folder) remove() error {
	err := os.RemoveAll(f.path)
	unlockErr := f.lock.Unlock()
	if err != nil {
		err = os.RemoveAll(f.path) // Windows does not remove a file that is locked
	}
	return errors.Join(err, unlockErr)
}

// sweep removes the folders that have no owner. Those it cannot remove are
// another user's, or wait for the next sweep.
func sweep() {
	entries, _ := os.ReadDir(os.TempDir())
	for _, e := range entries {
		if e.IsDir() && strings.HasPrefix(e.Name(), folderPrefix) {
			if f, err := lockFolder(filepath.Join(os.TempDir(), e.Name())); err == nil {
				_ = f.remove()
			}
		}
	}
}

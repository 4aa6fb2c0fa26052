package kernels

import (
	"fmt"
	"os"
	"strings"
)

const variantEnv = "CARDCTL_KERNELS"

var active, errVariant = choose(os.Getenv(variantEnv), runnable())

// Name returns the variant in use, "avx2" or "portable". It is the fastest that
// the CPU runs, unless the environment variable CARDCTL_KERNELS names another.
func Name() string { return active.name }

// Err reports a CARDCTL_KERNELS that names no variant that this CPU runs. The
// portable variant is then in use.
func Err() error { return errVariant }

// choose picks the named variant, or with no name the first.
func choose(name string, variants []*variant) (*variant, error) {
	var names []string
	for _, v := range variants {
		if name == "" || name == v.name {
			return v, nil
		}
		names = append(names, v.name)
	}
	return &portable, fmt.Errorf("%s=%q names no kernels that run on this machine; unset it, or set it to %s",
		variantEnv, name, strings.Join(names, " or "))
}

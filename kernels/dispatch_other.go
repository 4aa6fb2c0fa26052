//go:build !amd64 || purego

package kernels

// runnable lists the variants that this CPU runs, fastest first.
func runnable() []*variant { return []*variant{&portable} }

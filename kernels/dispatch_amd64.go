//go:build !purego

package kernels

import "github.com/klauspost/cpuid/v2"

// runnable lists the variants that this CPU runs, fastest first.
func runnable() []*variant {
	if cpuid.CPU.Supports(cpuid.AVX2, cpuid.BMI1, cpuid.BMI2) {
		return []*variant{&avx2, &portable}
	}
	return []*variant{&portable}
}

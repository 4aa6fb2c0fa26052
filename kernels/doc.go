// Package kernels holds the loops that cardctl spends its time in: hashing
// keys, selecting rows by hash, comparing columns, counting matches and
// simulating antijoins.
//
// Each loop has a portable variant in plain Go, and most have one in AVX2. One
// variant is picked at start-up (see [Name]). All variants give the same
// results, bit for bit, on every CPU, so stored samples do not depend on the
// machine that drew them. Only amd64 has vector code.
//
// A bitmap is a []uint64 in which row i is bit i%64 of word i/64, and bits past
// the last row are zero. A bitmap of NULLs may be nil. Slices of the wrong
// length are a caller's bug, and cause a panic.
package kernels

//go:generate go run -C ../gen . -dir ../kernels

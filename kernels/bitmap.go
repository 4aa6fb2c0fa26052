package kernels

// bit returns 1 for true. It compiles to no branch.
func bit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}

// bitmapWords returns the length of a bitmap of n rows.
func bitmapWords(n int) int { return (n + 63) >> 6 }

// member returns bit i of a bitmap, which is 0 past its end.
func member(set []uint64, i uint32) uint64 {
	if w := int(i >> 6); w < len(set) {
		return set[w] >> (i & 63) & 1
	}
	return 0
}

// remove takes the rows of nulls out of dst.
func remove(dst, nulls []uint64) {
	for i, w := range nulls[:min(len(nulls), len(dst))] {
		dst[i] &^= w
	}
}

// invert replaces a bitmap of n rows by its complement.
func invert(dst []uint64, n int) {
	for i := range dst {
		dst[i] = ^dst[i]
	}
	if n&63 != 0 {
		dst[n>>6] &= 1<<(n&63) - 1
	}
}

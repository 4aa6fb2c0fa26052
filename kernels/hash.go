package kernels

import "github.com/minio/highwayhash"

// highwayKey is part of the stored format. It is no secret.
var highwayKey = []byte("cardctl: keys, seeds & checksums")

// Checksum returns the 64-bit HighwayHash of data under a fixed key. It finds
// damage, not forgery.
func Checksum(data []byte) uint64 { return highwayhash.Sum64(data, highwayKey) }

// gamma is the increment of the splitmix64 generator.
const gamma = 0x9e3779b97f4a7c15

// mix is the finalizer of splitmix64, a bijection.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// saltKey mixes a salt. Were it used raw, salts 0 and 1 would only swap the
// hashes of neighbouring keys.
func saltKey(salt uint64) uint64 { return mix(salt + gamma) }

// Hash sets dst[i] to the hash of row i of a key of one or more columns.
//
// Starting from the mixed salt, each column turns the hash h into mix(h ^ w),
// where w is the word of its value. Distinct integers therefore never collide,
// and the order of the columns matters.
func Hash(dst []uint64, salt uint64, cols ...Column) {
	key, rows := saltKey(salt), keyRows(cols)
	buf := make([]int64, min(rows, blockRows))
	for lo := 0; lo < rows; lo += blockRows {
		hi := min(lo+blockRows, rows)
		hashBlock(dst[lo:hi], buf[:hi-lo], lo, key, cols)
	}
}

func hashBlock(dst []uint64, buf []int64, lo int, key uint64, cols []Column) {
	active.hashFirst(dst, cols[0].block(buf, lo), key)
	for _, c := range cols[1:] {
		active.hashNext(dst, c.block(buf, lo), dst)
	}
}

// Select overwrites the bitmap dst with the rows whose [Hash] is at most limit,
// without storing their hashes. A NULL is a key like any other.
func Select(dst []uint64, salt, limit uint64, cols ...Column) {
	key, rows := saltKey(salt), keyRows(cols)
	buf := make([]int64, min(rows, blockRows))
	first, last := cols[:len(cols)-1], cols[len(cols)-1]
	var state []uint64
	if len(first) > 0 {
		state = make([]uint64, len(buf))
	}
	for lo := 0; lo < rows; lo += blockRows {
		n := min(blockRows, rows-lo)
		found := dst[lo>>6 : bitmapWords(lo+n)]
		if len(first) == 0 {
			active.selectFirst(found, last.block(buf[:n], lo), key, limit)
			continue
		}
		hashBlock(state[:n], buf[:n], lo, key, first)
		active.selectNext(found, last.block(buf[:n], lo), state[:n], limit)
	}
}

func keyRows(cols []Column) int {
	for _, c := range cols[1:] {
		if c.rows != cols[0].rows {
			panic("kernels: columns differ in length")
		}
	}
	return cols[0].rows
}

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
	key := saltKey(salt)
	for b := range blocks(cols) {
		b.hash(dst[b.lo:b.hi], key, cols)
	}
}

// Select overwrites the bitmap dst with the rows whose [Hash] is at most limit,
// without storing their hashes. A NULL is a key like any other.
func Select(dst []uint64, salt, limit uint64, cols ...Column) {
	key, first, last := saltKey(salt), cols[:len(cols)-1], cols[len(cols)-1]
	for b := range blocks(cols) {
		found := dst[b.lo>>6 : bitmapWords(b.hi)]
		if len(first) == 0 {
			active.selectFirst(found, b.words(last), key, limit)
			continue
		}
		b.hash(b.hashes, key, first)
		active.selectNext(found, b.words(last), b.hashes, limit)
	}
}

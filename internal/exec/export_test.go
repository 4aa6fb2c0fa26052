package exec

import "testing"

// ShrinkBatches makes small tables take the paths of large ones, until the test
// ends.
func ShrinkBatches(t *testing.T) {
	for size, small := range map[*int]int{&pairRows: 3, &batchRows: 2, &compressRows: 4, &spillRows: 6} {
		usual := *size
		*size = small
		t.Cleanup(func() { *size = usual })
	}
}

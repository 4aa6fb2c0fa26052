package keys

// Index lists the rows of each key.
type Index struct {
	Starts []int32 // key k's rows are Rows[Starts[k]:Starts[k+1]]
	Rows   []int32 // ascending within a key
}

// Group indexes rows by their ids, which are below keys. It leaves out the rows
// whose id is negative.
func Group(ids []int32, keys int) Index {
	// Counts go two places up, so that filling in the rows leaves each key's
	// cursor at the next key's start.
	starts := make([]int32, keys+2)
	for _, id := range ids {
		if id >= 0 {
			starts[id+2]++
		}
	}
	for k := 2; k < len(starts); k++ {
		starts[k] += starts[k-1]
	}
	rows := make([]int32, starts[keys+1])
	for row, id := range ids {
		if id >= 0 {
			rows[starts[id+1]] = int32(row)
			starts[id+1]++
		}
	}
	return Index{Starts: starts[:keys+1], Rows: rows}
}

// Of returns the rows of a key.
func (x Index) Of(key int32) []int32 { return x.Rows[x.Starts[key]:x.Starts[key+1]] }

package spark

// SetRangeRows makes a small table's histograms as divided as a large one's.
func (e *Engine) SetRangeRows(rows int64) { e.rangeRows = rows }

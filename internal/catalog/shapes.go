package catalog

import (
	"math"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
)

// encodeShapes deflates what codec writes, since shapes repeat the same few
// names over and over.
func encodeShapes(shapes []framework.Shape) []byte {
	var w codec.Writer
	codec.WriteList(&w, shapes, func(s framework.Shape) {
		w.Query(s.Query)
		w.Count(s.Count)
	})
	return deflate(w.Data())
}

func decodeShapes(data []byte) ([]framework.Shape, error) {
	data, err := inflate(data)
	if err != nil {
		return nil, err
	}
	r := codec.NewReader(data)
	shapes := codec.ReadList(r, func() framework.Shape {
		return framework.Shape{Query: r.Query(), Count: r.Count(math.MaxInt32)}
	})
	return shapes, r.End()
}

package traffic

// Layering models what package cube really sends between layers. A variable is
// either layered, with each of a part's L workers holding its layer of all the
// part's rows, or flat, with each holding whole rows for 1/L of them.
//
// Within a layer it sends one row for each mirror that is stale and needed, where
// the paper sends two for every mirror.
type Layering struct {
	// Rows counts, for each layer, the vertices or edges that its workers hold when flat.
	Rows []float64
}

// Collect is the traffic of taking a shared variable from flat to one layer, or back.
func (l Layering) Collect(layer, rowBytes int) float64 {
	return l.Copy(1, rowBytes) - l.Rows[layer]*float64(rowBytes)
}

// Turn is the traffic of taking a layered variable from one form to the other,
// given the bytes of a row in each layer.
func (l Layering) Turn(layerBytes []int) (sent float64) {
	for layer, size := range layerBytes {
		sent += l.Collect(layer, size)
	}
	return sent
}

// Copy is the traffic of sending every row so many times.
func (l Layering) Copy(times, rowBytes int) (sent float64) {
	for _, n := range l.Rows {
		sent += n * float64(times*rowBytes)
	}
	return sent
}

package formats_test

import (
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/apps/spmm"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/internal/testkit/enginetest"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps"
)

func large(t *testing.T) {
	if os.Getenv("CUBE3D_LARGE") == "" || testing.Short() {
		t.Skip("takes 5 GB of memory and 5 GB of disk; set CUBE3D_LARGE=1")
	}
}

// manyRows, times the greatest rank, is past 2³¹.
const manyRows = 1<<31/cf.MaxRank + 1000

func whole[T cast.Number](name string, values ...T) array {
	return array{name, int64(len(cast.Bytes(values))), cast.Bytes(values)}
}

func TestAModelPast2To31Values(t *testing.T) {
	large(t)
	var text []byte
	offsets := []uint64{0}
	for user := range manyRows {
		text = fmt.Append(text, user)
		offsets = append(offsets, uint64(len(text)))
	}
	// Only the last factor of the last user, and of each item, is not zero.
	items := make([]float32, 2*cf.MaxRank)
	items[cf.MaxRank-1], items[2*cf.MaxRank-1] = 2, 5
	meta := fmt.Sprintf(`{"users":%d,"items":2,"spread":1,"max":99,"settings":{"rank":%d}}`, manyRows, cf.MaxRank)
	m, err := cf.Map(sparse(t, read(t, samples, "ratings.model")[:64], meta,
		whole("user.id_offsets", offsets...), whole("user.id_text", text...),
		array{"user.factors", 4 * manyRows * cf.MaxRank, cast.Bytes([]float32{3})}, array{"user.biases", 4 * manyRows, nil},
		whole[uint64]("item.id_offsets", 0, 1, 2), whole[byte]("item.id_text", 'a', 'b'), whole("item.factors", items...), whole[float32]("item.biases", 1, 0),
		array{"seen.offsets", 8 * (manyRows + 1), nil}, array{"seen.items", 0, nil}, array{"item.count_sums", 8 * 3, nil}))
	must(t, err)
	defer m.Close()
	last, want := fmt.Sprint(manyRows-1), []cf.Scored{{Item: "b", Score: 15}, {Item: "a", Score: 7}}
	// The first budget reads the file piece by piece, and the second through its mapping.
	for _, memory := range []int64{128 << 20, 1 << 40} {
		var got []cf.Scored
		must(t, m.RecommendEach(t.Context(), 2, cf.RecommendOptions{Users: []string{last}, Resources: cf.Resources{Memory: memory}}, func(r cf.Recommendation) error {
			got = r.Items
			return nil
		}))
		if !slices.Equal(got, want) {
			t.Errorf("in %d bytes: got %v", memory, got)
		}
	}
}

// The edges lie behind 4 GiB of a section that readers pass over.
func TestADatasetPast2To32Bytes(t *testing.T) {
	large(t)
	const meta = `{"bipartite":true,"vertices":[2,1],"edges":2,"max_degree":[1,2],"min":3,"max":4,"duplicates":"last"}`
	d, err := dataset.Open(t.Context(), sparse(t, read(t, samples, "ratings.dataset")[:64], meta, array{"filler", 1 << 32, nil},
		whole[uint64]("u.id_offsets", 0, 1, 2), whole[byte]("u.id_text", 'a', 'b'), whole[uint64]("v.id_offsets", 0, 1), whole[byte]("v.id_text", 'c'),
		whole[uint64]("u.offsets", 0, 1, 2), whole[uint32]("u.neighbors", 0, 0), whole[float32]("u.values", 3, 4),
		whole[uint64]("v.offsets", 0, 2), whole[uint32]("v.neighbors", 0, 1), whole[float32]("v.values", 3, 4)))
	must(t, err)
	defer d.Close()
	for _, on := range []enginetest.Layout{{}, {Single: singlecube.Options{OutOfCore: true, Grid: 2}}, enginetest.Cluster(2, "")} {
		must(t, on.Run(t.Context(), d, func(e upps.Engine) error {
			y, err := spmm.Multiply(t.Context(), e, linalg.NewMatrix(1, 1, []float32{10}), spmm.Options{})
			if e.Rank() == 0 && !slices.Equal(y.Data, []float32{30, 40}) {
				t.Errorf("%+v: got %v", on, y.Data)
			}
			return err
		}))
	}
}

// Two bytes an element take the property past 2³² bytes too.
func TestAPropertyPast2To31Elements(t *testing.T) {
	large(t)
	b := dataset.NewBuilder(dataset.Options{})
	for u := range manyRows {
		must(t, b.AddVertex(layout.U, fmt.Append(nil, u)))
	}
	must(t, b.Add(fmt.Append(nil, manyRows-1), []byte("target"), 1))
	d, err := b.Build(t.Context())
	must(t, err)
	defer d.Close()
	x, total := upps.VertexProp[uint16]("x", upps.Layered(cf.MaxRank)), upps.Sum[uint16]("total", upps.Layered(cf.MaxRank))
	mark := upps.Op{Apply: upps.Stage{Writes: []upps.Var{x}, Run: func(b *upps.Batch) {
		rows := x.In(b)
		clear(rows.Data)
		for i := range b.Len() {
			rows.Row(i)[cf.MaxRank-1] = uint16(b.Vertex(i) / 10)
		}
	}}}
	fetch := upps.Op{Far: []upps.Var{x}, Acc: []upps.Var{total}, Sums: make([]float64, 1), Gather: upps.Stage{Run: func(b *upps.Batch) {
		for _, far := range b.Neighbors() {
			b.Sums()[0] += float64(x.Far(b).Row(int(far))[cf.MaxRank-1])
		}
	}}, Apply: upps.Stage{Run: func(*upps.Batch) {}}}
	for _, memory := range []int64{6 << 30, 512 << 20} {
		must(t, enginetest.Layout{Single: singlecube.Options{Memory: memory}}.Run(t.Context(), d, func(e upps.Engine) error {
			return upps.Run(t.Context(), e, upps.Step{Kind: upps.UpdateVertexU, Op: mark}, upps.Step{Kind: upps.Push, Op: fetch})
		}))
		if fetch.Sums[0] != (manyRows-1)/10 {
			t.Errorf("in %d bytes: got %v", memory, fetch.Sums[0])
		}
	}
}

// The matrix is never touched but for its last row, so it takes no memory.
func TestKernelsPast2To31Elements(t *testing.T) {
	large(t)
	for _, cols := range []int{64, cf.MaxRank} {
		var mem mapping.Arena
		rows := 1<<31/cols + 2
		data := mapping.Make[float32](&mem, rows*cols)
		must(t, mem.Err())
		m, last, x, dots := linalg.NewMatrix(rows, cols, data), slices.Repeat([]uint32{uint32(rows - 1)}, 9), make([]float32, cols), make([]float32, 9)
		m.Row(rows - 1)[cols-1] = 2
		linalg.GatherAxpy(x, m, last, slices.Repeat([]float32{1}, 9))
		linalg.GatherDot(dots, m, last, x, nil)
		if sum := linalg.GatherNormal(make([]float32, cols), m, last, nil, x, 0); dots[8] != 36 || sum != 9*36 {
			t.Errorf("%d columns: got %v and %v", cols, dots, sum)
		}
		mem.Close()
	}
}

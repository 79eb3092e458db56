package cube

import (
	"cmp"
	"context"
	"slices"
	"sort"

	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/internal/store/safefile"
	"github.com/cube3d/cube3d/internal/store/spill"
)

// A record to be sorted starts with these two words.
const (
	rowWord = iota
	neighborWord
	keyWords
)

// sorter puts records of edges in order of row and neighbour, through a scratch file. Since the length of each
// row is known, a record goes straight to a bucket of rows that fits in memory. Equal ones keep their order.
type sorter struct {
	// job ends the sorting early.
	job         context.Context
	recordWords int
	buckets     []sortBucket
	file        *safefile.Scratch
}

type sortBucket struct {
	lo, hi  int // rows
	records int
	start   int64
	writer  *spill.Writer
}

// rowSizes says how many records each row will have: its edges, times the copies of each.
type rowSizes struct {
	offsets      *mapping.Window[uint64]
	rows, copies int
}

func (e *Engine) newSorter(sizes rowSizes, recordWords int) (*sorter, error) {
	file, err := safefile.NewScratch(e.executor.Options().TempDir)
	if err != nil {
		return nil, err
	}
	s := &sorter{job: e.mesh.Context(), recordWords: recordWords, file: file}
	// In memory, a record also has a key and a row has a count, each of 8 bytes.
	room := max(int(e.executor.Room()/2), 1<<20)
	var used int
	var size int64
	for row := range sizes.rows {
		span := sizes.offsets.Slice(row, row+2)
		records := int(span[1]-span[0]) * sizes.copies
		need := 8 + records*(4*recordWords+8)
		if row == 0 || used+need > room {
			s.buckets = append(s.buckets, sortBucket{lo: row, start: size})
			used = 0
		}
		b := &s.buckets[len(s.buckets)-1]
		b.hi = row + 1
		b.records += records
		used += need
		size += int64(4 * recordWords * records)
	}
	for i := range s.buckets {
		s.buckets[i].writer = spill.NewWriter(file, s.buckets[i].start, spill.BufferSize(len(s.buckets)))
	}
	return s, nil
}

func (s *sorter) close() {
	for _, b := range s.buckets {
		_ = b.writer.Close() // Any error has been returned by each, or follows another.
	}
	s.file.Close()
}

// add takes a record whose row is one of the sorter's.
func (s *sorter) add(record []uint32) {
	at := sort.Search(len(s.buckets), func(i int) bool { return s.buckets[i].hi > int(record[rowWord]) })
	s.buckets[at].writer.Put(cast.Bytes(record))
}

// each shows visit all the records in order.
func (s *sorter) each(visit func(record []uint32)) (err error) {
	for _, b := range s.buckets {
		if b.writer.Offset() != b.start+int64(4*s.recordWords*b.records) {
			err = cmp.Or(err, errGarbled)
		}
		err = cmp.Or(b.writer.Close(), err)
	}
	for i := 0; i < len(s.buckets) && err == nil; i++ {
		err = cmp.Or(s.eachIn(s.buckets[i], visit), context.Cause(s.job))
	}
	return err
}

func (s *sorter) eachIn(b sortBucket, visit func(record []uint32)) error {
	var mem mapping.Arena
	defer mem.Close()
	words := mapping.Make[uint32](&mem, b.records*s.recordWords)
	keys := mapping.Make[uint64](&mem, b.records)
	ends := mapping.Make[uint64](&mem, b.hi-b.lo+1)
	if err := mem.Err(); err != nil {
		return err
	}
	if err := spill.ReadAll(s.file, cast.Bytes(words), b.start); err != nil {
		return err
	}
	record := func(i int) []uint32 { return words[i*s.recordWords:][:s.recordWords] }
	for i := range b.records {
		ends[int(record(i)[rowWord])-b.lo+1]++
	}
	for row := range b.hi - b.lo {
		ends[row+1] += ends[row]
	}
	// Placing a row's keys moves its start to its end.
	for i := range b.records {
		next := &ends[int(record(i)[rowWord])-b.lo]
		keys[*next] = uint64(record(i)[neighborWord])<<32 | uint64(i)
		*next++
	}
	var start uint64
	for _, end := range ends[:b.hi-b.lo] {
		slices.Sort(keys[start:end])
		start = end
	}
	for _, key := range keys {
		visit(record(int(uint32(key))))
	}
	return nil
}

package cube

import (
	"github.com/cube3d/cube3d/internal/exec"
	"github.com/cube3d/cube3d/internal/store/cast"
)

// piece is some rows: those in list, or if list is nil those from lo up to hi.
type piece struct {
	list   []uint32
	lo, hi int
}

func (p *piece) len() int { return len(p.list) + p.hi - p.lo }

// selection is some columns of some rows, seen as one stream of bytes. It is read
// or written once, in any number of steps.
type selection struct {
	// The rows are in data, unless file is set. Of each, the bytes from first on are taken.
	data                 []byte
	file                 *exec.Rows
	stride, first, width int
	pieces               []piece
	// The next byte is skip bytes into row of pieces[0].
	row, skip int
}

// columns narrows a selection to the bytes of each row from lo up to hi.
func (s selection) columns(lo, hi int) selection {
	s.data = s.data[min(lo, len(s.data)):]
	s.first = lo
	s.width = hi - lo
	return s
}

func (s *selection) size() (n int) {
	for i := range s.pieces {
		n += s.pieces[i].len()
	}
	return n * s.width
}

func (s *selection) gather(into []byte)  { s.move(into, true) }
func (s *selection) scatter(from []byte) { s.move(from, false) }

func (s *selection) move(buf []byte, out bool) {
	if s.file != nil {
		s.moveInFile(buf, out)
		return
	}
	for len(buf) > 0 {
		p := &s.pieces[0]
		var stored []byte
		switch {
		case s.row == p.len():
			s.pieces = s.pieces[1:]
			s.row = 0
			continue
		case p.list == nil && s.width == s.stride:
			stored = s.data[(p.lo+s.row)*s.stride+s.skip : p.hi*s.stride]
		case p.list == nil:
			stored = s.data[(p.lo+s.row)*s.stride:][s.skip:s.width]
		case s.stride == 4 && s.width == 4 && s.skip == 0 && len(buf) >= 4:
			buf = buf[s.moveWords(p, cast.Slice[uint32](buf), out):]
			continue
		default:
			stored = s.data[int(p.list[s.row])*s.stride:][s.skip:s.width]
		}
		var n int
		if out {
			n = copy(buf, stored)
		} else {
			n = copy(stored, buf)
		}
		buf = buf[n:]
		s.advance(n)
	}
}

func (s *selection) advance(n int) {
	s.skip += n
	if s.skip == s.width { // the usual case, which needs no division
		s.row++
		s.skip = 0
	} else {
		s.row += s.skip / s.width
		s.skip %= s.width
	}
}

func (s *selection) moveInFile(buf []byte, out bool) {
	cache := openBlockCache(s.file)
	for len(buf) > 0 {
		p := &s.pieces[0]
		if s.row == p.len() {
			s.pieces = s.pieces[1:]
			s.row = 0
			continue
		}
		row, together := p.lo+s.row, s.width
		if p.list != nil {
			row = int(p.list[s.row])
		} else if s.width == s.stride {
			together *= p.hi - row
		}
		n := min(together-s.skip, len(buf))
		if at := row*s.stride + s.first + s.skip; out {
			cache.read(buf[:n], at)
		} else {
			cache.write(buf[:n], at)
		}
		buf = buf[n:]
		s.advance(n)
	}
	cache.close()
}

// moveWords is move for rows of one word, where a call for each would cost more
// than the copy. It returns the bytes that it moved.
func (s *selection) moveWords(p *piece, buf []uint32, out bool) int {
	words := cast.Slice[uint32](s.data)
	list := p.list[s.row:min(s.row+len(buf), len(p.list))]
	if out {
		for i, row := range list {
			buf[i] = words[row]
		}
	} else {
		for i, row := range list {
			words[row] = buf[i]
		}
	}
	s.row += len(list)
	return 4 * len(list)
}

// send starts sending a selection. It must not change until the mesh is flushed.
func (e *Engine) send(to int, s selection) {
	e.current.Traffic.Sent += int64(s.size())
	e.mesh.Send(to, s.size(), s.gather)
}

// fill returns a function that stores successive chunks in s or, with fold, adds them to it.
func (e *Engine) fill(s selection, fold func(into, from []byte)) func(chunk []byte) {
	if fold == nil {
		return s.scatter
	}
	ahead := s
	return func(chunk []byte) {
		total := e.spare[:len(chunk)]
		ahead.gather(total)
		fold(total, chunk)
		s.scatter(total)
	}
}

func (e *Engine) receive(from int, s selection, fold func(into, from []byte)) error {
	return e.mesh.Receive(from, s.size(), e.fill(s, fold))
}

// copyRows is send and receive within this process.
func (e *Engine) copyRows(dst, src selection, fold func(into, from []byte)) {
	take, buf := e.fill(dst, fold), e.spare[len(e.spare)/2:]
	for left := src.size(); left > 0; left -= len(buf) {
		chunk := buf[:min(left, len(buf))]
		src.gather(chunk)
		take(chunk)
	}
}

// Package xlsx reads the cells of an Excel workbook (ECMA-376, part 1) in bounded memory.
//
// It stands on archive/zip and encoding/xml. The spreadsheet libraries end a sheet without an
// error where its XML is damaged, or hold all of its strings in memory.
package xlsx

import (
	"archive/zip"
	"cmp"
	"encoding/xml"
	"fmt"
	"io"
	"path"
	"regexp"
	"slices"
	"strings"
)

// maxPart bounds the parts that are read whole, and any one element of the others.
const maxPart = 16 << 20

// Workbook is an open file. Close it.
type Workbook struct {
	Sheets []Sheet

	files   map[string]*zip.File
	watch   func(io.Reader) io.Reader
	strings sharedStrings
	// isDate says of each style whether it shows a number as a date.
	isDate   []bool
	from1904 bool
}

// Sheet is one of its tables.
type Sheet struct {
	Name string
	Size int64
	part string
}

type relationship struct {
	ID     string `xml:"Id,attr"`
	Type   string `xml:"Type,attr"`
	Target string `xml:"Target,attr"`
}

// Open reads all but the sheets. Each part is read through watch. Strings go to scratch files in tempDir.
func Open(z *zip.Reader, watch func(io.Reader) io.Reader, tempDir string) (*Workbook, error) {
	w := &Workbook{files: map[string]*zip.File{}, watch: watch}
	for _, f := range z.File {
		w.files[strings.ToLower(strings.ReplaceAll(f.Name, `\`, "/"))] = f
	}
	top, err := w.relationships("")
	if err != nil {
		return nil, err
	}
	book := target(top, "officeDocument")
	links, err := w.relationships(book)
	if err == nil {
		err = cmp.Or(w.readSheets(book, links), w.readStyles(target(links, "styles")))
	}
	if part := target(links, "sharedStrings"); err == nil && part != "" {
		err = w.readStrings(part, tempDir)
	}
	if err != nil {
		w.Close()
		return nil, err
	}
	return w, nil
}

// Close frees the scratch files.
func (w *Workbook) Close() { w.strings.close() }

func target(links []relationship, kind string) string {
	at := slices.IndexFunc(links, func(r relationship) bool { return path.Base(r.Type) == kind })
	if at < 0 {
		return ""
	}
	return links[at].Target
}

// relationships lists the parts that one refers to, by their full names.
func (w *Workbook) relationships(part string) ([]relationship, error) {
	folder, name := path.Split(part)
	var file struct {
		Links []relationship `xml:"Relationship"`
	}
	err := w.decode(folder+"_rels/"+name+".rels", &file)
	for i, link := range file.Links {
		full, absolute := strings.CutPrefix(link.Target, "/")
		if !absolute {
			full = path.Join(folder, full)
		}
		file.Links[i].Target = strings.ToLower(full)
	}
	return file.Links, err
}

func (w *Workbook) open(part string) (*tokens, error) {
	f := w.files[part]
	if f == nil {
		return nil, fmt.Errorf("the workbook lacks its part %.60q", part)
	}
	r, err := f.Open() // It holds nothing that needs closing.
	if err != nil {
		return nil, err
	}
	return newTokens(w.watch(r)), nil
}

// decode reads a small part into a struct, as xml.Unmarshal does.
func (w *Workbook) decode(part string, into any) error {
	t, err := w.open(part)
	if err != nil {
		return err
	}
	return t.decoder.Decode(into)
}

func (w *Workbook) readSheets(part string, links []relationship) error {
	var book struct {
		Settings struct {
			From1904 bool `xml:"date1904,attr"`
		} `xml:"workbookPr"`
		Sheets []struct {
			Name string `xml:"name,attr"`
			ID   string `xml:"id,attr"`
		} `xml:"sheets>sheet"`
	}
	if err := w.decode(part, &book); err != nil {
		return err
	}
	w.from1904 = book.Settings.From1904
	for _, sheet := range book.Sheets {
		own := slices.DeleteFunc(slices.Clone(links), func(r relationship) bool { return r.ID != sheet.ID })
		part := target(own, "worksheet")
		if part == "" {
			continue // a chart
		}
		if w.files[part] == nil {
			return fmt.Errorf("the workbook lacks its sheet %.40q", sheet.Name)
		}
		w.Sheets = append(w.Sheets, Sheet{sheet.Name, int64(w.files[part].UncompressedSize64), part})
	}
	return nil
}

// notCodes matches the parts of a number format that are shown as they are, or that give a colour.
var notCodes = regexp.MustCompile(`"[^"]*"|\[[^\]]*\]|[\\_*].`)

func (w *Workbook) readStyles(part string) error {
	if part == "" {
		return nil
	}
	type format struct {
		ID   int    `xml:"numFmtId,attr"`
		Code string `xml:"formatCode,attr"`
	}
	var styles struct {
		Custom []format `xml:"numFmts>numFmt"`
		Cells  []format `xml:"cellXfs>xf"`
	}
	err := w.decode(part, &styles)
	// These are the built-in formats that show a day (§18.8.30).
	dates := map[int]bool{
		14: true, 15: true, 16: true, 17: true, 22: true, 27: true, 30: true, 31: true, 36: true, 57: true, 58: true,
	}
	for _, f := range styles.Custom {
		dates[f.ID] = strings.ContainsAny(notCodes.ReplaceAllString(f.Code, ""), "yYdD")
	}
	for _, f := range styles.Cells {
		w.isDate = append(w.isDate, dates[f.ID])
	}
	return err
}

// tokens reads XML, of which no one token may be huge.
type tokens struct {
	decoder *xml.Decoder
	limit   *io.LimitedReader
}

func newTokens(r io.Reader) *tokens {
	limit := &io.LimitedReader{R: r, N: maxPart}
	return &tokens{xml.NewDecoder(limit), limit}
}

// nextStart skips to the next element of that name. It returns io.EOF only at the end of a whole part.
func (t *tokens) nextStart(name string) (xml.StartElement, error) {
	for {
		t.limit.N = maxPart
		token, err := t.decoder.Token()
		if err != nil {
			return xml.StartElement{}, err
		}
		if start, ok := token.(xml.StartElement); ok && start.Name.Local == name {
			return start, nil
		}
	}
}

// appendText reads to the end of the current element, and gathers its values and its runs of text.
func (t *tokens) appendText(text []byte) ([]byte, error) {
	wanted := false
	for depth := 1; depth > 0; {
		token, err := t.decoder.Token()
		switch token := token.(type) {
		case xml.StartElement:
			wanted = token.Name.Local == "v" || token.Name.Local == "t"
			if token.Name.Local == "rPh" {
				err = t.decoder.Skip() // how Japanese text is pronounced
			} else {
				depth++
			}
		case xml.EndElement:
			wanted = false
			depth--
		case xml.CharData:
			if wanted {
				text = append(text, token...)
			}
		}
		if err != nil {
			return nil, err
		}
	}
	return text, nil
}

package tables

import (
	"archive/zip"
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/tables/internal/table"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/zipfile"
)

// A workbook is a zip file of XML parts: ECMA-376, part 1, chapter 18. Each sheet is an array.
const (
	xlsxWorkbook   = "xl/workbook.xml"
	xlsxRows       = 1 << 20
	xlsxColumns    = 1 << 14
	xlsxSmallPart  = 16 << 20
	xlsxTokenBytes = 1 << 20 // of a tag or a text, of which a cell has at most 32,767 characters
)

// XLSX is Excel's workbook.
func XLSX() format.Format {
	write := func(w io.Writer, a format.Block) error { return writeXLSX(w, []sheet{newSheet(a)}) }
	return format.Format{
		Extensions: []string{".xlsx", ".xlsm"}, Tabular: true, Recognise: zipfile.Recognise, Open: openXLSX, Write: write, WriteSparse: write,
		Inspect: func(in format.Input) bool {
			z, err := zipfile.Open(in)
			return err == nil && slices.ContainsFunc(z.File, func(f *zip.File) bool { return f.Name == xlsxWorkbook })
		},
		WriteModel: func(w io.Writer, m format.Model) error { return writeXLSX(w, modelSheets(m)) },
	}
}

type workbook struct {
	format.Settings
	parts   map[string]zipfile.Member
	strings []string
	dates   []bool // by style
	epoch   time.Time
}

func openXLSX(in format.Input, s format.Settings) (*format.Archive, error) {
	z, err := zipfile.Open(in)
	if err != nil {
		return nil, errors.New("it is not a whole .xlsx file, which is a zip file; save it again, and without a password")
	}
	b := &workbook{Settings: s, parts: map[string]zipfile.Member{}, epoch: time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)}
	for _, f := range z.File {
		b.parts[f.Name] = zipfile.MemberOf(in, f)
	}
	sheets, err := b.index()
	if err != nil {
		return nil, err
	}
	a := &format.Archive{}
	for _, sheet := range sheets {
		name, part := sheet[0], sheet[1]
		if s.Var != "" && s.Var != name && slices.ContainsFunc(sheets, func(other [2]string) bool { return other[0] == s.Var }) {
			continue
		}
		var notes []string
		x, err := tableArray(&table.Table{
			TableOptions: s.Table, Grid: true, Note: func(note string) { notes = append(notes, note) },
			Each: func(visit func(table.Row) error) error { return b.rows(part, visit) },
		})
		if x.Name, x.Err, x.Notes = name, err, notes; err != nil {
			x.Type = format.TextType
		}
		if !errors.Is(err, table.ErrEmpty) {
			a.Add(x)
		}
	}
	if len(a.Arrays) == 0 {
		return nil, errors.New("its sheets are empty")
	}
	return a, s.Ctx.Err()
}

// An xmlVisitor is told of each element, of the text within it, and of its end.
type xmlVisitor func(path []string, start *xml.StartElement, text []byte) error

// walk goes through a part. The last of path is the element's name; start and text are nil at its end.
func (b *workbook) walk(name string, limit uint64, visit xmlVisitor) error {
	part, ok := b.parts[name]
	if !ok {
		return fmt.Errorf("it lacks the part %q of a workbook; save it again as .xlsx", name)
	} else if part.UncompressedSize64 > limit {
		return fmt.Errorf("its part %s has %d bytes, and the limit is %d", name, part.UncompressedSize64, limit)
	}
	r, err := part.Open()
	if err != nil {
		return zipfile.Damage(err)
	}
	defer r.Close()
	window, names := &io.LimitedReader{R: r}, []string{}
	for d := xml.NewDecoder(window); err == nil; {
		window.N = xlsxTokenBytes
		token, failure := d.RawToken()
		switch t := token.(type) {
		case xml.StartElement:
			names = append(names, t.Name.Local)
			err = visit(names, &t, nil)
		case xml.CharData:
			if len(names) > 0 && len(t) > 0 {
				err = visit(names, nil, t)
			}
		case xml.EndElement:
			if len(names) > 0 {
				err, names = cmp.Or(b.Ctx.Err(), visit(names, nil, nil)), names[:len(names)-1]
			}
		}
		if errors.Is(failure, io.EOF) && len(names) == 0 && window.N > 0 {
			return nil
		} else if failure != nil || len(names) > format.MaxNesting {
			return fmt.Errorf("its part %s is damaged; save it again", name)
		}
	}
	return err
}

func attribute(e *xml.StartElement, name string) string {
	for _, a := range e.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

// index reads what the sheets share, and returns the name and the part of each.
func (b *workbook) index() (sheets [][2]string, err error) {
	targets, kinds := map[string]string{}, map[string]string{}
	err = b.walk("xl/_rels/workbook.xml.rels", xlsxSmallPart, func(_ []string, e *xml.StartElement, _ []byte) error {
		if e != nil {
			target, absolute := strings.CutPrefix(attribute(e, "Target"), "/")
			if !absolute {
				target = path.Join("xl", target)
			}
			targets[attribute(e, "Id")], kinds[path.Base(attribute(e, "Type"))] = target, target
		}
		return nil
	})
	err = cmp.Or(err, b.walk(xlsxWorkbook, xlsxSmallPart, func(_ []string, e *xml.StartElement, _ []byte) error {
		if e != nil && e.Name.Local == "sheet" {
			part := targets[attribute(e, "id")]
			if !slices.ContainsFunc(sheets, func(s [2]string) bool { return s[1] == part }) && len(sheets) < 1<<12 {
				sheets = append(sheets, [2]string{attribute(e, "name"), part})
			}
		} else if e != nil && slices.Contains([]string{"1", "true"}, attribute(e, "date1904")) {
			b.epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
		}
		return nil
	}))
	if part := kinds["styles"]; err == nil && part != "" {
		err = b.readStyles(part)
	}
	if part := kinds["sharedStrings"]; err == nil && part != "" {
		var text []byte
		err = b.walk(part, format.MaxMetaSize, func(path []string, e *xml.StartElement, chars []byte) error {
			if isText(path) {
				text = append(text, chars...)
			} else if len(path) == 2 && e == nil && chars == nil {
				b.strings, text = append(b.strings, unescapeCell(string(text))), text[:0]
			}
			return nil
		})
	}
	return sheets, err
}

// isText leaves out the readings that are shown above Japanese text.
func isText(path []string) bool { return path[len(path)-1] == "t" && !slices.Contains(path, "rPh") }

var (
	xlsxEscape = text.Pattern(`_x[0-9A-Fa-f]{4}_`)
	// literals are the parts of a number format in which a letter is no date's.
	literals = text.Pattern(`"[^"]*"|\[[^\]]*\]|[\\_*].`)
)

func unescapeCell(text string) string {
	if !strings.Contains(text, "_x") {
		return text
	}
	return xlsxEscape().ReplaceAllStringFunc(text, func(escape string) string {
		code, _ := strconv.ParseUint(escape[2:6], 16, 16)
		return string(rune(code))
	})
}

// readStyles finds those that show a number as a date or a time (18.8.30).
func (b *workbook) readStyles(part string) error {
	codes := map[string]string{}
	return b.walk(part, 4*xlsxSmallPart, func(path []string, e *xml.StartElement, _ []byte) error {
		if e == nil || len(path) != 3 {
			return nil
		}
		if id := attribute(e, "numFmtId"); path[1] == "numFmts" {
			codes[id] = literals().ReplaceAllString(attribute(e, "formatCode"), "")
		} else if n, _ := strconv.Atoi(id); path[1] == "cellXfs" {
			builtIn := n >= 14 && n <= 22 || n >= 27 && n <= 36 || n >= 45 && n <= 47 || n >= 50 && n <= 58 || n >= 71 && n <= 81
			b.dates = append(b.dates, builtIn && codes[id] == "" || strings.ContainsAny(codes[id], "dmyhsDMYHS"))
		}
		return nil
	})
}

// rows visits those of a sheet.
func (b *workbook) rows(part string, visit func(table.Row) error) error {
	var row table.Row
	var cell xlsxCell
	return b.walk(part, 1<<62, func(path []string, e *xml.StartElement, text []byte) (err error) {
		switch last := path[len(path)-1]; {
		case len(path) < 3 || path[1] != "sheetData":
		case text != nil && (last == "v" || isText(path)) && len(cell.text) < xlsxTokenBytes:
			cell.text = append(cell.text, text...)
		case text != nil:
		case last == "row" && e != nil:
			line, _ := strconv.Atoi(attribute(e, "r"))
			row, cell.column = table.Row{Line: max(line, row.Line+1), Cells: row.Cells[:0]}, -1
		case last == "row":
			return visit(row)
		case last == "c" && e != nil:
			cell = xlsxCell{column: columnOf(attribute(e, "r"), cell.column+1), kind: attribute(e, "t")}
			cell.style, _ = strconv.Atoi(attribute(e, "s"))
		case last == "f":
			cell.formula = true
		case last == "c" && (cell.column < len(row.Cells) || cell.column >= xlsxColumns):
			return fmt.Errorf("line %d: its cells are out of order; save it again", row.Line)
		case last == "c" && cell.formula && cell.text == nil && cell.kind != "str":
			return fmt.Errorf("line %d, column %d: a formula has no saved value; open and save the file in a spreadsheet", row.Line, cell.column+1)
		case last == "c" && cell.text != nil:
			row.Cells = append(append(row.Cells, make([][]byte, cell.column-len(row.Cells))...), bytes.TrimSpace(b.shown(cell)))
		case last == "c" && cell.column == len(row.Cells):
			row.Cells = append(row.Cells, nil)
		}
		return nil
	})
}

type xlsxCell struct {
	column, style int
	kind          string
	formula       bool
	text          []byte
}

// columnOf counts from 0 the letters of a reference such as AB12.
func columnOf(reference string, otherwise int) int {
	column := 0
	for i := 0; i < min(4, len(reference)) && reference[i] >= 'A' && reference[i] <= 'Z'; i++ {
		column = 26*column + int(reference[i]-'A') + 1
	}
	if column == 0 {
		return otherwise
	}
	return column - 1
}

// shown returns a cell as text. A date stays one, so that it is not taken for a number.
func (b *workbook) shown(c xlsxCell) []byte {
	switch {
	case c.kind == "s":
		if i, err := strconv.Atoi(string(c.text)); err == nil && i >= 0 && i < len(b.strings) {
			return []byte(b.strings[i])
		}
		return []byte("#REF!")
	case c.kind == "inlineStr" || c.kind == "str":
		return []byte(unescapeCell(string(c.text)))
	case (c.kind == "" || c.kind == "n") && c.style >= 0 && c.style < len(b.dates) && b.dates[c.style]:
		if days, err := strconv.ParseFloat(string(c.text), 64); err == nil && days >= 0 && days < 3e6 {
			text := time.UnixMilli(b.epoch.UnixMilli() + int64(days*86400e3+0.5)).UTC().Format(time.DateTime + ".999")
			if days < 1 {
				return []byte(text[len(time.DateOnly)+1:])
			}
			return []byte(strings.TrimSuffix(text, " 00:00:00"))
		}
	}
	return c.text
}

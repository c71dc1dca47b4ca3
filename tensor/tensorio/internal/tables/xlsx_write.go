package tables

import (
	"archive/zip"
	"bufio"
	"encoding/xml"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/zipfile"
)

const (
	xmlHeader     = `<?xml version="1.0" encoding="UTF-8" standalone="yes"?>` + "\n"
	xlsxSchemas   = "http://schemas.openxmlformats.org/"
	xlsxMain      = xlsxSchemas + "spreadsheetml/2006/main"
	xlsxRelations = xlsxSchemas + "officeDocument/2006/relationships"
	xlsxTypes     = "application/vnd.openxmlformats-officedocument.spreadsheetml."
)

var sheetName = text.Pattern(`^[\pL\pN_ .-]{1,31}$`)

// writeXLSX writes labels as inline strings, which a spreadsheet never evaluates.
func writeXLSX(w io.Writer, sheets []sheet) error {
	var types, list, relations strings.Builder
	for i, s := range sheets {
		if s.rows+min(1, len(s.header)) > xlsxRows || max(s.cols, len(s.header)) > xlsxColumns {
			return fmt.Errorf("%s would take %d rows and %d columns, and a worksheet has %d and %d; write .csv", s.name, s.rows, s.cols, xlsxRows, xlsxColumns)
		} else if !sheetName().MatchString(s.name) {
			return fmt.Errorf("%q cannot be the name of a worksheet", s.name)
		}
		fmt.Fprintf(&types, `<Override PartName="/xl/worksheets/sheet%d.xml" ContentType="%sworksheet+xml"/>`, i+1, xlsxTypes)
		fmt.Fprintf(&list, `<sheet name="%s" sheetId="%d" r:id="rId%[2]d"/>`, s.name, i+1)
		fmt.Fprintf(&relations, `<Relationship Id="rId%d" Type="%s/worksheet" Target="worksheets/sheet%[1]d.xml"/>`, i+1, xlsxRelations)
	}
	related := `<Relationships xmlns="` + xlsxSchemas + `package/2006/relationships">%s</Relationships>`
	parts := [][2]string{
		{"[Content_Types].xml", `<Types xmlns="` + xlsxSchemas + `package/2006/content-types">` +
			`<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/><Default Extension="xml" ContentType="application/xml"/>` +
			`<Override PartName="/` + xlsxWorkbook + `" ContentType="` + xlsxTypes + `sheet.main+xml"/>` + types.String() + `</Types>`},
		{"_rels/.rels", fmt.Sprintf(related, `<Relationship Id="rId1" Type="`+xlsxRelations+`/officeDocument" Target="`+xlsxWorkbook+`"/>`)},
		{xlsxWorkbook, `<workbook xmlns="` + xlsxMain + `" xmlns:r="` + xlsxRelations + `"><sheets>` + list.String() + `</sheets></workbook>`},
		{"xl/_rels/workbook.xml.rels", fmt.Sprintf(related, relations.String())},
	}
	for i := range sheets {
		parts = append(parts, [2]string{fmt.Sprintf("xl/worksheets/sheet%d.xml", i+1), ""})
	}
	z := zip.NewWriter(w)
	for i, part := range parts {
		member, err := zipfile.Create(z, part[0], zip.Deflate)
		if err != nil {
			return err
		}
		out := bufio.NewWriter(member)
		if fmt.Fprint(out, xmlHeader, part[1]); part[1] == "" {
			writeSheet(out, sheets[i-len(parts)+len(sheets)])
		}
		if err := out.Flush(); err != nil {
			return err
		}
	}
	return z.Close()
}

// writeSheet leaves any failure for the flush.
func writeSheet(w *bufio.Writer, s sheet) {
	line := 0
	write := func(labels []string, numbers []float64) {
		line++
		fmt.Fprintf(w, `<row r="%d">`, line)
		for j, label := range labels {
			writeLabel(w, reference(j, line), label)
		}
		for j, v := range numbers {
			switch at := reference(len(labels)+j, line); {
			case math.IsNaN(v):
				fmt.Fprintf(w, `<c r="%s" t="e"><v>#N/A</v></c>`, at)
			case math.IsInf(v, 0):
				writeLabel(w, at, fmt.Sprint(v))
			default:
				fmt.Fprintf(w, `<c r="%s"><v>%s</v></c>`, at, text.AppendNumber(nil, v, s.size))
			}
		}
		fmt.Fprint(w, "</row>")
	}
	fmt.Fprintf(w, `<worksheet xmlns="%s"><sheetData>`, xlsxMain)
	if s.header != nil {
		write(s.header, nil)
	}
	for labels, numbers := range s.all {
		write(labels, numbers)
	}
	fmt.Fprint(w, "</sheetData></worksheet>")
}

func writeLabel(w io.Writer, at, label string) {
	fmt.Fprintf(w, `<c r="%s" t="inlineStr"><is><t xml:space="preserve">`, at)
	_ = xml.EscapeText(w, []byte(xlsxEscape().ReplaceAllString(label, "_x005F$0")))
	fmt.Fprint(w, "</t></is></c>")
}

func reference(column, line int) string {
	letters := ""
	for column++; column > 0; column = (column - 1) / 26 {
		letters = string(rune('A'+(column-1)%26)) + letters
	}
	return letters + strconv.Itoa(line)
}

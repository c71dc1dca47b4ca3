package table

import (
	"bytes"
	"slices"
	"strings"
	"unicode"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// What a heading says of its column. The lists are in lower case, and without separators.
var (
	// axisNames begin the heading of a column that says which row it is, rather than measures it.
	axisNames = strings.Fields(`id index label name no number row sample subject gene date time t nm wavelength
		wavenumber frequency freq channel mz m/z ppm year month day hour #`)
	// levelNames are whole headings of a factor of a design.
	levelNames = strings.Fields(`sample subject patient participant animal mouse site station plot plate well batch block run trial session visit
		rep replicate repeat group condition dose time timepoint year month week day hour cycle frame step wavelength nm channel level0 level1 level2`)
	identifiers = strings.Fields(`geneid taxid userid itemid movieid sampleid subjectid patientid probeid pmid zip zipcode postcode fips barcode timestamp`)
	chromosomes = strings.Fields(`chr chrom chromosome seqname seqnames contig`)
	positions   = strings.Fields(`start end stop chromstart chromend strand pos position bp length width`)
	features    = strings.Fields(`gene geneid genename genesymbol transcript transcriptid targetid ensemblgeneid`)
	lengths     = strings.Fields(`length genelength efflength effectivelength`)
)

func isAxisName(cell []byte) bool {
	first := bytes.FieldsFunc(bytes.ToLower(bytes.TrimPrefix(cell, []byte("# "))), func(c rune) bool { return strings.ContainsRune(" _([.:", c) })
	return len(first) > 0 && cell[0] != '_' && slices.Contains(axisNames, string(first[0]))
}

// among ignores case, separators and a unit in brackets.
func among(names []string, cell []byte) bool {
	if i := bytes.IndexAny(cell, "(["); i > 0 {
		cell = cell[:i]
	}
	return slices.Contains(names, strings.Map(func(c rune) rune {
		if !unicode.IsLetter(c) && !unicode.IsDigit(c) {
			return -1
		}
		return unicode.ToLower(c)
	}, string(cell)))
}

var identifierHeading = text.Pattern(`(?i:(^|[ _.-])(id|identifier)$|^entrez)|[a-z](Id|ID)$`)

func isIdentifierName(cell []byte) bool {
	return identifierHeading().Match(cell) || among(identifiers, cell)
}

// annotations returns the columns that their headings show to describe a row: its number
// in a catalogue, its place on a genome, or the length of its gene.
func (f *frame) annotations() (columns []int) {
	genome, gene := false, among(features, f.header.cell(f.left))
	for j := f.left; j < f.end; j++ {
		heading := f.header.cell(j)
		genome = among(chromosomes, heading) || genome && among(positions, heading)
		isLength := gene && among(lengths, heading) && (j <= f.left+f.names || slices.Contains(columns, j-1)) &&
			slices.ContainsFunc(column(f.body, j), func(cell []byte) bool { v, _ := loose(cell); return v >= 100 })
		if isLength || (genome || isIdentifierName(heading)) && !slices.ContainsFunc(column(f.body, j), isFraction) {
			columns = append(columns, j)
		}
	}
	if len(columns) > 0 && f.end-f.left-len(columns) <= f.names-countBelow(columns, f.left+f.names) {
		return nil // nothing would be left
	}
	return columns
}

func countBelow(sorted []int, limit int) int {
	n, _ := slices.BinarySearch(sorted, limit)
	return n
}

package tensorio_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// Each of these holds the same 4×4 matrix in the rows A to D, and the labels beside it.
var layouts = map[string]string{
	"s,day,a,b,c,d\nx,1,A\nx,7,B\ny,1,C\ny,7,D\n":                                                    "[{s [x 1 x 7 y 1 y 7]} { [a b c d]}]",
	"s,pH,a,b,c,d\nx,6.5,A\nx,7,B\ny,6.5,C\ny,7,D\n":                                                 "[{s [x 6.5 x 7 y 6.5 y 7]} { [a b c d]}]",
	"s,pH,a,b,c,d\nx,6.5,A\n,7,B\ny,6.5,C\n,7,D\n":                                                   "[{s [x 6.5 x 7 y 6.5 y 7]} { [a b c d]}]",
	"plot,season,a,b,c,d\n1,wet,A\n1,dry,B\n2,wet,C\n2,dry,D\n":                                      "[{plot [1 wet 1 dry 2 wet 2 dry]} { [a b c d]}]",
	",,0,1,2,3\n10,20,A\n10,30,B\n40,20,C\n40,30,D\n":                                                "[{ [10 20 10 30 40 20 40 30]} { []}]",
	"s,depth,400,402,404,406\np,3,A\nq,1,B\nr,8,C\ns,2,D\n":                                          "[{s [p 3 q 1 r 8 s 2]} { [400 402 404 406]}]",
	"dye,x,x,y,y\nnm,400,410,400,410\np,A\nq,B\nr,C\ns,D\n":                                          "[{ [p q r s]} { [x 400 x 410 y 400 y 410]}]",
	"dye,x,,y,\nnm,400,410,400,410\nwho,,,,\np,A\nq,B\nr,C\ns,D\n":                                   "[{who [p q r s]} { [x 400 x 410 y 400 y 410]}]",
	"hour,10,10,70,70\ndye,x,y,x,y\np,A\nq,B\nr,C\ns,D\n":                                            "[{ [p q r s]} { [10 x 10 y 70 x 70 y]}]",
	"u,10,10,70,70\nv,25,50,25,50\np,A\nq,B\nr,C\ns,D\n":                                             "[{ [p q r s]} { [10 25 10 50 70 25 70 50]}]",
	"dye,,x,x,y,y\nnm,,40,41,40,41\ns,day,,,,\np,1,A\np,2,B\nq,1,C\nq,2,D\n":                         "[{s day [p 1 p 2 q 1 q 2]} { [x 40 x 41 y 40 y 41]}]",
	"Hugo_Symbol,Entrez_Gene_Id,a,b,c,d\np,71,A\nq,,B\nr,9,C\ns,400,D\n":                             "[{Hugo_Symbol [p q r s]} { [a b c d]}]",
	"PatientID,a,b,c,d\n71,A\n5,B\n9,C\n400,D\n":                                                     "[{PatientID [71 5 9 400]} { [a b c d]}]",
	"gene,Length,a,b,c,d\np,710,A\nq,55,B\nr,900,C\ns,400,D\n":                                       "[{gene [p q r s]} { [a b c d]}]",
	"target_id,length,eff_length,a,b,c,d\np,710,531.5,A\nq,55,4.2,B\nr,900,721.5,C\ns,400,221.5,D\n": "[{target_id [p q r s]} { [a b c d]}]",
	"chr,start,end,a,b,c,d\nX,1,9,A\nX,20,31,B\nY,5,8,C\nY,11,19,D\n":                                "[{chr [X 1 9 X 20 31 Y 5 8 Y 11 19]} { [a b c d]}]",
	"Wavelength,265,260,255,250\nnm,,,,\nSample - Blank,,,,\n300,A\n302,B\n304,C\n306,D\n":           "[{Wavelength [300 302 304 306]} { [265 260 255 250]}]",
	"S1c/R1c,240,245,250,255\n300,A\n302,B\n304,C\n306,D\n":                                          "[{S1c/R1c [300 302 304 306]} { [240 245 250 255]}]",
	"#1.2\n4\t4\nName\tDescription\ta\tb\tc\td\n1\t7\tA\n# 2\t\tB\n3\tna\tC\n4\tx, y\tD\n":           "[{Name [1 # 2 3 4]} { [a b c d]}]",
	"#1.3\n4\t4\t0\t1\nid\t1\t2\t3\t4\ndose\t8\t1\t4\t3\np\tA\nq\tB\nr\tC\ns\tD\n":                   "[{id [p q r s]} { [1 2 3 4]}]",
	"Geneid\tChr\tStart\tEnd\tStrand\tLength\ta\tb\tc\td\n" + counted + "1\t5\t9\t+\t5\tD\n":         "[{Geneid [p q r s]} { [a b c d]}]",
	series + "!series_matrix_table_end\n":                                                            "[{ID_REF [1 2 3 4]} { [a b c d]}]",
	"x::A\ny::B\nz::C\nw::D\n":                                                                       "[{ [x y z w]} { []}]",
}

const (
	counted = "p\t1\t5\t9\t+\t5\tA\nq\t2;2;2\t1;5;9\t3;7;11\t-;-;-\t9\tB\nr\t2;2;2\t1;5;9\t3;7;11\t-;-;-\t9\tC\ns\t"
	series  = "!Series_title\t\"5 cm\n!Sample_taxid\t1\t2\t3\t4\n!series_matrix_table_begin\n\"ID_REF\"\ta\tb\tc\td\n1\tA\n2\tB\n3\tC\n4\tD\n"
)

var sixteen = []float64{5.5, 2, 8, 3, 9, 4, 6, 1, 3, 12, 7, 9, 14, 5, 2, 11}

// filledIn puts the matrix into a layout.
func filledIn(layout string) string {
	return regexp.MustCompile(`(,|\t|::)[A-D]\n`).ReplaceAllStringFunc(layout, func(mark string) string {
		separator, row := mark[:len(mark)-2], int(mark[len(mark)-2]-'A')
		return separator + strings.ReplaceAll(strings.Trim(fmt.Sprint(sixteen[4*row:][:4]), "[]"), " ", separator) + "\n"
	})
}

func TestNumbersThatAreLabelsAreNotData(t *testing.T) {
	for layout, want := range layouts {
		for how, file := range resaved(filledIn(layout)) {
			var labels []tensorio.Labels
			var warnings string
			same(t, how+": "+layout, read[float64](t, save(t, "x.txt", file), tensorio.Labelled(&labels), hear(&warnings)), []int{4, 4}, sixteen...)
			if fmt.Sprint(labels) != want || warnings != "" {
				t.Errorf("%q: got the labels %v, want %s; %s", layout, labels, want, warnings)
			}
		}
	}
}

func TestMeasurementsStayData(t *testing.T) {
	for _, layout := range []string{
		"species,length,width,time,dose\nx,A\nx,B\ny,C\ny,D\n", "gene,day 1,day 2,day 3,day 4\nx,A\nx,B\ny,C\ny,D\n",
		"gene,ctrl,ctrl,trt,trt\np,A\nq,B\nr,C\ns,D\n", "name,acid,lipid,grid,valid\np,A\nq,B\nr,C\ns,D\n", ",a,b,c,d\np,A\nq,B\nr,C\ns,D\n",
	} {
		same(t, layout, read[float64](t, save(t, "x.csv", []byte(filledIn(layout)))), []int{4, 4}, sixteen...)
	}
	same(t, "small counts", read[float64](t, save(t, "x.csv", []byte("g,a,a,b,b\np,0,1,0,1\nq,1,0,0,1\n"))), []int{2, 4}, 0, 1, 0, 1, 1, 0, 0, 1)
}

func TestAFactorAmongTheDataGetsANote(t *testing.T) {
	var notes string
	path := save(t, "x.csv", []byte("a,b,day,subject\n5,1,1,x\n2,8,7,x\n7,3,1,y\n"))
	read[float64](t, path, tensorio.Notes(func(note string) { notes += note }))
	same(t, notes, read[float64](t, path, following(t, notes)...), []int{3, 2}, 5, 1, 2, 8, 7, 3)
}

func TestALevelLongerThanTheSample(t *testing.T) {
	text := "who,second,a,b\n"
	for i := range 600 {
		text += fmt.Sprintf("s%d,%d,%d.5,%d\n", i/300, i%300*2, i*7%11, i*5%13)
	}
	if x := read[float64](t, save(t, "x.csv", []byte(text))); !slices.Equal(x.Shape(), []int{600, 2}) {
		t.Errorf("got the shape %v", x.Shape())
	}
}

func TestCountsOfHeadingsAndNamesOverruleTheRules(t *testing.T) {
	path := save(t, "x.csv", []byte("g,id,a,b\nh,0,3,9\nx,71,1,2\ny,5,4,3\n"))
	var labels []tensorio.Labels
	same(t, "one", read[float64](t, path, tensorio.Tables(tensorio.Table{HeaderRows: 1, NameColumns: 1})), []int{3, 3}, 0, 3, 9, 71, 1, 2, 5, 4, 3)
	same(t, "two", read[float64](t, path, tensorio.Tables(tensorio.Table{HeaderRows: 2, NameColumns: 2}), tensorio.Labelled(&labels)), []int{2, 2}, 1, 2, 4, 3)
	if got := fmt.Sprint(labels); got != "[{ [x 71 y 5]} { [a 3 b 9]}]" {
		t.Errorf("the labels are %s", got)
	}
}

const caryTop = "p_EX_240.00,,p_EX_245.00,,\nWavelength (nm),Intensity (a.u.),Wavelength (nm),Intensity (a.u.),\n300,5,300,2,\n"

func TestScansInPairsOfColumns(t *testing.T) {
	var labels []tensorio.Labels
	same(t, "scans", read[float64](t, save(t, "x.csv", []byte(caryTop+"302,1,302,,\n\np_EX_240.00,\nEx. Slit (nm),5\n")), tensorio.Labelled(&labels)), []int{2, 2}, 5, 2, 1, math.NaN())
	if got := fmt.Sprint(labels); got != "[{Wavelength (nm) [300 302]} { [240.00 245.00]}]" {
		t.Errorf("the labels are %s", got)
	}
}

var badLayouts = map[string]string{
	"promises 2 rows, but 1 follow":    "#1.2\n2\t1\nName\tDescription\ta\nx\t\t1\n",
	"has 3 headings, but line 2":       "#1.2\n1\t2\nName\tDescription\ta\nx\t\t1\n",
	"version 1.3 has 4 counts":         "#1.3\n1\t1\nid\ta\nx\t1\n",
	"whose table does not end":         filledIn(series),
	"series matrix without values":     "!Series_title\tx\n!series_matrix_table_begin\nID_REF\ta\n!series_matrix_table_end\n",
	`this scan is at "303" and the fi`: caryTop + "302,1,303,4,\n",
	"Feather":                          "ARROW1\x00\x00",
}

func TestBadLayoutsAreRefused(t *testing.T) {
	for want, text := range badLayouts {
		path := save(t, "x.txt", []byte(text))
		_, err := tensorio.Read[float64](path)
		refused(t, err, path, want)
	}
}

func FuzzLayouts(f *testing.F) {
	var files [][]byte
	for _, layout := range texts(layouts) {
		files = append(files, []byte(filledIn(string(layout))))
	}
	fuzz(f, "x.gct", files, texts(badLayouts))
}

var advice = regexp.MustCompile("`(Table\\.\\w+|tensorio\\.Drop|tensorio\\.Missing)(?: = |\\()([^`]+?)\\)?`")

// following returns the options that some warnings advise.
func following(t *testing.T, warnings string) []tensorio.Option {
	t.Helper()
	var table tensorio.Table
	var drops []string
	var codes []float64
	for _, m := range advice.FindAllStringSubmatch(warnings, -1) {
		switch value := strings.Trim(m[2], `{"}`); m[1] {
		case "Table.Header":
			table.Header = new(value == "true")
		case "Table.RowNames":
			table.RowNames = new(value == "true")
		case "Table.NameColumns":
			table.NameColumns = must(strconv.Atoi(value))
		case "Table.Skip":
			table.Skip = must(strconv.Atoi(value))
		case "Table.HeaderRows":
			table.HeaderRows = must(strconv.Atoi(value))
		case "Table.Modes":
			table.Modes = strings.Split(value, `", "`)
		case "Table.Values":
			table.Values = value
		case "tensorio.Drop":
			drops = append(drops, value)
		case "tensorio.Missing":
			codes = append(codes, must(strconv.ParseFloat(value, 64)))
		default:
			t.Fatalf("no option is known for %s", m[0])
		}
	}
	return []tensorio.Option{tensorio.Tables(table), tensorio.Drop(drops...), tensorio.Missing(codes...)}
}

// readAsAdvised follows any warnings, which must then cease.
func readAsAdvised(t *testing.T, path string, options ...tensorio.Option) (x *tensor.Dense[float64], warnings string) {
	t.Helper()
	if x = read[float64](t, path, append(options, hear(&warnings))...); warnings != "" {
		var again string
		if x = read[float64](t, path, slices.Concat(options, following(t, warnings), []tensorio.Option{hear(&again)})...); again != "" {
			t.Errorf("after %swas followed: %s", warnings, again)
		}
	}
	return x, warnings
}

// Each table of the index is read as its twin, by itself or as a warning advises.
func TestOrdinaryTables(t *testing.T) {
	if os.Getenv("NTF_DATA") == "" {
		t.Skip("NTF_DATA is not set")
	}
	folder, tried := filepath.Join(os.Getenv("NTF_DATA"), "formats", "ordinary"), 0
	for line := range strings.Lines(string(must(os.ReadFile(filepath.Join(folder, "index.tsv"))))) {
		row := strings.Split(line, "\t")
		if !slices.Contains(ordinaryTables, row[0]) {
			continue
		}
		tried++
		t.Run(row[0], func(t *testing.T) {
			stem, _, _ := strings.Cut(row[0], ".")
			path, want := filepath.Join(folder, row[0]), read[float64](t, filepath.Join(folder, stem+".expected.npy"))
			var labels []tensorio.Labels
			options := []tensorio.Option{tensorio.Labelled(&labels)}
			switch {
			case stem == "feather":
				_, err := tensorio.Read[float64](path)
				refused(t, err, path, "Feather (Arrow) file; save it as Parquet")
				return
			case row[1] == "--separator :: --modes 1,2 --values 3":
				options = append(options, tensorio.Tables(tensorio.Table{LongSeparator: "::", Modes: []string{"1", "2"}, Values: "3"}))
			case row[1] != "":
				t.Fatalf("no options are known for %s", row[1])
			}
			got, warnings := readAsAdvised(t, path, options...)
			if !near(got, want, 1e-12) {
				t.Errorf("got %v, want %v\n%s", got, want, warnings)
			}
			if row[2] == "read" && (warnings != "" || labels == nil || slices.ContainsFunc(labels, func(l tensorio.Labels) bool { return l.Names == nil })) {
				t.Errorf("got the labels %v, and the warnings %q", labels, warnings)
			}
		})
	}
	if tried != len(ordinaryTables) {
		t.Errorf("tried only %d files", tried)
	}
}

package tensorio_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// Each of these holds the same matrix, and the labels beside it.
var tables = map[string]string{
	"1.5,-2,3000\n7,NaN,0.25\n":                                                         "[]",
	"1.5\t-2\t3000\n7\t\t0.25\n":                                                        "[]",
	"  1.5   -2\t3e3\n  7.0   NA  .25\n":                                                "[]",
	"1,5;-2;3000\n7;#N/A;0,25\n":                                                        "[]",
	"1,5 -2 3000\n7 nan 0,25\n":                                                         "[]",
	"1,5;−2;3.000,0\n7;;0,25\n":                                                         "[]",
	"\"1,5\",\"-2\",\"3000\"\n\"7\",\"\",\"0,25\"\n":                                    "[]",
	"1.5, -2, \"3,000\"\n7, null, 0.25\n":                                               "[]",
	"1.5|-2|3 000\n7|n/a|0.25\n":                                                        "[]",
	",1.5,-2,3000,,\n,,,,,\n,7,,0.25,,\n,,,,,\n":                                        "[]",
	"A title, with a comma\n\n1.5,-2,3000\n# a remark\n7,,0.25\n":                       "[]",
	"A title,,\n1.5,-2,3000\n7,,0.25\n":                                                 "[]",
	"Run of 3 May 2024\n1.5 -2 3000\n7 NA 0.25\n":                                       "[]",
	"sep=;\na;b;c\n1,5;-2;3000\n7;;0,25\n":                                              "[{ []} { [a b c]}]",
	"a,b,c\n1.5,-2,3000,\n7,,0.25,\n":                                                   "[{ []} { [a b c]}]",
	"# my data\n1.5 -2 3000\n7 nan 0.25\n":                                              "[]",
	"g,A,A,B\nh,x,y,x\nid,,,\nx,1.5,-2,3000\nz,7,,0.25\n":                               "[{id [x z]} { [A x A y B x]}]",
	"# a b c\n1.5 -2 3000\n7 nan 0.25\n":                                                "[{ []} { [a b c]}]",
	"Title,,\nTemperature,25,\n\na,\"b\"\"\",c\nmg,mg,g\n1.5,-2,3000\n7,,0.25\n":        `[{ []} { [a b" c]}]`,
	"x y,1.5,-2,3000\nz,7,,0.25\n":                                                      "[{ [x y z]} { []}]",
	",a,b,c\nx,1.5,-2,3000\nz,7,,0.25\n":                                                "[{ [x z]} { [a b c]}]",
	"\"a\" \"b b\" \"c\"\n\"5\" 1.5 -2 3000\n\"4\" 7 NA 0.25\n":                         "[{ [5 4]} { [a b b c]}]",
	"Sample ID,a,b,c\n11,1.5,-2,3000\n12,7,,0.25\n":                                     "[{Sample ID [11 12]} { [a b c]}]",
	",0,1,2\n0,1.5,-2,3000\n1,7,,0.25\n":                                                "[]",
	"sample,400,410,420\nx,1.5,-2,3000\nz,7,,0.25\n":                                    "[{sample [x z]} { [400 410 420]}]",
	"depth,400,410,420\n0.5,1.5,-2,3000\n0.7,7,,0.25\n":                                 "[{depth [0.5 0.7]} { [400 410 420]}]",
	"Title\n;400,5;410;420\nx;1,5;-2;3000\nz;7;;0,25\n":                                 "[{ [x z]} { [400,5 410 420]}]",
	"id,name,a,b,c\nE1,x,1.5,-2,3000\nE2,z,7,,0.25\n":                                   "[{id [E1 x E2 z]} { [a b c]}]",
	"when\ta\tb\tc\n2024-01-01 10:00\t1.5\t-2\t3000\n2024-01-02 10:00\t7\t<NA>\t0.25\n": "[{when [2024-01-01 10:00 2024-01-02 10:00]} { [a b c]}]",
}

func TestATableGivesTheSameNumbersHoweverItIsSaved(t *testing.T) {
	for text, want := range tables {
		for how, file := range resaved(text) {
			t.Run(how, func(t *testing.T) {
				var labels []tensorio.Labels
				same(t, text, read[float64](t, save(t, "x.CSV", file), tensorio.Labelled(&labels)), []int{2, 3}, 1.5, -2, 3000, 7, math.NaN(), 0.25)
				if fmt.Sprint(labels) != want {
					t.Errorf("%q: got the labels %v, want %s", text, labels, want)
				}
			})
		}
	}
}

func TestTablesThatCouldBeReadTwoWays(t *testing.T) {
	yes, no, nan := new(true), new(false), math.NaN()
	for _, c := range []struct {
		text, note string
		table      tensorio.Table
		shape      []int
		want       []float64
	}{
		{"400,410,420\n5,1,6\n", "give `Table.Header = true`", tensorio.Table{}, []int{2, 3}, []float64{400, 410, 420, 5, 1, 6}},
		{"400,410,420\n5,1,6\n", "", tensorio.Table{Header: yes}, []int{1, 3}, []float64{5, 1, 6}},
		{"a,b\n1,5\n2,4\n", "give `Table.RowNames = true`", tensorio.Table{}, []int{2, 2}, []float64{1, 5, 2, 4}},
		{"a,b\n1,5\n2,4\n", "", tensorio.Table{RowNames: yes}, []int{2, 1}, []float64{5, 4}},
		{"time,b\n1,5\n2,4\n", "`Table.RowNames = false` says", tensorio.Table{}, []int{2, 1}, []float64{5, 4}},
		{"time,b\n1,5\n2,4\n", "", tensorio.Table{RowNames: no}, []int{2, 2}, []float64{1, 5, 2, 4}},
		{",2,3\n0,5,6\n1,8,9\n", "`Table.Header = false` says", tensorio.Table{}, []int{2, 2}, []float64{5, 6, 8, 9}},
		{",2,3\n0,5,6\n1,8,9\n", "", tensorio.Table{Header: no}, []int{3, 3}, []float64{nan, 2, 3, 0, 5, 6, 1, 8, 9}},
		{",2,3\n4,5,6\n7,8,9\n", "", tensorio.Table{}, []int{3, 3}, []float64{nan, 2, 3, 4, 5, 6, 7, 8, 9}},
		{"a,b,kind\n2,5,x\n1,4,y\n3,0,y\n", `left out column 3, "kind"`, tensorio.Table{}, []int{3, 2}, []float64{2, 5, 1, 4, 3, 0}},
		{"x,2,5\nTotal,2,5\n", "remove it if", tensorio.Table{}, []int{2, 2}, []float64{2, 5, 2, 5}},
		{"x,1,2\nX,1,3\n", `"x" and "X" for different`, tensorio.Table{Modes: []string{"1", "2"}}, []int{2, 1}, []float64{2, 3}},
		{",3,2,9\n4,5,6,1\n", "", tensorio.Table{}, []int{2, 4}, []float64{nan, 3, 2, 9, 4, 5, 6, 1}},
		{"x,,,3,,\ny,1,2,3,4,5\nz,5,4,3,2,1\n", "", tensorio.Table{}, []int{3, 5}, []float64{nan, nan, 3, nan, nan, 1, 2, 3, 4, 5, 5, 4, 3, 2, 1}},
		{"id,a,b\nx,,\ny,1,2\nz,5,4\n", "", tensorio.Table{}, []int{3, 2}, []float64{nan, nan, 1, 2, 5, 4}},
		{"1,234\t5\n", "", tensorio.Table{Decimal: ','}, []int{1, 2}, []float64{1.234, 5}},
		{"1,234\t5\n", "", tensorio.Table{Decimal: '.'}, []int{1, 2}, []float64{1234, 5}},
		{"1,5\n2,5\n", "", tensorio.Table{Separator: ';'}, []int{2, 1}, []float64{1.5, 2.5}},
		{"Absorbance\n0.5,0.1\n0.2,0.7\n", "skipped the text", tensorio.Table{}, []int{2, 2}, []float64{0.5, 0.1, 0.2, 0.7}},
		{"By,Ann,Lee\nsample,400,410\nx,2,1\n", "`Table.Skip = 1` `Table.Header = true`", tensorio.Table{}, []int{2, 2}, []float64{400, 410, 2, 1}},
		{"sample,a\n1,5\n1,4\n", "`Table.RowNames = true`", tensorio.Table{}, []int{2, 2}, []float64{1, 5, 1, 4}},
		{"1.1,x,5\n1.10,y,6\n", `"1.1" and "1.10" for one`, tensorio.Table{Modes: []string{"1", "2"}}, []int{1, 2}, []float64{5, 6}},
		{"s\td\tv\n1\t1\t1\t5\n2\t2\t1\t6\n3\t1\t2\t7\n", "", tensorio.Table{Modes: []string{"s", "d"}}, []int{2, 2}, []float64{5, 7, 6, nan}},
		{"x,1,2\n% fat,3,4\ny,6,5\n", "took line 2", tensorio.Table{}, []int{2, 2}, []float64{1, 2, 6, 5}},
		{"gene,n\nTP53|7157,12\nEGFR|1956,3\n", "", tensorio.Table{}, []int{2, 1}, []float64{12, 3}},
		{"9,9\n1,5\n", "", tensorio.Table{Skip: 1}, []int{1, 2}, []float64{1, 5}},
		{"y\n1.5\n2\n", "", tensorio.Table{}, []int{2, 1}, []float64{1.5, 2}},
		{"\xb5g,caf\xe9\n1,TRUE\n", "Windows-1252", tensorio.Table{}, []int{1, 2}, []float64{1, 1}},
		{"1,,2\n,,\n3,,4\n", "skipped line 2", tensorio.Table{}, []int{2, 2}, []float64{1, 2, 3, 4}},
	} {
		var notes string
		x := read[float64](t, save(t, "x", []byte(c.text)), tensorio.Tables(c.table), tensorio.Notes(func(s string) { notes += s }))
		if same(t, c.text, x, c.shape, c.want...); !strings.Contains(notes, c.note) {
			t.Errorf("%q: the notes are %q, without %q", c.text, notes, c.note)
		}
	}
}

var badTables = map[string]string{
	"line 2, column 3: the row has 2 cells":     "1,2,3\n4,5\n6,7,8\n",
	"line 1, column 3: the row has 2 cells":     "1,2\n3,4,5\n6,7,8\n",
	"line 4, column 3: the row has 3 cells":     "a,b\n1,2\n3,4\n5,6,7\n",
	"line 2, column 3: the row has 2 cells, b":  "id,a,b\nx,1\ny,2,3\nz,4,5\n",
	`line 2, column 2: "five" is not a number`:  "1,2,3\n4,five,6\n",
	`line 1, column 2: "two" is not a number`:   "1,two,3\n4,5,6\n",
	`line 2, column 1: "four" is not a number`:  "1,2,3\n\"four\",5,6\n7,8,9\n",
	`line 1, column 1: "about 1" is not`:        "about 1,2,3\n4,5,6\n7,8,9\n",
	`line 3, column 1: "a" is not a number`:     "a,b\n1,2\na,b\n3,4\n5,6\n",
	`line 2, column 1: "#DIV/0!" is not`:        "1,2\n#DIV/0!,\n3,4\n",
	`line 302, column 2: "5%" is not a number`:  "a,b\n" + strings.Repeat("1,2\n", 300) + "3,5%\n",
	`"2,5" is not a number with '.' as its dec`: "1.5\t1.5\n2,5\t1.5\n",
	`"1,234" may have a decimal mark or a thou`: "1,234\t5\n6\t7\n",
	`"1.234" may have a decimal mark or a thou`: "1.234;5\n6;7\n",
	"line 2: a quote is opened and never":       "1,2\n\"3,4\n",
	"no row of numbers":                         "just\nsome words\n",
	"looks like a long table":                   "who,what,n\na,x,1\nb,y,2\n",
	"holds no table":                            "\n\n",
}

func TestBadTablesAreRefusedWithThePlace(t *testing.T) {
	for want, text := range badTables {
		path := save(t, "x.csv", []byte(text))
		_, err := tensorio.Read[float64](path)
		refused(t, err, path, want)
	}
}

func TestLongTables(t *testing.T) {
	nan, path := math.NaN(), save(t, "x.csv", []byte("A title\nwho;Dose;note;level\nb;10;x;1,5\na;2;;2\nb;2,0;;NA\n"))
	for _, table := range []tensorio.Table{{Modes: []string{"who", "dose"}, Values: "level"}, {Modes: []string{"1", "2"}, Values: "4"}} {
		var labels []tensorio.Labels
		same(t, "missing", read[float64](t, path, tensorio.Tables(table), tensorio.Labelled(&labels)), []int{2, 2}, nan, 1.5, 2, nan)
		same(t, "zero", read[float64](t, path, tensorio.Tables(table), tensorio.Unlisted(tensor.UnlistedZero)), []int{2, 2}, nan, 1.5, 2, 0)
		if got := fmt.Sprint(labels); got != "[{who [b a]} {Dose [2 10]}]" {
			t.Errorf("the labels are %s", got)
		}
	}
	twice, both := save(t, "x.csv", []byte("a,x,1\na,x,2\nb,y,5\n")), tensorio.Tables(tensorio.Table{Modes: []string{"1", "2"}})
	same(t, "summed", read[float64](t, twice, both, tensorio.Unlisted(tensor.UnlistedZero)), []int{2, 2}, 3, 0, 0, 5)
	_, err := tensorio.Read[float64](twice, both)
	refused(t, err, twice, `["a" "x"] occurs 2 times`)
	_, err = tensorio.Read[float64](path, tensorio.Tables(tensorio.Table{Modes: []string{"whom"}, Values: "level"}))
	refused(t, err, path, `line 2 has "who", "Dose"`)
	_, err = tensorio.Read[float64](path, tensorio.Tables(tensorio.Table{Modes: []string{"note"}, Values: "level"}))
	refused(t, err, path, "line 4, column 3: the cell is empty")
}

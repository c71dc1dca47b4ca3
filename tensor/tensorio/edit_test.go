package tensorio_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

func TestWhatIsNotDataGetsAWarningWhoseAdviceRemovesIt(t *testing.T) {
	nan := math.NaN()
	for _, c := range []struct {
		text, warning string
		shape         []int
		want          []float64
	}{
		{"g,a,b,c\nx,5,1,7\ny,2,9,3\nz,7,10,10\n", `row "z" is the sum`, []int{2, 3}, []float64{5, 1, 7, 2, 9, 3}},
		{"g,a,b,c\nGrand Total,7.01,10,10\nx,5,1,7\ny,2,9,3\n", `row "Grand Total" is the sum`, []int{2, 3}, []float64{5, 1, 7, 2, 9, 3}},
		{"5,6,1\n2,2,NA\n3,12,9\n4,6,2\n", "column 1 (from 0) is the sum", []int{4, 2}, []float64{5, 1, 2, nan, 3, 9, 4, 2}},
		{"g,a,b,All\nx,5,1,3\ny,2,8,5\n", `column "All" may sum up`, []int{2, 2}, []float64{5, 1, 2, 8}},
		{"x,5,1\ny,2,8\n__no_feature,90,70\n__ambiguous,3,4\n", "no gene got", []int{2, 2}, []float64{5, 1, 2, 8}},
		{"g,a,x,b\np,5,10,1\nq,2,20,8\nr,7,30,3\ns,1,40,9\nt,3,50,2\n", `column "x" runs from 10 to 50`, []int{5, 2}, []float64{5, 1, 2, 8, 7, 3, 1, 9, 3, 2}},
		{"g,code,a,b\np,7157,5,1\nq,1956,2,8\nr,4609,7,3\ns,3845,1,9\nt,5728,3,2\n", `column "code" holds whole`, []int{5, 2}, []float64{5, 1, 2, 8, 7, 3, 1, 9, 3, 2}},
		{"400,402,404,406\n5,1,7,2\n3,9,4,6\n", "took line 1 for data", []int{2, 4}, []float64{5, 1, 7, 2, 3, 9, 4, 6}},
		{"0 24 25 26\n30 5 1 7\n32 2 9 3\n34 8 4 6\n", "took line 1 and column 1", []int{3, 3}, []float64{5, 1, 7, 2, 9, 3, 8, 4, 6}},
		{"dye,x,x,y,y,note\nnm,40,41,40,41,seen\np,5,1,7,2,fine\nq,3,9,4,6,late\n", "second level", []int{2, 4}, []float64{5, 1, 7, 2, 3, 9, 4, 6}},
		{"dye,x,x,x,y,y,y\nnm,NaN,41,42,40,41,42\np,5,1,7,2,8,3\nq,3,9,4,6,2,7\n", "heading of the next", []int{2, 6}, []float64{5, 1, 7, 2, 8, 3, 3, 9, 4, 6, 2, 7}},
		{"userId,movieId,rating\n1,3,4\n1,9,2\n2,3,5\n", "long table", []int{2, 2}, []float64{4, 2, 5, nan}},
		{"5,-9999\n2,8\n", "holds -9999,", []int{2, 2}, []float64{5, nan, 2, 8}},
		{"5,1e20\n-999.9,8\n", "holds 1e+20,", []int{2, 2}, []float64{5, nan, nan, 8}},
		{"5,65535\n65535,8\n", "holds 65535,", []int{2, 2}, []float64{5, nan, nan, 8}},
		{"5,999\n700,8\n", "", []int{2, 2}, []float64{5, 999, 700, 8}},
		{"0,65535\n65535,0\n", "", []int{2, 2}, []float64{0, 65535, 65535, 0}},
		{"3e20,1e20\n2e20,8e20\n", "", []int{2, 2}, []float64{3e20, 1e20, 2e20, 8e20}},
		{"g,a,b,c\nx,5,1,7\ny,0,0,0\nz,5,1,7\n", "", []int{3, 3}, []float64{5, 1, 7, 0, 0, 0, 5, 1, 7}},
	} {
		x, warnings := readAsAdvised(t, save(t, "x.csv", []byte(c.text)))
		if same(t, c.text, x, c.shape, c.want...); !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
			t.Errorf("%q: the warnings are %q, and not %q", c.text, warnings, c.warning)
		}
	}
}

func drawn(shape ...int) *tensor.Dense[float64] {
	x, random := must(tensor.NewDense[float64](shape, nil)), rand.New(rand.NewPCG(1, 2))
	for i := range x.Data() {
		x.Data()[i] = float64(1 + random.IntN(90))
	}
	return x
}

func TestATotalIsFoundInAnyModeAndStorage(t *testing.T) {
	x := drawn(3, 5, 4)
	for i := range 12 {
		fibre := x.Data()[i/4*20+i%4:]
		fibre[8] = fibre[0] + fibre[4] + fibre[12] + fibre[16]
	}
	for _, name := range []string{"x.npy", "x.tns"} {
		path := filepath.Join(t.TempDir(), name)
		must(0, tensorio.Write(path, x))
		for last := range 3 {
			if _, warnings := readAsAdvised(t, path, tensorio.ModeLast(last)); !strings.Contains(warnings, "index 2 of mode 1 is the sum") {
				t.Errorf("%s, with mode %d last: got %q", name, last, warnings)
			}
		}
	}
}

func TestEditsAreTheSameHoweverTheDataIsHeld(t *testing.T) {
	x, mask, folder := drawn(40, 30, 50), drawn(40, 30, 50), t.TempDir()
	var want []float64
	for k, v := range x.Data() {
		if mask.Data()[k] = float64(min(1, k%7)); k%11 == 0 {
			x.Data()[k] = -9999
		}
		if k%11 == 0 || k%7 == 0 {
			v = math.NaN()
		}
		if i, j, l := k/1500, k/50%30, k%50; i != 0 && i != 17 && j != 29 && l != 3 && l != 4 {
			want = append(want, v)
		}
	}
	must(0, tensorio.Write(filepath.Join(folder, "mask.npy"), mask))
	for name, memory := range map[string]int64{"x.npy": 0, "large.npy": 1 << 19, "x.tns": 0} {
		path := filepath.Join(folder, name)
		must(0, tensorio.Write(path, x))
		var warnings string
		if must(tensorio.Read[float64](path, tensorio.Memory(memory), hear(&warnings))); !strings.Contains(warnings, "`tensorio.Missing(-9999)`") {
			t.Errorf("%s: got %q", name, warnings)
		}
		got := read[float64](t, path, tensorio.Memory(memory), tensorio.Drop("0:17,0", "2:4", "1:@29", "2:3,4"), tensorio.Missing(-9999), tensorio.Mask(filepath.Join(folder, "mask.npy"), ""))
		if !near(got, must(tensor.NewDense([]int{38, 29, 48}, want)), 0) {
			t.Errorf("%s: got other entries, of shape %v", name, got.Shape())
		}
	}
}

func TestDroppingByLabel(t *testing.T) {
	path, nan := save(t, "x.csv", []byte("id,a,\"b, c\",d\n2,1,2,3\n0,4,5,6\n7,7,8,9\n")), math.NaN()
	var labels []tensorio.Labels
	mask := tensorio.Mask(save(t, "m.csv", []byte("id,d,a,\"b, c\"\n7,0,1,1\n2,1,1,1\n0,1,0,1\n")), "")
	same(t, "labels", read[float64](t, path, tensorio.Drop("0:2", "1:b, c"), mask, tensorio.Labelled(&labels)), []int{2, 2}, nan, 6, 7, nan)
	if got := fmt.Sprint(labels); got != "[{id [0 7]} { [a d]}]" {
		t.Errorf("the labels are %s", got)
	}
	same(t, "an index", read[float64](t, path, tensorio.Drop("0:@2"), tensorio.ModeLast(0)), []int{3, 2}, 1, 4, 2, 5, 3, 6)
	for list, want := range map[string]string{"a": "takes a mode", "2:a": "from 0 to 1", "1:e": `no label "e"`, "1:3": "0 to 2", "0:2,0,7": "leave nothing"} {
		_, err := tensorio.Read[float64](path, tensorio.Drop(list))
		refused(t, err, path, want)
	}
	if x := read[float32](t, save(t, "x.csv", []byte("1,-3.40282e38\n0.1,2\n")), tensorio.Missing(-3.4028235e38, 0.1)); !slices.Equal(x.Shape(), []int{2, 2}) || x.Summary().Missing != 2 {
		t.Errorf("got %v", x.Data())
	}
}

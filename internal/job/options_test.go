package job

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/regress"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

func TestMessagesAreRewordedAsFlags(t *testing.T) {
	for message, want := range map[string]string{
		"`Options.MaxIter` and `Options.L1Core`":               "--max-iter and --l1-core",
		"use `Options.Constraints = \"none\"`, or `float64`":   "use --constraint none, or --precision 64",
		"`Table.Skip = 2` `Table.RowNames = false`":            "--skip 2 --row-names no",
		"`Table.Decimal = ','` or `auto.Open(\"cpu\")`":        "--decimal , or --backend cpu",
		"`Output`, `Options.RadiusDecay`":                      "-o, --radius",
		"the column \"`Output`\" of `a.csv`; see `nvidia-smi`": "the column \"`Output`\" of `a.csv`; see `nvidia-smi`",
	} {
		if got := Reword(message, option.Flag); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

// eachLiteral visits the interpreted strings of the code that any front end shares.
func eachLiteral(t *testing.T, visit func(file, text string)) {
	root := filepath.Join("..", "..")
	err := fs.WalkDir(os.DirFS(root), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && slices.Contains([]string{".git", "build", "dist", "cmd", "bench", "releases", "kernels/_gen"}, name) {
			return fs.SkipDir
		} else if err != nil || entry.IsDir() || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(root, name), nil, 0)
		for node := range ast.Preorder(file) {
			if literal, ok := node.(*ast.BasicLit); ok && strings.HasPrefix(literal.Value, `"`) {
				text, _ := strconv.Unquote(literal.Value)
				visit(name, text)
			}
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestTheLibraryNamesOptionsAsGoDoes(t *testing.T) {
	flag, command, mentions := regexp.MustCompile(`(^|\s)--[a-z]`), regexp.MustCompile("`(ntf-gpu|nvidia-smi|make|srun) [^`]*`"), 0
	eachLiteral(t, func(file, text string) {
		text = command.ReplaceAllString(text, "")
		if flag.MatchString(text) && file != "internal/job/command.go" {
			t.Errorf("%s names a flag: %s", file, text)
		}
		if mentions += strings.Count(text, "`") / 2; strings.Count(Reword(text, option.Flag), "`") > 1 && file != "internal/option/reword.go" {
			t.Errorf("%s names an option that no request has: %s", file, text)
		}
	})
	if mentions < 50 {
		t.Errorf("saw only %d mentions", mentions)
	}
}

func TestEachOptionOfTheLibraryIsDescribed(t *testing.T) {
	fromFiles := []string{"Start", "Positions"} // which a model and the labels give
	for _, c := range []struct {
		prefix          string
		fields, request any
	}{
		{"Options.", core.Options{}, option.AnyFit{}}, {"Options.", regress.Options{}, Regress{}}, {"Table.", tensorio.Table{}, option.Tables{}},
	} {
		var have, described []string
		for field := range reflect.TypeOf(c.fields).Fields() {
			if kind := field.Type.Kind(); field.IsExported() && kind != reflect.Func && !slices.Contains(fromFiles, field.Name) {
				have = append(have, c.prefix+field.Name)
			}
		}
		for _, o := range option.Of(reflect.TypeOf(c.request)) {
			described = append(described, slices.DeleteFunc(slices.Clone(o.Go), func(name string) bool { return !strings.HasPrefix(name, c.prefix) })...)
		}
		if slices.Sort(have); !slices.Equal(have, slices.Sorted(slices.Values(described))) {
			t.Errorf("%T has %v, and %T describes %v", c.fields, have, c.request, described)
		}
	}
}

func TestOptionsAreTheFieldsThatGoSees(t *testing.T) {
	for _, v := range Verbs() {
		request := reflect.New(v.Request)
		visible := slices.DeleteFunc(reflect.VisibleFields(v.Request), func(f reflect.StructField) bool { return !strings.Contains(string(f.Tag), `help:"`) })
		k := 0
		for o, value := range option.Values(request.Interface()) {
			if k >= len(visible) || o.Field != visible[k].Name || !value.Addr().Equal(request.Elem().FieldByIndex(visible[k].Index).Addr()) {
				t.Fatalf("%s: option %d, %s, is hidden or out of place", v.Name, k, o.Field)
			}
			k++
		}
		if k != len(visible) {
			t.Errorf("%s has %d options, and %d fields with help", v.Name, k, len(visible))
		}
	}
}

func TestARequestSetsTheLibrarysOptions(t *testing.T) {
	var q HOPCA
	q.Mu, q.Constraint, q.Radius, q.MaxTime, q.Memory, q.Fix = new(2.0), []string{"none", "simplex"}, []float64{3, 0.5}, time.Hour, 7, []int{1}
	var got core.Options
	option.Apply(&got, &q)
	want := core.Options{Mu: new(2.0), Constraints: []core.Constraint{core.Unconstrained, core.Simplex}, Radius: 3, RadiusDecay: 0.5, MaxTime: time.Hour, Memory: 7, Fixed: []int{1}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

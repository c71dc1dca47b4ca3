package ntf_test

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/ntf-gpu/ntf/"

// layers run from the top down. A package belongs with the longest of these
// folders that holds it, and imports from that folder or from layers below.
var layers = [][]string{
	{"cmd", "releases", "python"},
	{"bench"},
	{"internal/job"},
	{"rank", "regress", "report"},
	{"validate"},
	{"core", "internal/job/record", "prepare"},
	{"internal/option"},
	{"internal/solve"},
	{"internal/solve/stage"},
	{"internal/solve/rule"},
	{"internal/solve/start"},
	{"internal/solve/model", "internal/solve/draft"},
	{"internal/solve/problem"},
	{"internal/solve/loss", "internal/solve/term"},
	{"internal/solve/factor", "internal/solve/observed"},
	{"backend/auto"},
	{"backend/cpu", "backend/cuda", "internal/team/spread", "internal/team/gang"},
	{"internal/ops/selftest"},
	{"backend/backendtest"},
	{"backend/internal/stream"},
	{"backend/internal/sparse", "backend/internal/rowgram"},
	{"backend/internal/chain"},
	{"backend"},
	{"internal/ops"},
	{"internal/host/limit"},
	{"kernels"},
	{"tensor/tensorio", "internal/array/match", "internal/array/noise", "internal/array/synth", "internal/array/unfold", "internal/array/weigh", "internal/array/holdout"},
	{"internal/array/slab"},
	{"tensor"},
	{"internal/array/bulk", "internal/array/bucket", "internal/array/held", "internal/array/isotonic", "internal/array/label"},
	{"internal/engine", "internal/host/parallel", "internal/show/svg", "internal/team", "internal/team/cards", "internal/show/words"},
	{"internal/checkpoint"},
	{"internal/host/hostmem", "internal/host/safefile", "internal/team/wire"},
}

// locate returns a package's folder in the table and its depth, or -1.
func locate(pkg string) (folder string, depth int) {
	for ; pkg != "."; pkg = path.Dir(pkg) {
		if depth := slices.IndexFunc(layers, func(layer []string) bool { return slices.Contains(layer, pkg) }); depth >= 0 {
			return pkg, depth
		}
	}
	return "", -1
}

// objection says why one package may not import another, or is empty.
func objection(from, to string) string {
	fromFolder, fromDepth := locate(from)
	toFolder, toDepth := locate(to)
	switch {
	case fromDepth < 0 || toDepth < 0:
		return "give every package a place in the table of layers"
	case fromFolder != toFolder && toDepth <= fromDepth:
		return "imports must point down the table of layers"
	case (fromFolder == "core" || strings.HasPrefix(fromFolder, "internal/solve")) &&
		(strings.HasPrefix(toFolder, "backend/") || strings.HasPrefix(toFolder, "internal/team") || toFolder == "kernels"):
		return "solvers know only the backend interface"
	}
	return ""
}

// Files are parsed rather than built, so that every build tag is covered.
func TestImportsPointDown(t *testing.T) {
	seen := 0
	err := fs.WalkDir(os.DirFS("."), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() && (slices.Contains([]string{".git", "build", "dist"}, name) || entry.Name() == "testdata") {
			return fs.SkipDir
		}
		if !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		for _, spec := range file.Imports {
			if to, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), module); ours {
				seen++
				if why := objection(path.Dir(name), to); why != "" {
					t.Errorf("%s imports %s: %s", name, to, why)
				}
			}
		}
		return nil
	})
	if err != nil || seen == 0 {
		t.Fatalf("saw %d imports: %v", seen, err)
	}
}

func TestWrongImportsAreCaught(t *testing.T) {
	for _, pair := range [][2]string{
		{"tensor", "tensor/tensorio"}, {"backend/cpu", "core"}, {"backend/cpu", "backend/cuda"},
		{"core/bcd", "backend/cpu"}, {"core", "backend/auto"}, {"core", "kernels"}, {"core", "internal/unplaced"},
		{"internal/solve/rule", "backend/cpu"}, {"internal/solve", "internal/team"}, {"internal/solve/term", "internal/solve/rule"},
	} {
		if objection(pair[0], pair[1]) == "" {
			t.Errorf("%s may import %s", pair[0], pair[1])
		}
	}
}

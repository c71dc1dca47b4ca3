//go:build unix

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

var (
	fenced = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```")
	// Such a block needs the programs that `make test-docs` builds.
	needsBuilds = regexp.MustCompile(`(?m)(^| )(go|make|mpirun|srun) `)
)

// A page's examples run in one folder, in their order.
type page struct {
	given  string   // commands that leave there the files of which it speaks
	shared bool     // whether those need NTF_DATA
	swaps  []string // pairs of a placeholder or a size, and what runs in its place
	want   []string // in what is printed
}

const someData = "ntf-gpu synth --shape 30,25,20 -r 3 --noise 0.05 -o data.npy\n"

var pages = map[string]page{
	"README": {
		given: someData + `cp data.npy x.npy; mkdir user; sed -n '/^package main/,/^}/p' README.md >user/main.go`,
		swaps: []string{"go mod init", "cd user; go mod init", "/path/to/clone", "$ROOT"},
		want:  []string{"converged"},
	},
	"checkpoints": {want: []string{"after 20 sweeps"}},
	"cli":         {want: []string{"denoised.npy"}},
	"completion":  {want: []string{"completed.npy"}},
	"files": {
		given: `"$NTF_PYTHON" -c 'import numpy as np, scipy.io; scipy.io.savemat("scan.mat", {"results": {"eem": np.ones((4, 5, 6))}, "day": np.eye(2)})'
			printf 'ENVI\nsamples = 2\nlines = 2\nbands = 2\ndata type = 1\ninterleave = bsq\nbyte order = 0\n' >scene.hdr; printf abcdefgh >scene.img`,
		shared: true,
		swaps:  []string{"np.savez(", "import numpy as np; w = h = np.eye(2); np.savez("},
		want:   []string{"results.eem", "scene.npy"},
	},
	"gpu":     {given: "ntf-gpu synth --shape 8,7,6 -r 2 -o data.npy", swaps: []string{"-r 30", "-r 3 --max-iter 3"}},
	"large":   {swaps: []string{"-r 64 --threads 32", "-r 5 --threads 1"}, want: []string{"streaming"}},
	"noise":   {given: `ln -s "$NTF_DATA/data/baltimore" .`, shared: true, want: []string{"12444 is expected", "sources.html"}},
	"prepare": {want: []string{"top:1:30,tfidf, from 60×40", "the 60×3 shares"}},
	"priors":  {given: `ln -s "$NTF_DATA/data/samson.npy" .`, shared: true, want: []string{"fit as well as the best", "minerals.npz"}},
	"performance": {
		given: someData + "ntf-gpu convert data.npy x.tns",
		swaps: []string{"800,800,800", "40,40,40", "/path/to/folder", "."},
	},
	"rank": {want: []string{"Recommended: rank 4."}},
	"regression": {
		given: "ntf-gpu synth --shape 30,8 -r 8 -o x.npy; ntf-gpu synth --shape 30,1 -r 1 -o y.npy",
		want:  []string{"fit.npz", "path.npz"},
	},
	"report": {want: []string{"report.html"}},
	"sparse": {
		given: `ln -s "$NTF_DATA/data/visium" "$NTF_DATA/data/ratings.tns" .`, shared: true,
		swaps: []string{"--loss kl", "--loss kl --method mu --max-iter 10", "--l2 auto", "--l2 20", "cube.tns", "train.tns"},
		want:  []string{"programs.html", "the 2898×8 shares", "predicted.tns"},
	},
	"tables": {swaps: []string{"long.csv", "table2.csv"}, want: []string{"model.xlsx"}},
	"tutorial": {
		given: `ln -s "$NTF_DATA/data/visium" "$NTF_DATA/data/kinetic.npy" .`, shared: true,
		want: []string{"Recommended: rank 6.", "10 of 10 found this solution", "--exclude 0:6,7 and", "supports a rank of at least 3", "supports a rank of at least 5"},
	},
	"validate": {want: []string{"The halves agree on every component", "intervals.npz"}},
	"models":   {want: []string{"amounts.csv", "both.html"}},
}

// standIns are for commands that would change the machine, start these tests again or need a cluster.
const standIns = `
sudo() { :; }
pip() { :; }
make() { command make -n -C "$ROOT" "$@" >/dev/null; }
mpirun() { command $NTF_MPIRUN "$@"; }
srun() { shift 2; mpirun -n 2 "$@"; }
`

func TestTheExamplesInTheDocsRun(t *testing.T) {
	if testing.Short() {
		t.Skip("the data is not small")
	}
	root, err := filepath.Abs("../..")
	must(t, err)
	files, err := filepath.Glob(filepath.Join(root, "docs", "*.md"))
	must(t, err)
	for _, file := range append(files, filepath.Join(root, "README.md")) {
		name := strings.TrimSuffix(filepath.Base(file), ".md")
		t.Run(name, func(t *testing.T) {
			p := pages[name]
			if p.shared && (os.Getenv("NTF_DATA") == "" || os.Getenv("NTF_PYTHON") == "") {
				t.Skip("NTF_DATA or NTF_PYTHON is not set")
			}
			text, err := os.ReadFile(file)
			must(t, err)
			r := newReader(t, root)
			r.follow("sh", p.given)
			printed := ""
			for _, block := range fenced.FindAllStringSubmatch(string(text), -1) {
				out := r.follow(block[1], strings.NewReplacer(p.swaps...).Replace(block[2]))
				if printed += out; name == "tutorial" && block[1] != "sh" && out != "" {
					if v, err := strconv.ParseFloat(strings.TrimSpace(out), 64); err != nil || v < 0.9*demoNoise || v > demoNoise {
						t.Errorf("%s printed %s, and not the demo's relative error", block[1], out)
					}
				}
			}
			for _, words := range p.want {
				if !strings.Contains(printed, words) {
					t.Errorf("no %q in:\n%s", words, printed)
				}
			}
		})
	}
}

// A reader follows examples in a folder that looks like a clone.
type reader struct {
	*testing.T
	root, folder string
	tables       int
}

func newReader(t *testing.T, root string) *reader {
	r := &reader{T: t, root: root, folder: t.TempDir()}
	entries, err := os.ReadDir(root)
	must(t, err)
	for _, e := range entries {
		if name := e.Name(); !strings.HasPrefix(name, ".") && (e.IsDir() || strings.HasPrefix(name, "go.") || name == "README.md") {
			must(t, os.Symlink(filepath.Join(root, name), filepath.Join(r.folder, name)))
		}
	}
	return r
}

// follow returns what a block prints.
func (r *reader) follow(language, code string) string {
	switch language {
	case "sh", "bash":
		if needsBuilds.MatchString(code) && os.Getenv("NTF_MPIRUN") == "" {
			return ""
		}
		return r.run(r.folder, code, "sh", "-ec", standIns+code)
	case "python":
		if python := os.Getenv("NTF_PYTHON"); python != "" && !strings.Contains(code, "ntf_gpu") { // python/tests runs those
			return r.run(r.folder, code, python, "-c", code)
		}
	case "go":
		source, binary := filepath.Join(r.TempDir(), "main.go"), filepath.Join(r.folder, "example")
		must(r.T, os.WriteFile(source, []byte(code), 0o666))
		r.run(r.root, code, "go", "build", "-buildvcs=false", "-o", binary, source)
		return r.run(r.folder, code, binary)
	case "csv":
		r.tables++
		name := "table" + strconv.Itoa(r.tables) + ".csv"
		must(r.T, os.WriteFile(filepath.Join(r.folder, name), []byte(code), 0o666))
		// A long table is read with the flags that its refusal advises.
		return r.follow("sh", "ntf-gpu info "+name+" 2>advice || ntf-gpu info "+name+" $(grep -o -e '--modes [^ ]* --values [a-z]*' advice)")
	case "matlab": // which is not free; tensorio's tests have SciPy read the file
	default:
		r.Errorf("nothing runs a block marked %q:\n%s", language, code)
	}
	return ""
}

func (r *reader) run(dir, code, name string, args ...string) string {
	data, err := filepath.Abs(os.Getenv("NTF_DATA"))
	must(r.T, err)
	cmd := exec.CommandContext(r.Context(), name, args...)
	cmd.Dir = dir
	cmd.Env = append(cmd.Environ(), "ROOT="+r.root, "NTF_DATA="+data, "GOBIN="+filepath.Join(r.folder, "installed"),
		"PATH="+os.Getenv("PATH")+string(os.PathListSeparator)+filepath.Join(r.root, "bin"))
	out, err := cmd.CombinedOutput()
	if err != nil {
		r.Fatalf("%s\n%v: %s", code, err, out)
	}
	return string(out)
}

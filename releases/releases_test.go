package releases

import (
	"encoding/json"
	"flag"
	"fmt"
	"io/fs"
	"maps"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	recordAs = flag.String("record", "", "record the program as the release with this commit")
	built    = flag.String("program", "", "the program to record, instead of one built from this tree")
)

// A record is how a release's program behaved.
type record struct {
	Flags   map[string]string `json:"flags"` // by command, with = after those that take a value
	Writing []answer          `json:"writing"`
	Reading []answer          `json:"reading"`
}

// An answer is the JSON of a command, as a value for each path to a leaf.
type answer struct {
	Command string         `json:"command"`
	Leaves  map[string]any `json:"leaves"`
}

func must[V any](v V, err error) V {
	if err != nil {
		panic(err)
	}
	return v
}

type program string

func build(t *testing.T) program {
	if *built != "" {
		return program(must(filepath.Abs(*built)))
	}
	// go test repeats a cached verdict unless a file that the test has looked at has changed.
	must(0, filepath.WalkDir("..", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && (entry.Name() == "build" || entry.Name() == ".git") {
			return fs.SkipDir
		} else if ext := filepath.Ext(path); err == nil && (ext == ".go" || ext == ".s") {
			_, err = os.Stat(path)
		}
		return err
	}))
	path := filepath.Join(t.TempDir(), "ntf-gpu.exe")
	if out, err := exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-o", path, "../cmd/ntf-gpu").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	return program(path)
}

// print returns standard output, which has the answer whether or not the command fails.
func (p program) print(t *testing.T, folder, command string) []byte {
	cmd := exec.CommandContext(t.Context(), string(p), strings.Fields(command)...)
	cmd.Dir = folder
	out, _ := cmd.Output()
	return out
}

func (p program) answer(t *testing.T, folder, command string) answer {
	var object any
	if err := json.Unmarshal(p.print(t, folder, command+" --json"), &object); err != nil {
		t.Fatalf("%s: %v", command, err)
	}
	a := answer{command, map[string]any{}}
	a.flatten("", object)
	return a
}

func (a answer) flatten(path string, v any) {
	switch v := v.(type) {
	case map[string]any:
		for key, member := range v {
			a.flatten(path+"."+key, member)
		}
	case []any:
		a.Leaves[path] = "a list"
		for i, item := range v {
			a.flatten(fmt.Sprintf("%s[%d]", path, i), item)
		}
	default:
		a.Leaves[path] = v
	}
}

var (
	commandLine = regexp.MustCompile(`(?m)^  ([a-z][a-z0-9]*)  `)
	flagLine    = regexp.MustCompile(`(?m)^ {2,6}((?:-\w, )?--[\w-]+=?)`)
	listIndex   = regexp.MustCompile(`\[\d+\]`)
	// incidental values depend on the machine or the moment, or are sentences.
	incidental = regexp.MustCompile(`\.(seconds|version|kernels|device|os|arch|go|cores|warnings|notes|stationarity|iterations)\b`)
)

func (p program) flags(t *testing.T, command string) (flags []string) {
	for _, match := range flagLine.FindAllSubmatch(p.print(t, "", command+" --help"), -1) {
		flags = append(flags, strings.ReplaceAll(string(match[1]), ", ", "/"))
	}
	return flags
}

// types returns each key of an answer, with the type of its value.
func (a answer) types() map[string]any {
	types := map[string]any{}
	for path, v := range a.Leaves {
		if sentence := strings.Contains(path, "warnings[") || strings.Contains(path, "notes["); v != nil && !sentence {
			types[listIndex.ReplaceAllString(path, "[]")] = fmt.Sprintf("%T", v)
		}
	}
	return types
}

// lacking returns the leaves of want that got does not have, to rounding.
func lacking(got, want map[string]any) (faults []string) {
	for _, path := range slices.Sorted(maps.Keys(want)) {
		v, has := got[path]
		a, _ := v.(float64)
		if b, ok := want[path].(float64); !has || v != want[path] && !(ok && math.Abs(a-b) <= 1e-7*math.Abs(b)) {
			faults = append(faults, fmt.Sprintf("%s is %v, and was %v", path, v, want[path]))
		}
	}
	return faults
}

// withInputs returns a new folder with the files that the commands begin from.
func withInputs(t *testing.T) string {
	files := map[string]string{"long.csv": "site,day,gas,level\n"}
	for i := range 60 {
		files["long.csv"] += fmt.Sprintf("site %d,day %d,gas %d,%d\n", i/12, i/3%4, i%3, 1+i*i%11+i%7)
		files["x.csv"] += fmt.Sprintf("%d,%d,%d\n", i*i%13, i%5, i*i*i%7)
		files["y.csv"] += fmt.Sprintln(2*(i*i%13) - i%5 + i%2)
	}
	folder := t.TempDir()
	for name, text := range files {
		must(0, os.WriteFile(filepath.Join(folder, name), []byte(text), 0o666))
	}
	return folder
}

func copyOf(t *testing.T, folder string) string {
	to := t.TempDir()
	must(0, os.CopyFS(to, os.DirFS(folder)))
	return to
}

func (p program) record(t *testing.T, into string) {
	r, folder := record{Flags: map[string]string{}}, withInputs(t)
	for _, match := range commandLine.FindAllSubmatch(p.print(t, "", "--help"), -1) {
		r.Flags[string(match[1])] = strings.Join(p.flags(t, string(match[1])), " ")
	}
	for _, command := range writing {
		a := p.answer(t, folder, command)
		if message, failed := a.Leaves[".error"]; failed != strings.Contains(command, "absent") {
			t.Fatalf("%s: %v", command, message)
		}
		r.Writing = append(r.Writing, answer{command, a.types()})
	}
	for _, scratch := range must(filepath.Glob(filepath.Join(folder, "scratch.*"))) {
		must(0, os.Remove(scratch))
	}
	must(0, os.CopyFS(filepath.Join(into, "files"), os.DirFS(folder)))
	for _, command := range reading {
		a := p.answer(t, folder, command)
		if message, failed := a.Leaves[".error"]; failed {
			t.Fatalf("%s: %v", command, message)
		}
		// What info shows of a fit is stored, and so is not incidental.
		maps.DeleteFunc(a.Leaves, func(path string, _ any) bool {
			return !strings.HasPrefix(path, ".result") && incidental.MatchString(path)
		})
		r.Reading = append(r.Reading, a)
	}
	text := strings.ReplaceAll(string(must(json.Marshal(r))), `{"command"`, "\n"+`{"command"`)
	must(0, os.WriteFile(filepath.Join(into, "record.json"), []byte(text+"\n"), 0o666))
}

func TestEachReleaseIsKept(t *testing.T) {
	p := build(t)
	if *recordAs != "" {
		p.record(t, filepath.Join("testdata", *recordAs))
	}
	records := must(filepath.Glob(filepath.Join("testdata", "*", "record.json")))
	if len(records) == 0 {
		t.Fatal("there is no record")
	}
	for _, path := range records {
		var r record
		must(0, json.Unmarshal(must(os.ReadFile(path)), &r))
		t.Run(filepath.Base(filepath.Dir(path)), func(t *testing.T) { p.keeps(t, r, filepath.Join(filepath.Dir(path), "files")) })
	}
}

func (p program) keeps(t *testing.T, r record, files string) {
	for command, then := range r.Flags {
		now := p.flags(t, command)
		for name := range strings.FieldsSeq(then) {
			if !slices.ContainsFunc(now, func(flag string) bool { return flag == name || strings.HasSuffix(flag, "/"+name) }) {
				t.Errorf("%s has lost %s", command, name)
			}
		}
	}
	folder := withInputs(t)
	for _, want := range r.Writing {
		for _, fault := range lacking(p.answer(t, folder, want.Command).types(), want.Leaves) {
			t.Errorf("%s: %s", want.Command, fault)
		}
	}
	folder = copyOf(t, files)
	for _, want := range r.Reading {
		for _, fault := range lacking(p.answer(t, folder, want.Command).Leaves, want.Leaves) {
			t.Errorf("%s: %s", want.Command, fault)
		}
	}
}

func TestAChangeIsNoticed(t *testing.T) {
	then := map[string]any{".kind": "cp", ".objective": 2.0, ".stability": nil}
	if faults := lacking(map[string]any{".kind": "cp", ".objective": 2 + 1e-12, ".stability": nil, ".new": true}, then); faults != nil {
		t.Error(faults)
	}
	if faults := lacking(map[string]any{".kind": "nmf", ".objective": 2.001}, then); len(faults) != 3 {
		t.Error(faults)
	}
}

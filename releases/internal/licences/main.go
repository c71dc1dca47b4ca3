// Command licences prints those of Go and of the modules in the program, for an archive or a wheel.
// Its argument is the platform, as in linux/amd64.
package main

import (
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

var legal = regexp.MustCompile(`(?i)^(licen[cs]e|copying|notice|patents)(\.(md|txt))?$`)

func main() {
	system, processor, _ := strings.Cut(os.Args[1], "/")
	list := exec.Command("go", "list", "-deps", "-f",
		"{{if not (or .Standard .Module.Main)}}{{.Module.Path}}\t{{.Module.Dir}}\t{{.Dir}}{{end}}", "./cmd/ntf-gpu")
	list.Env, list.Stderr = append(os.Environ(), "GOOS="+system, "GOARCH="+processor), os.Stderr
	out, err := list.Output()
	if err != nil {
		log.Fatal(err)
	}
	// Not every installation of Go has its licence.
	fmt.Fprint(os.Stdout, "Go's runtime and standard library have the same licence as golang.org/x/sys, below.\n\n")
	printed := map[string]bool{}
	for _, line := range slices.Compact(slices.Sorted(strings.Lines(string(out)))) {
		parts := strings.Split(strings.TrimSpace(line), "\t")
		module, root := parts[0], parts[1]
		files := filesOf(root, parts[2])
		if files == nil {
			log.Fatalf("%s has no licence in %s", module, root)
		}
		for _, file := range files {
			text, err := os.ReadFile(file)
			if err != nil {
				log.Fatal(err)
			} else if !printed[file] {
				fmt.Fprintf(os.Stdout, "======== %s%s\n\n%s\n", module, filepath.ToSlash(strings.TrimPrefix(file, root)), text)
			}
			printed[file] = true
		}
	}
}

// filesOf returns the licences in a package's folder and in those above it, up to its module's.
func filesOf(root, folder string) (files []string) {
	for ; len(folder) >= len(root); folder = filepath.Dir(folder) {
		entries, _ := os.ReadDir(folder)
		for _, entry := range entries {
			if legal.MatchString(entry.Name()) {
				files = append(files, filepath.Join(folder, entry.Name()))
			}
		}
	}
	borrowed, _ := filepath.Glob(filepath.Join(root, "THIRD_PARTY_LICENSES", "*")) // as gonum keeps them
	return append(files, borrowed...)
}

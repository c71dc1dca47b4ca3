// Command zipdir writes a zip file of a folder's contents to standard output,
// so that make dist needs no zip program.
package main

import (
	"archive/zip"
	"errors"
	"log"
	"os"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("usage: zipdir FOLDER > FILE.zip")
	}
	z := zip.NewWriter(os.Stdout)
	if err := errors.Join(z.AddFS(os.DirFS(os.Args[1])), z.Close()); err != nil {
		log.Fatal(err)
	}
}

// Package images makes an array of a picture, of the pages of a file, or of a folder
// of pictures. Each kind of picture is decoded in package picture.
package images

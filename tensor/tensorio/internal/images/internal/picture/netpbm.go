package picture

import (
	"bufio"
	"errors"
	"io"
	"strconv"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// A header of pgm(5) or ppm(5) has the kind, the width, the height and the largest
// value, and ends in one blank. Kinds 2 and 3 have their samples as text.
var netpbmHeader = text.Pattern(`^P([2356])` + netpbmGap + `(\d{1,9})` + netpbmGap + `(\d{1,9})` + netpbmGap + `(\d{1,5})\s`)

const (
	netpbmGap     = `(?:\s|#[^\r\n]*[\r\n])+`
	netpbmLongest = 1024
)

var errShort = errors.New("it is cut short or damaged; copy or save it again")

func readNetpbm(r *io.SectionReader) (File, error) {
	head, _ := io.ReadAll(io.NewSectionReader(r, 0, netpbmLongest))
	header := netpbmHeader().FindSubmatch(head)
	var fields [4]int
	for i := range fields {
		fields[i], _ = strconv.Atoi(string(header[i+1]))
	}
	p := Picture{Width: fields[1], Height: fields[2], Channels: 1, Type: raster.Type{Kind: raster.Uint, Size: 1, BigEndian: true}}
	if fields[0]%3 == 0 {
		p.Channels = 3
	}
	plain, start := fields[0] < 4, int64(len(header[0]))
	if fields[3] > 255 {
		p.Type.Size = 2
	}
	if need, have := float64(p.Width)*float64(p.Height)*float64(p.Channels*p.Type.Size), float64(r.Size()-start); need > have+1 || !plain && need > have {
		return File{}, errShort
	} else if !plain && have >= 2*need+8 {
		p.Remarks = []string{"only the first of its images was read"}
	}
	p.Tiles = func(r *io.SectionReader, put func(raster.Tile) error) (err error) {
		body := bufio.NewReader(io.NewSectionReader(r, start, r.Size()))
		words, row := bufio.NewScanner(body), make([]byte, p.Width*p.Channels*p.Type.Size)
		words.Split(bufio.ScanWords)
		for y := 0; y < p.Height && err == nil; y++ {
			if !plain {
				_, err = io.ReadFull(body, row)
			}
			for i := 0; plain && i < len(row) && err == nil; i += p.Type.Size {
				var v uint64
				words.Scan()
				v, err = strconv.ParseUint(words.Text(), 10, 8*p.Type.Size)
				row[i], row[i+p.Type.Size-1] = byte(v>>8), byte(v)
			}
			if err != nil {
				return errShort
			}
			err = put(raster.Tile{Origin: []int{y, 0, 0}, Shape: []int{1, p.Width, p.Channels}, Type: p.Type, Data: row})
		}
		return err
	}
	return File{Pictures: []Picture{p}}, nil
}

package picture

import (
	"cmp"
	"encoding/json"
	"encoding/xml"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
)

// A Hyperstack is pages that stand for several modes, as a file's description says.
type Hyperstack struct {
	Lengths []int // from the mode that varies fastest among the pages
	Labels  []format.Labels
	Pages   []Picture
	Err     error
}

var errPlanes = errors.New("its description promises planes that it lacks, or that lie in other files; export the whole image as one file")

// newHyperstack leaves out the modes of length 1. It returns how many pages the others take, or 0 for too many.
func newHyperstack(lengths []int, labels []format.Labels) (h Hyperstack, pages int) {
	pages = 1
	for n, length := range lengths {
		if pages *= length; length < 1 || length > MaxPages || pages > MaxPages {
			return Hyperstack{Err: errPlanes}, 0
		} else if length > 1 {
			h.Lengths, h.Labels = append(h.Lengths, length), append(h.Labels, format.LabelsOf(labels, n))
		}
	}
	return h, pages
}

func microscopeModes(channels []string) []format.Labels {
	return []format.Labels{{Mode: "channel", Names: channels}, {Mode: "z"}, {Mode: "time"}}
}

// imageJValue returns a line's, such as frames=4, from a description that is ImageJ's.
func imageJValue(description, key string) string {
	_, rest, _ := strings.Cut(description, "\n"+key+"=")
	value, _, _ := strings.Cut(rest, "\n")
	if !strings.HasPrefix(description, "ImageJ") && !strings.HasPrefix(description, "SCIFIO") {
		return ""
	}
	return strings.TrimSpace(value)
}

func imageJCount(description, key string) int {
	count, _ := strconv.Atoi(imageJValue(description, key))
	return max(1, count)
}

// hyperstacks returns none if the pages are one mode anyway. byDirectory has nil for what is not a page.
func hyperstacks(description string, pages []Picture, byDirectory []*Picture) []Hyperstack {
	if strings.Contains(description, "<OME") || strings.Contains(description, ":OME") {
		return omeStacks(description, pages, byDirectory)
	}
	lengths, labels := []int{imageJCount(description, "channels"), imageJCount(description, "slices"), imageJCount(description, "frames")}, microscopeModes(nil)
	var shaped struct{ Shape []int } // by tifffile, whose last modes are those of a page
	if json.Unmarshal([]byte(description), &shaped) == nil {
		lengths, labels = nil, nil
		for n, left := 0, len(pages); n < len(shaped.Shape) && left > 1 && shaped.Shape[n] > 0; n++ {
			lengths, left = slices.Insert(lengths, 0, shaped.Shape[n]), left/shaped.Shape[n]
		}
	}
	h, count := newHyperstack(lengths, labels)
	if h.Pages = pages; len(h.Lengths) < 2 || count != len(pages) {
		return nil
	}
	return []Hyperstack{h}
}

// omePixels is that element of the OME schema.
type omePixels struct {
	Order    string `xml:"DimensionOrder,attr"`
	C        int    `xml:"SizeC,attr"`
	Z        int    `xml:"SizeZ,attr"`
	T        int    `xml:"SizeT,attr"`
	Channels []struct {
		Name    string `xml:"Name,attr"`
		Samples int    `xml:"SamplesPerPixel,attr"`
	} `xml:"Channel"`
	Runs []struct {
		Directory *int   `xml:"IFD,attr"`
		Count     int    `xml:"PlaneCount,attr"`
		C         int    `xml:"FirstC,attr"`
		Z         int    `xml:"FirstZ,attr"`
		T         int    `xml:"FirstT,attr"`
		File      string `xml:"UUID"`
	} `xml:"TiffData"`
}

func omeStacks(description string, pages []Picture, byDirectory []*Picture) (stacks []Hyperstack) {
	var ome struct {
		File   string      `xml:"UUID,attr"`
		Images []omePixels `xml:"Image>Pixels"`
	}
	if xml.Unmarshal([]byte(description), &ome) != nil || len(ome.Images) == 0 {
		return []Hyperstack{{Err: errors.New("its OME description is damaged, or lies in another file; export the whole image as one file")}}
	}
	room := 2 * len(byDirectory) // for planes, which bounds the work
	for _, pixels := range ome.Images[:min(len(ome.Images), len(byDirectory)+1)] {
		stacks = append(stacks, pixels.stack(ome.File, byDirectory, &room))
	}
	if h := stacks[0]; len(stacks) == 1 && len(h.Lengths) < 2 && slices.EqualFunc(h.Pages, pages, func(a, b Picture) bool { return a.number == b.number }) {
		return nil
	}
	return stacks
}

// stack follows the OME-TIFF specification: each run of directories has planes from some first one on, in the order given.
func (p omePixels) stack(file string, byDirectory []*Picture, room *int) Hyperstack {
	var channels []string
	for _, c := range p.Channels {
		channels = append(channels, c.Name)
	}
	if slices.Contains(channels, "") {
		channels = nil
	}
	lengths, order := []int{p.C, p.Z, p.T}, []int{0, 1, 2}
	if len(p.Channels) > 0 {
		lengths[0] /= max(1, p.Channels[0].Samples)
	}
	slices.SortFunc(order, func(m, n int) int { return strings.IndexByte(p.Order, "CZT"[m]) - strings.IndexByte(p.Order, "CZT"[n]) })
	h, count := newHyperstack(lengths, microscopeModes(channels))
	if *room -= count; *room < 0 || count == 0 || len(p.Order) != 5 {
		return Hyperstack{Err: errPlanes}
	}
	h.Pages = make([]Picture, count)
	for _, run := range p.Runs {
		at, planes, index := 0, cmp.Or(run.Count, count), []int{run.C, run.Z, run.T}
		if run.Directory != nil {
			at, planes = *run.Directory, max(1, run.Count)
		}
		other := strings.TrimSpace(run.File) != "" && file != "" && strings.TrimSpace(run.File) != file
		for ; planes > 0; planes, at = planes-1, at+1 {
			if other || at < 0 || at >= len(byDirectory) || byDirectory[at] == nil || slices.Min(index) < 0 || index[0] >= lengths[0] || index[1] >= lengths[1] || index[2] >= lengths[2] {
				break
			}
			plane := &h.Pages[(index[2]*lengths[1]+index[1])*lengths[0]+index[0]]
			if plane.Tiles != nil {
				return Hyperstack{Err: errPlanes}
			}
			*plane = *byDirectory[at]
			for i, n := range order {
				if index[n]++; index[n] < lengths[n] || i == 2 {
					break
				}
				index[n] = 0
			}
		}
	}
	numbers := map[int]bool{} // a directory that comes twice is one of each of two files
	for _, page := range h.Pages {
		if page.Tiles == nil || numbers[page.number] {
			return Hyperstack{Err: errPlanes}
		}
		numbers[page.number] = true
	}
	return h
}

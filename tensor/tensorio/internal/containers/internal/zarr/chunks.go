package zarr

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/chunked"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/codec"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/watch"
)

// A shard is a file of several chunks, with an index of where each begins and how long it is.
type shard struct {
	shape              []int
	indexFirst, summed bool
}

// A fetcher reads the chunks of one array.
type fetcher struct {
	*array
	counts  []int        // of the files along each mode
	present map[int]bool // by a file's number
	sums    sync.Map     // of each chunk and each index as it was first read, since nothing holds their files open

	mu      sync.Mutex
	indexes map[int][]byte // of some shards
	indexed int            // their bytes
}

// grid looks through the folder, to learn what was written.
func (a *array) grid(s format.Settings) (*chunked.Grid, error) {
	f := &fetcher{array: a, counts: chunked.Counts(a.shape, a.chunk), present: map[int]bool{}, indexes: map[int][]byte{}}
	what := "chunks"
	if a.shard != nil {
		f.counts, what = chunked.Counts(a.shape, a.shard.shape), "shards"
	}
	stored, err := f.survey(s, "", 0)
	if err != nil {
		return nil, err
	}
	g := &chunked.Grid{Shape: raster.Pick(a.shape, a.order), Chunk: raster.Pick(a.chunk, a.order), Width: max(1, a.entry.Size), Fill: a.fill, Fetch: f.fetch}
	files := slab.All(f.counts).Size()
	if err := g.Check(stored, float64(len(f.present))/float64(files), codec.MaxRatio); err != nil {
		return nil, err
	}
	// Zarr leaves out a chunk that has nothing else, and so cannot tell it from one that was lost.
	if absent := files - len(f.present); absent > 0 && a.entry.err == nil {
		fill := append(raster.Decode(a.fill, a.entry.Type), 0)[0]
		s.Note(fmt.Sprintf("%d of its %d %s have no file, and so hold its fill value, %v", absent, files, what, fill))
	}
	return g, nil
}

// survey finds the files whose keys begin so, and returns their bytes.
func (f *fetcher) survey(s format.Settings, start string, depth int) (stored float64, err error) {
	entries, err := os.ReadDir(filepath.Join(f.folder, filepath.FromSlash(start)))
	if err = cmp.Or(err, s.Ctx.Err()); err != nil {
		return 0, err
	}
	for _, e := range entries {
		key := start + e.Name()
		index, ok := f.indexOf(key)
		if !ok {
			continue
		}
		info, err := os.Stat(filepath.Join(f.folder, filepath.FromSlash(key)))
		var more float64
		switch {
		case err != nil:
			return 0, fmt.Errorf("its chunk %s: %w", key, safefile.Cause(err))
		case len(index) == len(f.counts):
			f.present[chunked.Number(index, f.counts)], more = true, float64(info.Size())
		case info.IsDir() && depth <= len(f.counts):
			if more, err = f.survey(s, key+"/", depth+1); err != nil {
				return 0, err
			}
		}
		stored += more
	}
	return stored, nil
}

func (f *fetcher) key(index []int) string {
	return f.prefix + strings.ReplaceAll(strings.Trim(fmt.Sprint(index), "[]"), " ", f.separator)
}

// indexOf is the reverse, also for the start of a key. It is false outside the array.
func (f *fetcher) indexOf(key string) (index []int, ok bool) {
	if key+f.separator == f.prefix {
		return nil, true
	}
	for word := range strings.SplitSeq(strings.TrimPrefix(key, f.prefix), f.separator) {
		i, err := strconv.Atoi(word)
		if err != nil || len(index) == len(f.counts) || i < 0 || i >= f.counts[len(index)] {
			return nil, false
		}
		index = append(index, i)
	}
	return index, f.key(index) == key
}

func (f *fetcher) fetch(stored []int, b *codec.Buffer) (written bool, err error) {
	index := make([]int, len(stored))
	for i, n := range f.order {
		index[n] = stored[i]
	}
	outer := slices.Clone(index)
	for n := 0; f.shard != nil && n < len(index); n++ {
		outer[n] /= f.shard.shape[n] / f.chunk[n]
	}
	if !f.present[chunked.Number(outer, f.counts)] {
		return false, nil
	}
	size := format.MaxMetaSize
	if f.entry.Kind != freeText {
		size = int(format.StoredBytes(f.entry.Type, f.chunk))
	}
	if written, err = f.read(index, outer, 2*int64(size)+1<<16, b); written && err == nil {
		err = f.same(chunked.Number(index, chunked.Counts(f.shape, f.chunk)), codec.Castagnoli(b.Data))
	}
	if written && err == nil {
		err = b.Undo(f.steps, size)
	}
	if errors.Is(err, fs.ErrNotExist) {
		err = watch.ErrChanged
	} else if err != nil {
		err = fmt.Errorf("%s: %w", f.key(outer), safefile.Cause(err))
	}
	return written, err
}

// read takes a packed chunk, of up to so many bytes, from the file of an outer index.
func (f *fetcher) read(index, outer []int, most int64, b *codec.Buffer) (written bool, err error) {
	file, size, err := format.OpenRegular(filepath.Join(f.folder, filepath.FromSlash(f.key(outer))))
	if err != nil {
		return false, err
	}
	defer file.Close()
	r, offset := io.NewSectionReader(file, 0, size), int64(0)
	if f.shard != nil {
		within := chunked.Counts(f.shard.shape, f.chunk)
		all, err := f.shardIndex(chunked.Number(outer, f.counts), r, slab.All(within).Size())
		if err != nil {
			return false, err
		}
		inner := slices.Clone(index)
		for n, count := range within {
			inner[n] %= count
		}
		pair := all[16*chunked.Number(inner, within):]
		if offset, size = int64(binary.LittleEndian.Uint64(pair)), int64(binary.LittleEndian.Uint64(pair[8:])); offset == -1 && size == -1 {
			return false, nil
		}
	}
	if size > most {
		return false, codec.ErrDamaged
	}
	return true, b.Read(r, offset, size)
}

// shardIndex returns that of a shard of so many chunks, and keeps a few MB of them.
func (f *fetcher) shardIndex(number int, r *io.SectionReader, chunks int) ([]byte, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if index, ok := f.indexes[number]; ok {
		return index, nil
	}
	var b codec.Buffer
	size, offset := 16*min(int64(chunks), math.MaxInt32), int64(0)
	if f.shard.summed {
		size += 4
	}
	if !f.shard.indexFirst {
		offset = r.Size() - size
	}
	err := b.Read(r, offset, size)
	if err == nil && f.shard.summed {
		err = codec.CRC32C(&b, 0)
	}
	if err != nil || len(b.Data)/16 != chunks {
		return nil, cmp.Or(err, codec.ErrDamaged)
	} else if f.indexed += len(b.Data); f.indexed > 4<<20 {
		f.indexes, f.indexed = map[int][]byte{}, len(b.Data)
	}
	f.indexes[number] = b.Data
	return b.Data, f.same(-1-number, codec.Castagnoli(b.Data))
}

// same compares a checksum with the first that came under its number.
func (f *fetcher) same(number int, sum uint32) error {
	if first, seen := f.sums.LoadOrStore(number, sum); seen && first != sum {
		return watch.ErrChanged
	}
	return nil
}

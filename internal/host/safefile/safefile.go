// Package safefile replaces files so that a failure leaves the old one whole.
// Its errors give the cause alone; the caller names the file.
package safefile

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
)

// Check reports what can be known in advance to keep [Write] from path, and
// refuses a path that is the same file as one of the inputs.
func Check(path string, inputs ...string) error {
	if old, err := os.Stat(path); err == nil {
		for _, input := range inputs {
			if info, err := os.Stat(input); err == nil && os.SameFile(old, info) {
				return fmt.Errorf("it is the input %s; choose another name", input)
			} else if among(path, input) {
				return fmt.Errorf("it is one of the files of the input %s; choose another name", input)
			}
		}
	}
	temp, _, err := begin(path, false)
	if err != nil {
		return err
	}
	return Cause(errors.Join(temp.Close(), os.Remove(temp.Name())))
}

// among reports whether a file is one of several alike in a folder. A model or a page is no part of its data.
func among(path, folder string) bool {
	if info, err := os.Stat(folder); err != nil || !info.IsDir() { // opening a pipe would wait
		return false
	}
	extension := filepath.Ext(path)
	entries, _ := os.ReadDir(folder)
	alike := slices.DeleteFunc(entries, func(e fs.DirEntry) bool { return filepath.Ext(e.Name()) != extension })
	return len(alike) > 1 && extension != ".npz" && extension != ".html" && Same(path, filepath.Join(folder, filepath.Base(path)))
}

// Same says whether writing to either path would replace the same file, which
// need not exist yet.
func Same(a, b string) bool {
	locate := func(path string) (fs.FileInfo, string) {
		target, _, _ := follow(path)
		folder, name := filepath.Split(target)
		info, _ := os.Stat(folder + ".") // nil is the same as nothing
		return info, name
	}
	folderA, nameA := locate(a)
	folderB, nameB := locate(b)
	return nameA == nameB && os.SameFile(folderA, folderB)
}

// Write has fill write a temporary file, which is synced and then renamed to
// path. A symbolic link is followed, and an existing file's permissions are kept.
func Write(ctx context.Context, path string, fill func(io.Writer) error) error {
	return write(ctx, path, false, fill)
}

// Rewrite is Write for a file that one process replaces again and again. The temporary
// file always has the same name, so that being killed does not leave one more each time.
func Rewrite(ctx context.Context, path string, fill func(io.Writer) error) error {
	return write(ctx, path, true, fill)
}

func write(ctx context.Context, path string, again bool, fill func(io.Writer) error) error {
	temp, target, err := begin(path, again)
	if err != nil {
		return err
	}
	remove := func() { _ = os.Remove(temp.Name()) }
	// A program may exit after cancelling, without waiting for a slow sync.
	defer context.AfterFunc(ctx, remove)()

	w := bufio.NewWriterSize(&output{ctx: ctx, file: temp}, 1<<16)
	err = fill(w)
	for _, step := range []func() error{w.Flush, temp.Sync, temp.Close, ctx.Err} {
		if err == nil {
			err = step()
		}
	}
	if err == nil {
		err = os.Rename(temp.Name(), target)
	}
	if err != nil {
		_ = temp.Close() // it may be closed already
		remove()
	}
	return Cause(err)
}

// Random returns a part for a name that no other file will have.
func Random() string { return fmt.Sprintf("%016x", rand.Uint64()) }

// Cause strips the system call and the file name from an error of package os.
func Cause(err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return e.Err
	}
	if e, ok := errors.AsType[*os.LinkError](err); ok {
		return e.Err
	}
	return err
}

// begin creates a temporary file beside the file that path leads to.
func begin(path string, again bool) (temp *os.File, target string, err error) {
	target, old, err := follow(path)
	if err != nil {
		return nil, "", Cause(err)
	}
	permissions := fs.FileMode(0o666)
	if old != nil {
		if err := replaceable(target, old); err != nil {
			return nil, "", err
		}
		permissions = old.Mode().Perm()
	}
	folder, name := filepath.Split(target)
	tempPath := folder + ".ntf-" + Random() + ".tmp"
	if again {
		tempPath = fmt.Sprintf("%s.ntf-%08x.tmp", folder, crc32.ChecksumIEEE([]byte(name)))
		_ = os.Remove(tempPath)
	}
	temp, err = os.OpenFile(tempPath, os.O_WRONLY|os.O_CREATE|os.O_EXCL, permissions)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, "", fmt.Errorf("the folder %s does not exist; create it first", filepath.Clean(folder))
	}
	if err != nil {
		return nil, "", Cause(err)
	}
	if old != nil {
		_ = temp.Chmod(permissions) // undoes the umask; some file systems have no permissions
	}
	return temp, target, nil
}

// follow resolves links, also one to a file that does not exist yet, for which
// info is nil. Paths are never cleaned: ".." after a linked folder is not lexical.
func follow(path string) (target string, info fs.FileInfo, err error) {
	const maxLinks = 40
	for range maxLinks {
		info, err := os.Lstat(path)
		if errors.Is(err, fs.ErrNotExist) {
			return path, nil, nil
		}
		if err != nil || info.Mode()&fs.ModeSymlink == 0 {
			return path, info, err
		}
		link, err := os.Readlink(path)
		if err != nil {
			return "", nil, err
		}
		if !filepath.IsAbs(link) {
			folder, _ := filepath.Split(path)
			link = folder + link
		}
		path = link
	}
	return "", nil, errors.New("its symbolic links form a loop")
}

func replaceable(path string, info fs.FileInfo) error {
	if info.IsDir() {
		return errors.New("it is a folder; give a file name")
	}
	if !info.Mode().IsRegular() {
		return errors.New("it is a device or a pipe; give a file name")
	}
	// A rename would succeed on a file that its owner made read-only.
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return Cause(err)
	}
	return f.Close()
}

// An output writes in pieces, so that a large write notices the context, and the disk is at work before the sync.
type output struct {
	ctx           context.Context
	file          *os.File
	size, started int64 // what has been written, and how much of it is on its way to the disk
}

func (o *output) Write(p []byte) (written int, err error) {
	const piece = 1 << 20
	for written < len(p) {
		if err := o.ctx.Err(); err != nil {
			return written, err
		}
		n, err := o.file.Write(p[written:min(written+piece, len(p))])
		if written, o.size = written+n, o.size+int64(n); err != nil {
			return written, err
		} else if whole := o.size / piece * piece; whole > o.started {
			startSync(o.file, o.started, whole-o.started)
			o.started = whole
		}
	}
	return written, nil
}

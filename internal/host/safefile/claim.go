package safefile

import (
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
)

// ErrClaimed says that another process means to write a file.
var ErrClaimed = errors.New("another process is about to write it")

// Claim says that this process means to write a file, until it releases that or ends in any way. It takes a lock on a file
// beside it. Where that cannot be had, as on a file system without locks, it succeeds and protects nothing.
func Claim(path string) (release func(), err error) {
	target, _, _ := follow(path)
	folder, name := filepath.Split(target)
	f, err := os.OpenFile(fmt.Sprintf("%s.ntf-%08x.lock", folder, crc32.ChecksumIEEE([]byte(name))), os.O_RDWR|os.O_CREATE, 0o666)
	if err != nil {
		return func() {}, nil //nolint:nilerr // writing the file will say what is wrong with its folder
	} else if lockedElsewhere(f) {
		return nil, errors.Join(ErrClaimed, f.Close())
	}
	return func() { _, _ = f.Close(), os.Remove(f.Name()) }, nil
}

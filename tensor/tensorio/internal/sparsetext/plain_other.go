//go:build !amd64 || purego

package sparsetext

import "github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"

type decimals struct{}

func (*entryLines) parseBatch(*format.Listing, int, []byte, *decimals) (length, lines int) {
	return 0, 0
}

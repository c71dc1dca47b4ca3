//go:build !cuda

package cuda

import (
	"fmt"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/tensor"
)

var errNotBuilt = fmt.Errorf("%w support in this build: run `make cuda` and use bin/ntf-gpu-cuda", ErrAbsent)

func cards() ([]Card, error) { return nil, errNotBuilt }

func open[T tensor.Float](int) (backend.Backend[T], error) { return nil, errNotBuilt }

func freeMemory(int) (int64, error) { return 0, errNotBuilt }

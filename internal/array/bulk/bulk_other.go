//go:build !amd64 || purego

package bulk

func scanFast[T float32 | float64](*tallies, []T) int { return 0 }

func convertFast[S, T float32 | float64]([]S, []T, float64) int { return 0 }

const hasTiles = false

func transposeTiles[T float32 | float64]([]T, int, []T, int, int) {}

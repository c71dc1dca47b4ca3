package bulk

import "unsafe"

// Transpose sets entry (i, j) of dst, which has rows×cols, to entry (j, i) of src. Their rows are so many entries apart.
func Transpose[T float32 | float64](dst []T, dstStride int, src []T, srcStride, rows, cols int) {
	_, _ = dst[(rows-1)*dstStride+cols-1], src[(cols-1)*srcStride+rows-1]
	if side := 32 / int(unsafe.Sizeof(dst[0])); hasTiles && rows >= side && cols >= side {
		for i := 0; i < rows; i += side { // the last tiles overlap the others
			i := min(i, rows-side)
			transposeTiles(dst[i*dstStride:], dstStride, src[i:], srcStride, cols/side)
			if j := cols - side; cols%side != 0 {
				transposeTiles(dst[i*dstStride+j:], dstStride, src[j*srcStride+i:], srcStride, 1)
			}
		}
		return
	}
	for i := range rows {
		row, column := dst[i*dstStride:][:cols], src[i:]
		for j := range row {
			row[j] = column[j*srcStride]
		}
	}
}

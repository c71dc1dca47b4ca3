// Package bucket is a stable counting sort of several arrays by one of them.
package bucket

// Scatter is the last step of a stable counting sort: src[k] goes to the next
// free place of bucket keys[k]>>shift. starts has each bucket's first place.
func Scatter[E any](dst, src []E, keys []int32, shift int, starts []int) {
	next := append([]int(nil), starts...)
	for k, key := range keys {
		at := &next[key>>(shift&31)]
		dst[*at] = src[k]
		*at++
	}
}

// Starts returns where each of so many buckets begins, and then the number of keys.
func Starts(keys []int32, shift, buckets int) []int {
	starts := make([]int, buckets+1)
	for _, key := range keys {
		starts[key>>(shift&31)+1]++
	}
	for i := range buckets {
		starts[i+1] += starts[i]
	}
	return starts
}

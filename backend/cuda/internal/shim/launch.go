//go:build cuda

package shim

/*
#include <cuda.h>
#include <stdint.h>

static CUresult launch(uintptr_t function, unsigned blocks, unsigned threads, void *argument, int together) {
	CUfunction f = (CUfunction)function;
	if (together) return cuLaunchCooperativeKernel(f, blocks, 1, 1, threads, 1, 1, 0, NULL, &argument);
	return cuLaunchKernel(f, blocks, 1, 1, threads, 1, 1, 0, NULL, &argument, NULL);
}
*/
import "C"

import "unsafe"

// Launch queues a kernel of one argument on the default stream, and returns a result code. It takes the handle within a
// cu.Function. With together the launch is cooperative, which package cu does not offer.
func Launch(function uintptr, blocks, threads int, argument unsafe.Pointer, together bool) int {
	var cooperative C.int
	if together {
		cooperative = 1
	}
	return int(C.launch(C.uintptr_t(function), C.uint(blocks), C.uint(threads), argument, cooperative))
}

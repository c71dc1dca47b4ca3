// Package shim lets a program that imports gorgonia.org/cu start on a machine
// with no NVIDIA driver.
//
// Package cu links against libcuda and exits if cuInit fails. The shim defines
// every driver function that cu names as a jump through a pointer, which Load
// fills in from libcuda.so.1 or, on Windows, nvcuda.dll. It offers the linker an
// empty libcuda.a in place of the real one.
package shim

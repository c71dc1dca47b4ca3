//go:build !cuda

package main

const builtForGPUs = false

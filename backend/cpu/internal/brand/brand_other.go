//go:build (!amd64 || purego) && !darwin

package brand

func name() string { return "" }

//go:build !amd64 || purego

package brand

import "syscall"

func name() string {
	text, _ := syscall.Sysctl("machdep.cpu.brand_string")
	return text
}

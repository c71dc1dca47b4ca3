# The test driver as nvcuda.dll, for Wine. Paths are relative to the root of the repository.

MINGW ?= x86_64-w64-mingw32

.PHONY: test-driver-windows

# It runs only small fits, so it is optimised little. MinGW's own fma rounds twice, and its stack is not aligned for AVX.
test-driver-windows: build/windows/bcryptprimitives.dll ## build the test driver as build/windows/nvcuda.dll, with MinGW
	$(MAKE) TD_OUT=build/windows CXX='$(MINGW)-g++-posix -Itestdriver/windows' \
		TESTDRIVER_ARCH='-Og -mfma -Wa,-muse-unaligned-vector-move,-mbig-obj' build/windows/nvcuda.dll

$(TD_OUT)/nvcuda.dll: $(TD_OBJECTS) testdriver/exports.map
	$(CXX) -shared -static -s -Wl,--version-script=testdriver/exports.map -o $@ $(TD_OBJECTS)

build/windows/bcryptprimitives.dll: testdriver/windows/bcryptprimitives.c
	@mkdir -p $(@D)
	$(MINGW)-gcc-posix -Wall -Wextra -Werror -shared -s -o $@ $<

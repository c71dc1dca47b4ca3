// As much of POSIX's memory mapping as the test driver uses, for MinGW.
#pragma once

#include <cstdlib>

enum { PROT_READ, PROT_WRITE, MAP_PRIVATE, MAP_ANONYMOUS, MAP_NORESERVE, MADV_NOHUGEPAGE, MADV_DONTNEED, _SC_PAGESIZE };
constexpr void* MAP_FAILED = nullptr;

inline void* mmap(void*, size_t bytes, int, int, int, int) { return std::calloc(bytes, 1); }
inline void munmap(void* mapping, size_t) { std::free(mapping); }
// Refused, so that the caller clears its pages itself.
inline int madvise(void*, size_t, int) { return -1; }
inline long sysconf(int) { return 4096; }

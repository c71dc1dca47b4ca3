// What the kernels need of CUDA, without NVIDIA's headers, and the idioms that they share.
//
// Every kernel runs on a one-dimensional grid of blocks of kThreads threads, gives the same result
// on any number of blocks unless it says otherwise, and takes one struct whose fields are 8 bytes
// wide. Factors, and whatever has their shape, are column-major with no padding.
#pragma once

using Index = long long;
constexpr int kThreads = 128;

#ifdef __CUDA__
#define DEVICE static inline __attribute__((device, always_inline))
#define METHOD __attribute__((device, always_inline))
#define SHARED __attribute__((shared, aligned(16)))
#define UNROLL _Pragma("unroll")
#define UNROLL_BY_4 _Pragma("unroll 4")
#define NO_UNROLL _Pragma("nounroll")
// Unless it is told how many blocks have to fit, ptxas spills a few registers to fit one more.
#define ENTRY(name, resident, Arguments, ...) \
  extern "C" __attribute__((global, launch_bounds(kThreads, resident))) void name(const Arguments a) { __VA_ARGS__(a); }

// Hides where a number came from. Otherwise what follows from it is worked out ahead of a loop, and takes up registers.
DEVICE Index afresh(Index v) {
  asm volatile("" : "+l"(v));
  return v;
}

// The value of one lane, within each group of so many. The whole warp calls it.
DEVICE float from_lane(float v, int lane, int lanes) { return __nvvm_shfl_sync_idx_f32(~0u, v, lane, (32 - lanes) << 8 | 31); }
DEVICE double from_lane(double v, int lane, int lanes) {
  const auto half = [&](unsigned bits) -> unsigned long long { return unsigned(__nvvm_shfl_sync_idx_i32(~0u, bits, lane, (32 - lanes) << 8 | 31)); };
  const auto bits = __builtin_bit_cast(unsigned long long, v);
  return __builtin_bit_cast(double, half(bits >> 32) << 32 | half(bits));
}

DEVICE int thread() {
  const int t = __nvvm_read_ptx_sreg_tid_x();
  __builtin_assume(t < kThreads);
  return t;
}
DEVICE Index block() { return __nvvm_read_ptx_sreg_ctaid_x(); }
DEVICE Index blocks() { return __nvvm_read_ptx_sreg_nctaid_x(); }
DEVICE void barrier() { __syncthreads(); }
DEVICE void fence() { __nvvm_membar_gl(); }
DEVICE void add_one(unsigned long long* count) { __nvvm_atom_add_gen_ll(reinterpret_cast<long long*>(count), 1); }
#else
#include "host/prelude.h"
#endif

// Grid-stride loops: one item for each block, or one for each thread.
#define FOR_BLOCKS(item, count) NO_UNROLL for (Index item = block(); item < (count); item += blocks())
#define FOR_THREADS(item, count) \
  NO_UNROLL for (Index item = block() * kThreads + thread(); item < (count); item += blocks() * kThreads)

DEVICE float mad(float a, float b, float c) { return __builtin_fmaf(a, b, c); }
DEVICE double mad(double a, double b, double c) { return __builtin_fma(a, b, c); }
DEVICE Index least(Index a, Index b) { return a < b ? a : b; }
DEVICE Index tiles(Index length, Index tile) { return (length + tile - 1ull) / tile; }

// Returns index mod radix, and leaves the quotient in index.
DEVICE Index take_digit(Index& index, Index radix) {
  Index above = (unsigned long long)index / radix, digit = index - above * radix;
  index = above;
  return digit;
}

// A pack is 16 aligned bytes, the most that a thread moves in one instruction.
template <class T>
struct Packed {
  typedef T Type __attribute__((vector_size(16)));
};
template <class T>
using Pack = typename Packed<T>::Type;
template <class T>
constexpr int kPack = 16 / sizeof(T);

template <class T>
DEVICE Pack<T> load_pack(const T* from) { return *reinterpret_cast<const Pack<T>*>(from); }
template <class T>
DEVICE void store_pack(T* to, Pack<T> pack) { *reinterpret_cast<Pack<T>*>(to) = pack; }

// Combines, in a fixed order, the values of the threads that are congruent modulo width, a power of
// two. Threads 0 to width - 1 get the results.
template <class Combine>
DEVICE double block_reduce(double value, int width, Combine combine) {
  SHARED double values[kThreads];
  NO_UNROLL for (int half = kThreads / 2; half >= width; half /= 2) {
    if (thread() >= half && thread() < 2 * half) values[thread()] = value;
    barrier();
    if (thread() < half) value = combine(value, values[thread() + half]);
  }
  barrier();
  return value;
}

DEVICE double block_sum(double value, int width) {
  return block_reduce(value, width, [](double a, double b) { return a + b; });
}

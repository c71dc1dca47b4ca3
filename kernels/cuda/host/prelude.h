// What prelude.cuh needs in order to compile the kernels as plain C++.
#pragma once

#define DEVICE static inline
#define METHOD
#define SHARED __attribute__((aligned(16))) static
#define UNROLL
#define UNROLL_BY_4
#define NO_UNROLL
#define ENTRY(name, resident, Arguments, ...) \
  extern "C" void name(const void* a) { __VA_ARGS__(Arguments(*static_cast<const Arguments*>(a))); }

inline long long afresh(long long v) { return v; }

double exchange(double v, int lane, int lanes);
template <class T>
T from_lane(T v, int lane, int lanes) { return exchange(v, lane, lanes); }

int thread();
long long block();
long long blocks();
void barrier();
// Blocks run one after another here, so the driver offers no launch in which they wait for each other.
inline void fence() {}
inline void add_one(unsigned long long* count) { ++*count; }

using Kernel = void (*)(const void* arguments);
void run_grid(Kernel kernel, const void* arguments, long long blocks, int threads);

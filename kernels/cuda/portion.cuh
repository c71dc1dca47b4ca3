// A card that drives a display stops any launch after a few seconds. So a kernel whose work grows faster than
// its data takes a run of its items in each launch.
#pragma once
#include "prelude.cuh"

// It is the last field of such a kernel's argument.
struct Portion {
  Index first, end;
  Index earlier;  // the blocks of the launches before this one, which have their own parts of a sum
};

// One item for each block; or kThreads to an item, of so many in all.
#define FOR_PORTION(item, portion) NO_UNROLL for (Index item = (portion).first + block(); item < (portion).end; item += blocks())
#define FOR_THREADS_OF(i, count, portion) \
  FOR_PORTION(item_, portion) if (const Index i = item_ * kThreads + thread(); i < (count))

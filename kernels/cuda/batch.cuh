// The short steps of a sweep, many in one launch. Each of them takes a card less time than a launch
// takes the host, and a Tucker sweep has hundreds.
#pragma once
#include "chain.cuh"
#include "columns.cuh"
#include "counts.cuh"
#include "entrywise.cuh"
#include "rows.cuh"
#include "squares.cuh"
#include "sums.cuh"
#include "surrogate.cuh"
#include "update.cuh"

// A step is a word that holds its length and its kind, and then its own argument. Several steps on
// several blocks need a cooperative launch, so that all the blocks run at once.
struct Batch {
  unsigned long long* arrivals;  // of blocks at the end of a step, since the fit began
  Index earlier;                 // those before this launch
  Index length;
  Index words[509];  // to the 4 KB that a launch may carry
};

// Returns when every block has come this far, and what it wrote can be read.
DEVICE void meet(unsigned long long* arrivals, Index all) {
  barrier();
  if (blocks() == 1) return;
  if (thread() == 0) {
    fence();
    add_one(arrivals);
    while (Index(*static_cast<volatile unsigned long long*>(arrivals)) < all) continue;
    fence();
  }
  barrier();
}

template <class Argument>
DEVICE Argument argument(const Batch& p, int at) {
  Index words[sizeof(Argument) / 8];
  UNROLL for (unsigned i = 0; i < sizeof(Argument) / 8; i++) words[i] = p.words[at + i];
  return __builtin_bit_cast(Argument, words);
}

// Writes the 32-bit words that follow. Unlike a copy from the host, that never waits for the kernels before it.
struct Put {
  unsigned* out;
  Index count;
};

DEVICE void put(const Batch& p, int at) {
  const Put a = argument<Put>(p, at);
  FOR_THREADS(i, a.count) a.out[i] = p.words[at + 2 + i / 2] >> i % 2 * 32;
}

template <class T>
struct Copy {
  T* out;
  const T* in;
  Index count;
};

template <class T>
DEVICE void copy(const Copy<T>& p) {
  FOR_THREADS(i, p.count) p.out[i] = p.in[i];
}

// A core of before x rank x after times a square matrix, an entry to a thread: it is too small for the tiles of chain.cuh.
template <class T>
struct CoreProduct {
  T* out;
  const T *core, *u;
  Index count, rank, after;
};

template <class T>
DEVICE void core_product(const CoreProduct<T>& p) {
  const unsigned rank = p.rank, after = p.after;
  FOR_THREADS(i, p.count) {
    const unsigned j = unsigned(i) / after % rank;
    const T *fibre = p.core + (i - j * after), *column = p.u + j * rank;
    T sum = 0;
    UNROLL_BY_4 for (unsigned k = 0; k < rank; k++) sum = mad(fibre[k * after], column[k], sum);
    p.out[i] = sum;
  }
}

// Any other small product, likewise. The terms of both operands have the same run.
template <class T>
DEVICE void small_product(const Multiply<T>& p) {
  FOR_THREADS(i, p.rows * p.columns) {
    Index column = i;
    const Index row = take_digit(column, p.rows);
    const T *x = p.x + offset(p.x_rows, row), *u = p.u + column * p.u_column;
    T sum = 0;
    NO_UNROLL for (Index done = 0; done < p.depth; done += p.x_depth.run, x += p.x_depth.jump, u += p.u_depth.jump)
      UNROLL_BY_4 for (int k = 0; k < p.x_depth.run; k++) sum = mad(x[k * p.x_depth.step], u[k * p.u_depth.step], sum);
    p.out[offset(p.out_rows, row) + column * p.out_column] = sum;
  }
}

// Package backend/cuda has the kinds by name, in this order.
template <class T>
DEVICE void take_step(const Batch& p, int kind, int at) {
  switch (kind) {
    case 0: return put(p, at);
    case 1: return copy(argument<Copy<T>>(p, at));
    case 2: return combine(argument<Combine<T>>(p, at));
    case 3: return core_product(argument<CoreProduct<T>>(p, at));
    case 4: return scale_columns(argument<ScaleColumns<T>>(p, at));
    case 5: return scale_rows(argument<ScaleRows<T>>(p, at));
    case 6: return mix(argument<Mix<T>>(p, at));
    case 7: return pairs(argument<Pairs<T>>(p, at));
    case 8: return times_g(argument<TimesG<T>>(p, at));
    case 9: return apportion(argument<Apportion<T>>(p, at));
    case 10: return stretch(argument<Stretch<T>>(p, at));
    case 11: return gram(argument<RowSums<T>>(p, at));
    case 12: return column_norms(argument<RowSums<T>>(p, at));
    case 13: return peaks(argument<Peaks<T>>(p, at));
    case 14: return reduce(argument<Reduce<double>>(p, at));
    case 15: return hadamard(argument<Hadamard>(p, at));
    case 16: return symmetrise(argument<Symmetrise<T>>(p, at));
    case 17: return combine_sums(argument<CombineSums>(p, at));
    case 18: return triangle(argument<OfSquare>(p, at));
    case 19: return step_sizes(argument<OfSquare>(p, at));
    case 20: return quadratic(argument<Quadratic<T>>(p, at));
    case 21: return reduce(argument<Reduce<T>>(p, at));
    case 22: return small_product(argument<Multiply<T>>(p, at));
    case 23: return project_columns(argument<ProjectColumns<T>>(p, at));
  }
}

template <class T>
DEVICE void batch(const Batch& p) {
  Index arrived = p.earlier;
  NO_UNROLL for (int at = 0;;) {
    const int head = p.words[at++];
    take_step<T>(p, head & 0xff, at);
    if (at += head >> 8; at >= p.length) break;
    meet(p.arrivals, arrived += blocks());
  }
}

// Sums over the rows of a factor, and the second stage of every sum that is split between blocks.
// There are no atomics, so the same launch always gives the same bits.
#pragma once
#include "prelude.cuh"

// Adds up parts matrices of rows x columns, in float64.
template <class T>
struct Reduce {
  T* out;
  Index pitch;  // entries from one column of out to the next
  const T* in;
  Index rows, columns, parts;
  Index width;  // entries to a block, a power of two; the other threads share out the parts
  Index add;    // whether out's own value is a term
};

template <class T>
DEVICE void reduce(const Reduce<T>& p) {
  const Index count = p.rows * p.columns;
  const int width = p.width;
  FOR_BLOCKS(item, tiles(count, width)) {
    Index entry = item * width + thread() % width;
    double sum = 0;
    if (entry < count)
      for (Index part = thread() / width; part < p.parts; part += kThreads / width) sum += p.in[part * count + entry];
    sum = block_sum(sum, width);
    if (thread() < width && entry < count) {
      const Index row = take_digit(entry, p.rows);
      T& out = p.out[entry * p.pitch + row];
      out = p.add ? out + sum : sum;
    }
  }
}

template <class T>
struct RowSums {
  double* out;  // one result for each span of rows
  const T* a;
  Index pitch;  // entries from one column of a to the next
  Index rows, rank, span;
};

// A block forms 16 x 16 of the Gram matrix, summing kDepth rows in T and those sums in float64.
// Entries (j, k) and (k, j) add the same products in the same order, so they are equal.
template <class T>
DEVICE void gram(const RowSums<T>& p) {
  constexpr int V = kPack<T>, kSide = 16, kDepth = 32, kOwn = kSide * kSide / kThreads, kStep = kSide / kOwn;
  SHARED T left[kSide][kDepth + V];
  SHARED T right[kSide][kDepth + V];
  const int j = thread() % kSide, k = thread() / kSide;
  const Index sides = tiles(p.rank, kSide);

  FOR_BLOCKS(item, sides * sides * tiles(p.rows, p.span)) {
    Index part = item;
    const Index j0 = take_digit(part, sides) * kSide, k0 = take_digit(part, sides) * kSide;
    const Index end = least((part + 1) * p.span, p.rows);
    const bool wanted = j0 + j < p.rank && k0 + k < p.rank;

    double total[kOwn] = {};
    NO_UNROLL for (Index i0 = part * p.span; i0 < end; i0 += kDepth) {
      const int i = thread() % kDepth, depth = least(end - i0, kDepth);
      barrier();
      UNROLL for (int n = 0; n < kSide; n += kThreads / kDepth) {
        const int c = n + thread() / kDepth;
        left[c][i] = i < depth && j0 + c < p.rank ? p.a[(j0 + c) * p.pitch + i0 + i] : 0;
        right[c][i] = i < depth && k0 + c < p.rank ? p.a[(k0 + c) * p.pitch + i0 + i] : 0;
      }
      barrier();
      if (!wanted) continue;
      T sum[kOwn] = {};
      NO_UNROLL for (int at = 0; at < depth; at += V)
        UNROLL for (int n = 0; n < kOwn; n++) {
          const Pack<T> a = load_pack(&left[j][at]), b = load_pack(&right[k + n * kStep][at]);
          UNROLL for (int v = 0; v < V; v++) sum[n] = mad(a[v], b[v], sum[n]);
        }
      UNROLL for (int n = 0; n < kOwn; n++) total[n] += sum[n];
    }
    UNROLL for (int n = 0; n < kOwn; n++)
      if (Index column = k0 + k + n * kStep; wanted && column < p.rank)
        p.out[(part * p.rank + column) * p.rank + j0 + j] = total[n];
  }
}

// The 1-norm of each column, then the squared 2-norm of each.
template <class T>
DEVICE void column_norms(const RowSums<T>& p) {
  FOR_BLOCKS(item, p.rank * tiles(p.rows, p.span)) {
    Index part = item;
    const Index j = take_digit(part, p.rank), end = least((part + 1) * p.span, p.rows);
    double magnitudes = 0, squares = 0;
    for (Index i = part * p.span + thread(); i < end; i += kThreads) {
      const double v = p.a[j * p.pitch + i];
      magnitudes += __builtin_fabs(v);
      squares = mad(v, v, squares);
    }
    magnitudes = block_sum(magnitudes, 1);
    squares = block_sum(squares, 1);
    if (thread() == 0) {
      p.out[2 * part * p.rank + j] = magnitudes;
      p.out[(2 * part + 1) * p.rank + j] = squares;
    }
  }
}

// For each slice j of a before x count x after array, the sum of its magnitudes; then the largest.
template <class T>
struct Peaks {
  double* out;
  const T* a;
  Index before, count, after;
};

template <class T>
DEVICE void peaks(const Peaks<T>& p) {
  const auto larger = [](double a, double b) { return a > b ? a : b; };
  FOR_BLOCKS(j, p.count) {
    double sum = 0, peak = 0;
    NO_UNROLL for (Index i = thread(); i < p.before * p.after; i += kThreads) {
      Index b = i;
      const Index a = take_digit(b, p.after);
      const double v = __builtin_fabs(p.a[(b * p.count + j) * p.after + a]);
      sum += v;
      peak = larger(peak, v);
    }
    sum = block_sum(sum, 1);
    peak = block_reduce(peak, 1, larger);
    if (thread() == 0) {
      p.out[j] = sum;
      p.out[p.count + j] = peak;
    }
  }
}

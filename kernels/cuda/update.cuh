// Kernels that need A G. A thread has one row of A and forms kPanel columns of the product at a
// time in registers, so the rank has no limit and each entry that is loaded is used kPanel times.
#pragma once
#include "entrywise.cuh"
#include "portion.cuh"

constexpr int kPanel = 8;

template <class T>
struct Problem {
  const double* g;
  const T* m;
  Index rows, rank;
};

// Copies n rows of G from k0 on, and kPanel columns from j0 on, with zeros past the rank.
template <class S, class T>
DEVICE void stage_g(S (*to)[kPanel], const Problem<T>& b, Index k0, int n, Index j0) {
  const int j = thread() % kPanel;
  NO_UNROLL for (int k = thread() / kPanel; k < n; k += kThreads / kPanel)
    to[k][j] = k0 + k < b.rank && j0 + j < b.rank ? b.g[(k0 + k) * b.rank + j0 + j] : 0;
}

// Adds columns j0 and on of row i of A G to sum, where entry(at) is A at an offset. The whole block
// calls it; threads past the last row only help to stage G.
template <class S, class T, class Entry>
DEVICE void add_panel(S (&sum)[kPanel], const Problem<T>& b, Index i, Index j0, Entry entry) {
  constexpr int kChunk = 128, V = kPack<S>;
  SHARED S g[kChunk][kPanel];
  NO_UNROLL for (Index k0 = 0; k0 < b.rank; k0 += kChunk) {
    const int n = least(b.rank - k0, kChunk);
    barrier();
    stage_g(g, b, k0, n, j0);
    barrier();
    if (i >= b.rows) continue;
    UNROLL_BY_4 for (int k = 0; k < n; k++) {
      const S a = entry((k0 + k) * b.rows + i);
      UNROLL for (int j = 0; j < kPanel; j++) sum[j] = mad(a, load_pack(&g[k][j / V * V])[j % V], sum[j]);
    }
  }
}

template <class T>
struct ProxGradient {
  T* out;
  const T *a, *previous;
  Problem<T> b;
  Penalty penalty;
  double omega, step;  // step is 1/L
  Portion portion;
};

template <class T>
DEVICE void prox_gradient(const ProxGradient<T>& p) {
  const Problem<T>& b = p.b;
  const T omega = p.omega, step = p.step, threshold = p.penalty.l1 * p.step;
  const auto extrapolated = [&](Index at) { return mad(omega, p.a[at] - p.previous[at], p.a[at]); };
  const Index panels = tiles(b.rank, kPanel);
  FOR_PORTION(item, p.portion) {
    Index rest = item;
    const Index j0 = take_digit(rest, panels) * kPanel, i = rest * kThreads + thread();
    T sum[kPanel] = {};
    add_panel(sum, b, i, j0, extrapolated);
    UNROLL for (int j = 0; j < kPanel; j++)
      if (Index at = (j0 + j) * b.rows + i; i < b.rows && j0 + j < b.rank)
        p.out[at] = prox(mad(step, b.m[at] - sum[j], extrapolated(at)), threshold, p.penalty);
  }
}

template <class T>
struct TimesG {
  T* out;
  const T* a;
  Problem<T> b;  // without its m
  Portion portion;
};

template <class T>
DEVICE void times_g(const TimesG<T>& p) {
  const Problem<T>& b = p.b;
  const Index panels = tiles(b.rank, kPanel);
  FOR_PORTION(item, p.portion) {
    Index rest = item;
    const Index j0 = take_digit(rest, panels) * kPanel, i = rest * kThreads + thread();
    T sum[kPanel] = {};
    add_panel(sum, b, i, j0, [&](Index at) { return p.a[at]; });
    UNROLL for (int j = 0; j < kPanel; j++)
      if (i < b.rows && j0 + j < b.rank) p.out[(j0 + j) * b.rows + i] = sum[j];
  }
}

template <class T>
struct Quadratic {
  double* out;  // one number for each share of each portion
  const T* a;
  Problem<T> b;
  Index shares;  // which do not depend on the grid, since that is a batch's
  Portion portion;
};

// All in float64: the caller takes the small difference between this and half the data's squared norm.
template <class T>
DEVICE void quadratic(const Quadratic<T>& p) {
  const Problem<T>& b = p.b;
  const Index panels = tiles(b.rank, kPanel);
  FOR_BLOCKS(share, p.shares) {
    double total = 0;
    NO_UNROLL for (Index item = p.portion.first + share; item < p.portion.end; item += p.shares) {
      Index rest = item;
      const Index j0 = take_digit(rest, panels) * kPanel, i = rest * kThreads + thread();
      double sum[kPanel] = {};
      add_panel(sum, b, i, j0, [&](Index at) { return p.a[at]; });
      UNROLL for (int j = 0; j < kPanel; j++)
        if (Index at = (j0 + j) * b.rows + i; i < b.rows && j0 + j < b.rank) total += p.a[at] * (sum[j] / 2 - b.m[at]);
    }
    total = block_sum(total, 1);
    if (thread() == 0) p.out[p.portion.earlier + share] = total;
  }
}

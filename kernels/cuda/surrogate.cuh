// Kernels on the surrogate of package internal/ops. A thread has one row.
#pragma once
#include "rows.cuh"

template <class T>
struct Surrogate {
  const double* g;
  const T *m, *centre, *h;
  Index rows, rank, h_columns;  // 0 without an h
  double stiffness;
  Penalty penalty;
  double negligible;

  // Entry (j, k) of row i's G.
  METHOD T curvature(Index i, Index j, Index k) const {
    const Index column = h_columns > rank ? (j > k ? pair(j, k) : pair(k, j)) : h_columns > 0 && j == k ? j : -1;
    return column < 0 ? T(g[j * rank + k]) : mad(T(stiffness), h[column * rows + i], T(g[j * rank + k]));
  }

  // The way down for entry (i, j) of a.
  METHOD T descent(const T* a, Index i, Index j) const {
    T sum = m[j * rows + i];
    NO_UNROLL for (Index k = 0; k < rank; k++) sum = mad(-curvature(i, j, k), a[k * rows + i] - centre[k * rows + i], sum);
    return sum;
  }

  METHOD T step(const T* a, Index i, Index j, T metric) const {
    const T v = a[j * rows + i];
    return metric > T(negligible) ? prox(v + descent(a, i, j) / metric, T(penalty.l1) / metric, penalty) : bound(penalty.l1 > 0 ? T(0) : v, penalty);
  }
};

template <class T>
struct Diagonals {
  T* out;
  Surrogate<T> s;
  double times, plus;
  Portion portion;
};

template <class T>
DEVICE void diagonals(const Diagonals<T>& p) {
  FOR_THREADS_OF(item, p.s.rows * p.s.rank, p.portion) {
    Index j = item;
    const Index i = take_digit(j, p.s.rows);
    p.out[item] = mad(T(p.times), p.s.curvature(i, j, j), T(p.plus));
  }
}

template <class T>
struct StepRows {
  T* out;
  Surrogate<T> s;
  const T *a, *metric;
  Portion portion;
};

template <class T>
DEVICE void step_rows(const StepRows<T>& p) {
  FOR_THREADS_OF(item, p.s.rows * p.s.rank, p.portion) {
    Index j = item;
    const Index i = take_digit(j, p.s.rows);
    p.out[item] = p.s.step(p.a, i, j, p.metric[item]);
  }
}

template <class T>
struct TradeRows {
  T* a;  // updated in place
  Surrogate<T> s;
  Index most, passes;
  double slack;  // a share of a curvature or a gain that rounding could make
  Index lo, hi;  // the entries that a pass of keep_few takes
  Portion portion;
};

template <class T>
DEVICE void keep_sum(const TradeRows<T>& p, Index i) {
  const Surrogate<T>& s = p.s;
  const auto a = [&](Index j) -> T& { return p.a[j * s.rows + i]; };
  Index k = 0;
  NO_UNROLL for (Index j = 1; j < s.rank; j++) k = a(j) > a(k) ? j : k;
  NO_UNROLL for (Index j = 0; j < s.rank; j++) {
    const T own = s.curvature(i, j, j) + s.curvature(i, k, k), between = own - 2 * s.curvature(i, j, k);
    const T g = between > T(p.slack) * own ? between : T(p.slack) * own;
    if (j == k || !(g > T(s.negligible))) continue;
    T move = (s.descent(p.a, i, j) - s.descent(p.a, i, k)) / g;
    move = move < -a(j) ? -a(j) : move > a(k) ? a(k) : move;
    a(j) += move, a(k) -= move;
  }
}

template <class T>
DEVICE void keep_few(const TradeRows<T>& p, Index i) {
  const Surrogate<T>& s = p.s;
  const auto a = [&](Index j) -> T& { return p.a[j * s.rows + i]; };
  NO_UNROLL for (Index j = p.lo; j < p.hi; j++) {
    const T g = s.curvature(i, j, j), own = s.descent(p.a, i, j) - T(s.penalty.l1);
    if (!(g > T(s.negligible))) continue;
    Index count = 0, leaver = -1;
    NO_UNROLL for (Index k = 0; k < s.rank; k++) count += a(k) > 0;
    if (a(j) > 0 || count < p.most) {
      a(j) = a(j) + own / g > 0 ? a(j) + own / g : 0;
      continue;
    }
    double best = 0, value = 0;
    NO_UNROLL for (Index k = 0; k < s.rank; k++) {
      if (!(a(k) > 0)) continue;
      const double v = a(k), pull = own + v * s.curvature(i, j, k);
      const double cost = v * (s.descent(p.a, i, k) - s.penalty.l1 + v * s.curvature(i, k, k) / 2);
      const double gain = (pull > 0 ? (1 - p.slack) * pull * pull / (2 * double(g)) : 0) - cost;
      if (gain > best) best = gain, leaver = k, value = pull > 0 ? pull / g : 0;
    }
    if (leaver >= 0) a(leaver) = 0, a(j) = value;
  }
}

template <class T>
DEVICE void trade_rows(const TradeRows<T>& p) {
  FOR_THREADS_OF(i, p.s.rows, p.portion)
    NO_UNROLL for (Index pass = 0; pass < p.passes; pass++) p.most == 0 ? keep_sum(p, i) : keep_few(p, i);
}

template <class T>
struct KeepLargest {
  T* a;  // updated in place
  Index rows, rank, most;
  Portion portion;
};

// It drops the least of a row until few enough are left.
template <class T>
DEVICE void keep_largest(const KeepLargest<T>& p) {
  FOR_THREADS_OF(i, p.rows, p.portion)
    NO_UNROLL for (Index count = p.most + 1; count > p.most; count--) {
      Index lowest = -1;
      count = 0;
      NO_UNROLL for (Index at = i; at < p.rank * p.rows; at += p.rows)
        if (p.a[at] > 0) count++, lowest = lowest < 0 || p.a[at] <= p.a[lowest] ? at : lowest;
      if (count > p.most) p.a[lowest] = 0;
    }
}

template <class T>
struct ScaleRows {
  T* out;
  const T *a, *weights;
  Index rows, rank;
};

template <class T>
DEVICE void scale_rows(const ScaleRows<T>& p) {
  FOR_THREADS(item, p.rows * p.rank) {
    Index j = item;
    const double weight = p.weights[take_digit(j, p.rows)];
    p.out[item] = p.a[item] * T(__builtin_sqrt(weight > 0 ? weight : 0));
  }
}

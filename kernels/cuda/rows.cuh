// Kernels in which a thread has one row of a factor, and shares nothing with the others.
#pragma once
#include "entrywise.cuh"
#include "portion.cuh"

// The column that holds the product of columns j and k, for k <= j.
DEVICE Index pair(Index j, Index k) { return j * (j + 1) / 2 + k; }

template <class T>
struct Pairs {
  T* out;
  const T* a;
  Index rows, rank, squares;  // with the last, it forms only those
};

template <class T>
DEVICE void pairs(const Pairs<T>& p) {
  FOR_THREADS(item, p.rows * p.rank) {
    Index j = item;
    const Index i = take_digit(j, p.rows);
    for (Index k = p.squares ? j : 0; k <= j; k++) p.out[(p.squares ? j : pair(j, k)) * p.rows + i] = p.a[item] * p.a[k * p.rows + i];
  }
}

// out = prox(A weights + beta b), where out and b are single columns.
template <class T>
struct Mix {
  T* out;
  const T *a, *b;
  const double* weights;
  Index rows, rank;
  double beta;
  Penalty penalty;
};

template <class T>
DEVICE void mix(const Mix<T>& p) {
  FOR_THREADS(i, p.rows) {
    T sum = T(p.beta) * p.b[i];
    for (Index k = 0; k < p.rank; k++) sum = mad(T(p.weights[k]), p.a[k * p.rows + i], sum);
    p.out[i] = prox(sum, T(p.penalty.l1), p.penalty);
  }
}

template <class T>
struct Simplex {
  T* a;  // updated in place
  Index rows, rank;
  double total;
  Portion portion;
};

// Michelot's method, on the entries less the largest.
template <class T>
DEVICE void simplex(const Simplex<T>& p) {
  FOR_THREADS_OF(i, p.rows, p.portion) {
    const auto a = [&](Index j) -> T& { return p.a[j * p.rows + i]; };
    double top = a(0), threshold = -p.total;
    for (Index j = 1; j < p.rank; j++) top = a(j) > top ? a(j) : top;
    NO_UNROLL for (Index above = p.rank + 1;;) {
      Index count = 0;
      double sum = -p.total;
      for (Index j = 0; j < p.rank; j++)
        if (const double v = a(j) - top; v > threshold) count++, sum += v;
      if (count >= above || count == 0) break;
      above = count, threshold = sum / count;
    }
    for (Index j = 0; j < p.rank; j++) a(j) = a(j) - top > threshold ? a(j) - top - threshold : 0;
  }
}

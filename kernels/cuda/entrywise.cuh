// Kernels in which each entry is a thread's own business.
#pragma once
#include "prelude.cuh"

struct Penalty {
  double l1;
  Index is_signed;
  double least, most;
};

template <class T>
DEVICE T bound(T v, Penalty r) {
  return v < T(r.least) ? T(r.least) : v > T(r.most) ? T(r.most) : v;
}

// Entries that are cut become +0.
template <class T>
DEVICE T prox(T v, T threshold, Penalty r) {
  return bound<T>(v > threshold ? v - threshold : r.is_signed && v < -threshold ? v + threshold : 0, r);
}

template <class T>
struct Combine {
  T* out;
  const T *a, *b;
  Index count;
  double alpha, beta;
  Penalty penalty;
};

template <class T>
DEVICE void combine(const Combine<T>& p) {
  FOR_THREADS(i, p.count) p.out[i] = prox(mad(T(p.alpha), p.a[i], T(p.beta) * p.b[i]), T(p.penalty.l1), p.penalty);
}

template <class T>
struct Multiplicative {
  T* out;
  const T *a, *m, *product;
  Index count;
  double l1, negligible, vanishing;
};

template <class T>
DEVICE void multiplicative(const Multiplicative<T>& p) {
  FOR_THREADS(i, p.count) {
    const T m = p.m[i], below = p.product[i] + T(p.l1) + (m < 0 ? -m : 0);
    const T v = below > T(p.negligible) ? p.a[i] * (m < 0 ? 0 : m) / below : p.a[i];
    p.out[i] = v < T(p.vanishing) ? 0 : v;
  }
}

template <class T>
struct ScaleColumns {
  T* out;
  const T* a;
  const double* scales;
  Index rows, rank;
};

template <class T>
DEVICE void scale_columns(const ScaleColumns<T>& p) {
  FOR_THREADS(i, p.rows * p.rank) p.out[i] = p.scales[i / p.rows] * p.a[i];
}

// Moves entries first to first + count - 1 of a row-major matrix to their places on the device.
template <class T>
struct Arrange {
  T *out, *mask;  // NaN becomes 0 in both, and the rest 1 in the mask, which may be null
  const T* in;
  Index first, count, columns, row_stride, column_stride;
  double scale;  // may be beyond the range of float32, though the products are not
};

template <class T>
DEVICE void arrange(const Arrange<T>& p) {
  FOR_THREADS(i, p.count) {
    Index row = p.first + i;
    const Index column = take_digit(row, p.columns);
    const Index at = row * p.row_stride + column * p.column_stride;
    const bool observed = p.in[i] == p.in[i];
    p.out[at] = observed ? p.scale * p.in[i] : 0;
    if (p.mask) p.mask[at] = observed;
  }
}

// Copies some rows from one column-major matrix to another.
template <class T>
struct CopyRows {
  T* out;
  const T* in;
  Index out_pitch, in_pitch, rows, columns;
};

template <class T>
DEVICE void copy_rows(const CopyRows<T>& p) {
  FOR_THREADS(i, p.rows * p.columns) {
    Index column = i;
    const Index row = take_digit(column, p.rows);
    p.out[column * p.out_pitch + row] = p.in[column * p.in_pitch + row];
  }
}

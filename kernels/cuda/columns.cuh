// Kernels in which a block has one column of a factor. Package internal/ops defines the sets, and numbers
// them in the same order.
#pragma once
#include "counts.cuh"

#define FOR_ROWS(i, rows) NO_UNROLL for (Index i = thread(); i < (rows); i += kThreads)

// block_reduce, for every thread.
template <class Combine>
DEVICE double for_all(double value, Combine combine) {
  SHARED double result;
  value = block_reduce(value, 1, combine);
  if (thread() == 0) result = value;
  barrier();
  return result;
}

DEVICE double sum_for_all(double value) {
  return for_all(value, [](double a, double b) { return a + b; });
}

template <class T>
DEVICE void into_ball(T* v, Index rows, double radius) {
  double squares = 0;
  FOR_ROWS(i, rows) squares = mad(double(v[i]), double(v[i]), squares);
  const double length = __builtin_sqrt(sum_for_all(squares));
  if (length > radius) FOR_ROWS(i, rows) v[i] *= T(radius / length);
}

enum ColumnKind { kBall };

template <class T>
struct ProjectColumns {
  T* a;  // updated in place
  Index rows, count, kind;
  double size;
};

template <class T>
DEVICE void project_columns(const ProjectColumns<T>& p) {
  FOR_BLOCKS(j, p.count) {
    if (p.kind == kBall) into_ball(p.a + j * p.rows, p.rows, p.size);
  }
}

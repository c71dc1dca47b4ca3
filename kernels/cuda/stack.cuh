// Kernels on a factor that is several matrices, one below another. A block has one of them.
#pragma once
#include "prelude.cuh"

template <class T>
struct Stack {
  T* out;  // of stack_products
  const T* a;
  double* squares;
  const double* cuts;
  Index rows, rank, count;
};

template <class T>
DEVICE void stack_grams(const Stack<T>& p) {
  FOR_BLOCKS(k, p.count) {
    const Index lo = Index(p.cuts[k]), hi = Index(p.cuts[k + 1]);
    NO_UNROLL for (Index entry = thread(); entry < p.rank * p.rank; entry += kThreads) {
      Index j = entry;
      const T* u = p.a + take_digit(j, p.rank) * p.rows;
      const T* v = p.a + j * p.rows;
      double sum = 0;
      NO_UNROLL for (Index i = lo; i < hi; i++) sum = mad(double(u[i]), double(v[i]), sum);
      p.squares[k * p.rank * p.rank + entry] = sum;
    }
  }
}

template <class T>
DEVICE void stack_products(const Stack<T>& p) {
  FOR_BLOCKS(k, p.count) {
    const Index lo = Index(p.cuts[k]), rows = Index(p.cuts[k + 1]) - lo;
    const double* g = p.squares + k * p.rank * p.rank;
    NO_UNROLL for (Index entry = thread(); entry < rows * p.rank; entry += kThreads) {
      Index j = entry;
      const Index i = lo + take_digit(j, rows);
      T sum = 0;
      NO_UNROLL for (Index r = 0; r < p.rank; r++) sum = mad(p.a[r * p.rows + i], T(g[r * p.rank + j]), sum);
      p.out[j * p.rows + i] = sum;
    }
  }
}

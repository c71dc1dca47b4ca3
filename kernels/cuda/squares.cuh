// Arithmetic on Gram matrices and the like, in float64, which spares their trip to the host.
#pragma once
#include "prelude.cuh"

// The entrywise product of a and b, plus ridge on the diagonal. A null input is left out.
struct Hadamard {
  double* out;
  const double *a, *b, *ridge;
  Index count, rank;
};

DEVICE void hadamard(const Hadamard& p) {
  FOR_THREADS(i, p.count) {
    Index j = i;
    const bool diagonal = take_digit(j, p.rank + 1) == 0;
    p.out[i] = (p.a ? p.a[i] : 1) * (p.b ? p.b[i] : 1) + (p.ridge && diagonal ? p.ridge[j] : 0);
  }
}

// The symmetric part of a, plus ridge on the diagonal. With a null ridge, its transpose.
template <class T>
struct Symmetrise {
  double* out;
  const T* a;
  const double* ridge;
  Index rank;
};

template <class T>
DEVICE void symmetrise(const Symmetrise<T>& p) {
  FOR_THREADS(i, p.rank * p.rank) {
    Index j = i;
    const Index k = take_digit(j, p.rank);
    const double mirrored = p.a[k * p.rank + j];
    p.out[i] = p.ridge ? (p.a[i] + mirrored) / 2 + (j == k ? p.ridge[j] : 0) : mirrored;
  }
}

struct CombineSums {
  double* out;
  const double *a, *b;
  Index count;
  double alpha, beta;
};

DEVICE void combine_sums(const CombineSums& p) {
  FOR_THREADS(i, p.count) p.out[i] = p.alpha * p.a[i] + p.beta * p.b[i];
}

struct OfSquare {
  double* out;
  const double* g;
  Index rank;
  double least;  // for step_sizes
};

DEVICE void triangle(const OfSquare& p) {
  FOR_THREADS(i, p.rank * p.rank) {
    Index j = i;
    if (const Index k = take_digit(j, p.rank); k <= j) p.out[j * (j + 1) / 2 + k] = p.g[i];
  }
}

DEVICE void step_sizes(const OfSquare& p) {
  FOR_THREADS(j, p.rank) {
    double sum = 0;
    NO_UNROLL for (Index k = 0; k < p.rank; k++)
      if (const double square = p.g[k * (p.rank + 1)]; square > 0)
        sum += __builtin_fabs(p.g[k * p.rank + j]) * __builtin_sqrt(p.g[j * (p.rank + 1)] / square);
    p.out[j] = sum > p.least ? 1 / sum : 0;
  }
}

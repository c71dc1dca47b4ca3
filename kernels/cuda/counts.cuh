// The multiplicative steps that lower a divergence.
#pragma once
#include "losses.cuh"

template <class T>
struct Apportion {
  T* out;
  const T *a, *m, *exposure;  // the last may be null
  const double *costs, *ridge;
  Index rows, rank;
  double floor;
  Penalty penalty;
  double negligible, vanishing;
  double total;  // of a column, for apportion_columns
};

template <class T>
DEVICE void apportion(const Apportion<T>& p) {
  FOR_THREADS(i, p.rows * p.rank) {
    const Index j = i / p.rows;
    const T m = p.m[i], least = p.negligible;
    T v = p.a[i], share = v * m, cost = p.costs[j] + p.penalty.l1;
    if (m > 0 && share < T(p.floor)) share = p.floor;
    if (p.exposure && p.exposure[i] > 0) cost += p.exposure[i];
    const double ridge = p.ridge[j];
    if (ridge > 0) cost = (cost + __builtin_sqrt(double(cost) * cost + 4 * ridge * share)) / 2;
    if (cost > least || ridge > 0) v = quotient(share, cost, p.negligible) - T(p.vanishing);
    p.out[i] = bound<T>(v > 0 ? v : 0, p.penalty);
  }
}

template <class T>
struct Stretch {
  T* out;
  const T *a, *old;
  Index count;
  double beta;
  Penalty penalty;
  double negligible;
};

template <class T>
DEVICE void stretch(const Stretch<T>& p) {
  const T more = 1 + p.beta, less = 1 - p.beta;
  FOR_THREADS(i, p.count) {
    const T a = p.a[i], old = p.old[i];
    p.out[i] = bound(a * quotient(mad(more, a, less * old), mad(less, a, more * old), p.negligible), p.penalty);
  }
}

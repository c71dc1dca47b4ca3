// Exact least squares under a penalty, by the active set method of backend/cpu: a thread solves one
// row at a time, in float64.
#pragma once
#include "update.cuh"

template <class T>
struct LeastSquares {
  T* a;  // updated in place
  Problem<T> b;
  Penalty penalty;
  double epsilon, negligible;
  double* scratch;  // rank * (rank + 3) numbers for each worker, interleaved
  Index workers;    // the threads that take rows
};

template <class T>
struct RowSolver {
  const LeastSquares<T>& p;
  Index worker, i;

  METHOD double& at(Index row, Index k) const { return p.scratch[(row * p.b.rank + k) * p.workers + worker]; }
  METHOD double& a(Index j) const { return at(0, j); }
  METHOD double& step(Index k) const { return at(1, k); }
  METHOD double& free(Index k) const { return at(2, k); }
  METHOD double& l(Index n, Index k) const { return at(3 + n, k); }
  METHOD double g(Index j, Index k) const { return p.b.g[j * p.b.rank + k]; }
  METHOD double m(Index j) const { return p.b.m[j * p.b.rows + i]; }

  METHOD double pull(Index j) const {
    double sum = m(j);
    NO_UNROLL for (Index k = 0; k < p.b.rank; k++) sum = mad(-g(j, k), a(k), sum);
    return sum;
  }

  // The corners on either side of v, which are equal if v is at one.
  METHOD Penalty segment(double v) const {
    Penalty s = p.penalty;
    const bool kinked = s.l1 > 0 || !s.is_signed;
    if (kinked && v >= 0 && s.least < 0) s.least = 0;
    if (kinked && v < 0 && s.most > 0) s.most = 0;
    if (v <= s.least || v >= s.most) s.least = s.most = v;
    return s;
  }

  // A pass of coordinate descent. Returns whether it freed an entry.
  METHOD bool release() const {
    bool freed = false;
    NO_UNROLL for (Index j = 0; j < p.b.rank; j++) {
      const double old = a(j), curvature = g(j, j);
      double v = bound(old, p.penalty);
      if (curvature > p.negligible) {
        a(j) = 0;
        const double force = pull(j), best = prox(force / curvature, p.penalty.l1 / curvature, p.penalty);
        const Penalty s = segment(old);
        const bool held = s.least == s.most;
        const bool real = __builtin_fabs(best - old) * curvature > 0x1p-46 * (__builtin_fabs(m(j)) + __builtin_fabs(force));
        if (!held || real) v = best;
        freed |= held && real;
      }
      a(j) = v;
    }
    return freed;
  }

  // Forms row n of the Cholesky factor of G on the free entries.
  METHOD void factor(Index n, Index j) const {
    double pivot = g(j, j);
    NO_UNROLL for (Index k = 0; k < n; k++) {
      double sum = g(j, Index(free(k)));
      NO_UNROLL for (Index q = 0; q < k; q++) sum = mad(-l(n, q), l(k, q), sum);
      l(n, k) = sum /= l(k, k);
      pivot = mad(-sum, sum, pivot);
    }
    const double large = __builtin_sqrt(p.epsilon) * g(j, j);
    if (!(pivot > -large)) {  // rounding has taken over: an infinite pivot holds the entry
      NO_UNROLL for (Index k = 0; k < n; k++) l(n, k) = 0;
      pivot = __builtin_huge_val();
    }
    l(n, n) = __builtin_sqrt(pivot > 64 * p.epsilon * g(j, j) ? pivot : large);
  }

  // Steps towards the minimum over the free entries. Returns whether a corner stopped it. The first
  // factored rows of the factor are kept for as long as the same entries are free.
  METHOD bool newton(Index& factored) const {
    Index n = 0;
    NO_UNROLL for (Index j = 0; j < p.b.rank; j++) {
      if (const Penalty s = segment(a(j)); s.least == s.most || g(j, j) <= p.negligible) continue;
      if (n >= factored || free(n) != j) {
        free(n) = j;
        factored = n + 1;
        factor(n, j);
      }
      double sum = pull(j) - (a(j) < 0 ? -p.penalty.l1 : p.penalty.l1);
      NO_UNROLL for (Index k = 0; k < n; k++) sum = mad(-l(n, k), step(k), sum);
      step(n) = sum / l(n, n);
      n++;
    }
    double length = 1, corner = 0;
    Index blocker = -1;
    NO_UNROLL for (Index k = n - 1; k >= 0; k--) {
      const double d = step(k) /= l(k, k), v = a(Index(free(k))), end = bound(v + d, segment(v));
      NO_UNROLL for (Index q = 0; q < k; q++) step(q) = mad(-d, l(k, q), step(q));
      if (end != v + d && (end - v) / d <= length) length = (end - v) / d, blocker = free(k), corner = end;
    }
    NO_UNROLL for (Index k = 0; k < n; k++) {
      double& v = a(Index(free(k)));
      v = bound(mad(length, step(k), v), segment(v));
    }
    if (blocker >= 0) a(blocker) = corner;
    return blocker >= 0;
  }
};

template <class T>
DEVICE void least_squares(const LeastSquares<T>& p) {
  FOR_THREADS(worker, p.workers) {
    Index factored = 0;
    NO_UNROLL for (Index i = worker; i < p.b.rows; i += p.workers) {
      const RowSolver<T> s{p, worker, i};
      NO_UNROLL for (Index j = 0; j < p.b.rank; j++) s.a(j) = p.a[j * p.b.rows + i];
      NO_UNROLL for (Index round = 0; round < 10 + 3 * p.b.rank && (s.release() || round == 0); round++)
        while (s.newton(factored)) continue;
      NO_UNROLL for (Index j = 0; j < p.b.rank; j++) p.a[j * p.b.rows + i] = s.a(j);
    }
  }
}

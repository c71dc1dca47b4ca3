// Exact least squares under a penalty, by the active set method of backend/cpu: a thread solves one
// row at a time, in float64.
#pragma once
#include "update.cuh"

// Where a worker has got to. Each round of a row frees some entries, and then takes steps until no corner stops one.
struct Progress {
  Index row, round;  // the latter counts those begun
  Index entry;       // the next to include in the step, or -1 between rounds
  Index free, factored;
};

template <class T>
struct LeastSquares {
  T* a;  // updated in place
  Problem<T> b;
  Penalty penalty;
  double epsilon, negligible;
  double* scratch;  // rank * (rank + 3) numbers for each worker, interleaved
  Index workers;    // the threads that take rows
  Index fuel;       // about how many products each may form in this launch
  Index resumes;
  Progress* progress;  // of each
  Index* unfinished;   // set if any has rows left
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

  // Adds entry j, if it is free, to the n of the step that is being formed. The first factored rows of the
  // factor are kept for as long as the same entries are free. Returns about how many products that took.
  METHOD Index include(Index j, Index& n, Index& factored) const {
    if (const Penalty s = segment(a(j)); s.least == s.most || g(j, j) <= p.negligible) return 1;
    Index work = p.b.rank + n;
    if (n >= factored || free(n) != j) {
      free(n) = j;
      factored = n + 1;
      factor(n, j);
      work += n * n / 2;
    }
    double sum = pull(j) - (a(j) < 0 ? -p.penalty.l1 : p.penalty.l1);
    NO_UNROLL for (Index k = 0; k < n; k++) sum = mad(-l(n, k), step(k), sum);
    step(n) = sum / l(n, n);
    n++;
    return work;
  }

  // Steps towards the minimum over the n free entries. Returns whether a corner stopped it.
  METHOD bool newton(Index n) const {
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

// Returns whether the worker has finished its rows. If its fuel runs out first, it can go on from where it is.
template <class T>
DEVICE bool solve_rows(const LeastSquares<T>& p, Index worker, Progress& at) {
  const Index rank = p.b.rank;
  NO_UNROLL for (Index fuel = p.fuel; at.row < p.b.rows; at.row += p.workers, at.round = 0) {
    const RowSolver<T> s{p, worker, at.row};
    if (at.round == 0) NO_UNROLL for (Index j = 0; j < rank; j++) s.a(j) = p.a[j * p.b.rows + at.row];
    NO_UNROLL for (;; at.entry = -1) {
      if (at.entry < 0) {
        if (fuel <= 0) return false;
        fuel -= rank * rank;
        if (at.round >= 10 + 3 * rank || !(s.release() || at.round == 0)) break;
        at.round++, at.entry = at.free = 0;
      }
      NO_UNROLL for (bool stopped = true; stopped; at.entry = at.free = 0) {
        NO_UNROLL for (; at.entry < rank; at.entry++) {
          if (fuel <= 0) return false;
          fuel -= s.include(at.entry, at.free, at.factored);
        }
        stopped = s.newton(at.free);
      }
    }
    NO_UNROLL for (Index j = 0; j < rank; j++) p.a[j * p.b.rows + at.row] = s.a(j);
  }
  return true;
}

template <class T>
DEVICE void least_squares(const LeastSquares<T>& p) {
  FOR_THREADS(worker, p.workers) {
    Progress at = {worker, 0, -1, 0, 0};
    if (p.resumes) at = p.progress[worker];
    if (!solve_rows(p, worker, at)) *p.unfinished = 1;
    p.progress[worker] = at;
  }
}

// Coordinate descent on the rows of a factor, which are independent: HALS, and its forms with a G for each row.
//
// A row has a warp or, if there are very many, a part of one. Its lanes take the columns in turn, and keep on chip
// what pulls at each. Every value, once it is solved, goes round the lanes and pulls at the other columns. So a column
// starts afresh after its turn, and by its next has collected exactly one value of each of the others.
#pragma once
#include "portion.cuh"
#include "rows.cuh"

template <class T>
struct Descent {
  T* out;  // which may be a; only columns lo to hi - 1 are written
  const T *a, *m;
  Index count, pitch, rank;  // it takes count rows, of matrices whose columns are pitch apart
  const double* g;
  // A row's G is g + stiffness h + the diagonal of ridge, and its problem is that of a Surrogate. Any of the pointers may be null.
  const T *centre, *h;
  const double* ridge;
  Index h_pitch, h_columns;
  double stiffness;
  Penalty penalty;
  double negligible;
  Index lo, hi, passes;
  Index lanes;  // to a row: a power of two, which leaves each at most kSlots columns
  Portion portion;
};

// Without kOwn, all rows have g alone, and an entry without curvature withstands l1.
template <class T, bool kOwn>
DEVICE void descend(const Descent<T>& p) {
  constexpr int kSlots = 8, kStagedRank = sizeof(T) == 4 ? 64 : 0;
  struct Columns {
    T pulls[2][kSlots][kThreads];  // of m and the columns that stay, and of those that move
    T steps[kSlots][kThreads];     // 0 without curvature
    T centres[kOwn ? kSlots : 1][kThreads];
  };
  SHARED Columns s;
  const int t = thread(), lanes = p.lanes, lane = t & (lanes - 1), rank = p.rank, lo = p.lo, hi = p.hi;
  const T l1 = p.penalty.l1, stiffness = p.stiffness, negligible = p.negligible;

  // Rounding g once spares float32 a conversion for every use.
  SHARED T rounded[kStagedRank * kStagedRank + 1];
  const bool staged = kStagedRank > 0 && rank <= kStagedRank && p.g;
  if (staged) NO_UNROLL for (int at = t; at < rank * rank; at += kThreads) rounded[at] = p.g[at];
  barrier();

  FOR_PORTION(item, p.portion) {
    const Index row = (item * kThreads + t) / p.lanes, i = least(row, p.count - 1);
    if (item * kThreads + t / 32 * 32 >= p.count * lanes) continue;

    const auto curvature = [&](int j, int k) {
      T g = staged ? rounded[k * rank + j] : !kOwn || p.g ? T(p.g[k * p.rank + j]) : 0;
      if (kOwn && (p.h_columns > rank || (p.h_columns > 0 && j == k)))
        g = mad(stiffness, p.h[(p.h_columns > rank ? pair(j > k ? j : k, j > k ? k : j) : j) * p.h_pitch + i], g);
      return g;
    };
    // The lane's columns before end feel an amount of column k.
    const auto spread = [&](T amount, int k, int end, bool moves) {
      T* pull = &s.pulls[moves][0][t];
      if (!kOwn && staged) NO_UNROLL for (int j = lo + lane; j < end; j += lanes, pull += kThreads) *pull = mad(-rounded[k * rank + j], amount, *pull);
      else NO_UNROLL for (int j = lo + lane; j < end; j += lanes, pull += kThreads) *pull = mad(-curvature(j, k), amount, *pull);
    };
    const auto centre = [&](int j) { return kOwn && p.centre ? p.centre[j * p.pitch + i] : 0; };

    NO_UNROLL for (int slot = 0, j = lo + lane; j < hi; slot++, j += lanes) {
      const T g = curvature(j, j) + (kOwn && p.ridge ? T(p.ridge[j]) : 0);
      s.pulls[0][slot][t] = p.m[j * p.pitch + i], s.pulls[1][slot][t] = 0;
      s.steps[slot][t] = g > negligible ? 1 / g : 0;
      if (kOwn) s.centres[slot][t] = centre(j);
    }
    T own = 0;
    NO_UNROLL for (int k = 0; k < rank; k++) {
      const int holder = k & (lanes - 1);
      if (holder == 0 && k + lane < rank) own = p.a[(k + lane) * p.pitch + i] - centre(k + lane);
      const bool moves = k >= lo && k < hi;
      spread(from_lane(own, holder, lanes), k, moves ? k : hi, moves);
    }

    NO_UNROLL for (int passes = p.passes; passes > 0; passes--)
      NO_UNROLL for (int j = lo, slot = 0; j < hi; j++) {
        const int holder = (j - lo) & (lanes - 1);
        if (lane == holder) {
          const T step = s.steps[slot][t], c = kOwn ? s.centres[slot][t] : 0;
          const T v = step != 0 ? prox(mad(step, s.pulls[0][slot][t] + s.pulls[1][slot][t], c), l1 * step, p.penalty)
                                : bound(kOwn && l1 > 0 ? 0 : p.a[j * p.pitch + i], p.penalty);
          if (passes == 1 && row < p.count) p.out[j * p.pitch + i] = v;
          own = v - c;
        }
        spread(from_lane(own, holder, lanes), j, hi, true);
        if (lane == holder) s.pulls[1][slot][t] = 0;
        slot += holder == lanes - 1;
      }
  }
}

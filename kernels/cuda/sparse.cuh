// Passes over the entries of a sparse tensor, sorted by one mode. Package backend/internal/sparse
// defines the terms, and numbers the forms, weights, changes and tallies in the same order.
#pragma once
#include "portion.cuh"
#include "losses.cuh"

enum Form { kEntrywise, kKronecker, kPairs };
enum Weight { kWorking, kObserved, kLessHole };
enum Change { kKeep, kFillHoles, kSubtract };
enum Tally { kTallyMisfit, kTallySquares, kTallyHoleSquares, kTallyLoss, kTallyTotal, kTallies };

// A factor, row-major so that an entry's row is whole sectors, and each entry's index in it.
template <class T>
struct Table {
  const T* data;
  Index rank;
  const int* index;
};

template <class T>
struct Pass {
  const Table<T>* tables;  // of the other modes
  Index count, form, width;
};

template <class T>
struct Slab {
  T* data;
  Index lo, hi, pitch, after;
};

template <class T>
DEVICE T& entry(const Slab<T>& slab, Index row, Index column) {
  const Index a = take_digit(column, slab.after);
  return slab.data[(column * slab.pitch + row) * slab.after + a];
}

template <class T>
struct Tabulate {
  struct {
    T* out;
    const T* a;
    Index rows, rank;
  } tables[2];  // the second may have no rows
};

template <class T>
DEVICE void tabulate(const Tabulate<T>& p) {
  UNROLL for (const auto table : p.tables) {
    FOR_THREADS(item, table.rows * table.rank) {
      Index i = item;
      const Index j = take_digit(i, table.rank);
      table.out[item] = table.a[j * table.rows + i];
    }
  }
}

// Each row is cut into segments of limited length, so no thread has much more to do than another.
template <class T>
struct SegmentSums {
  Slab<T> out;          // a row for each segment, from 0 on
  const Index* starts;  // of each segment's entries
  const T* values;
  Index weight;
  Pass<T> pass;
  Portion portion;
};

// A thread has one column of one segment, so a warp reads along the rows of the tables.
template <class T>
DEVICE void segment_sums(const SegmentSums<T>& p) {
  constexpr int kBatch = 4;
  FOR_THREADS_OF(item, p.out.hi * p.pass.width, p.portion) {
    Index segment = item;
    Index column = take_digit(segment, p.pass.width), other = 0;
    T& out = entry(p.out, segment, column);
    if (p.pass.form == kPairs)
      while (column > other) column -= ++other;
    const Index end = p.starts[segment + 1];
    T sum = 0;
    NO_UNROLL for (Index first = p.starts[segment]; first < end; first += kBatch) {
      T z[kBatch];
      UNROLL for (int n = 0; n < kBatch; n++) {
        const T x = p.values[least(first + n, end - 1)];
        z[n] = first + n >= end ? 0 : p.weight == kWorking ? x : T((p.weight == kObserved) - (x != x));
      }
      Index digits = column;
      NO_UNROLL for (int mode = p.pass.count - 1; mode >= 0; mode--) {
        const Table<T> table = p.pass.tables[mode];
        const Index j = p.pass.form == kKronecker ? take_digit(digits, table.rank) : column;
        UNROLL for (int n = 0; n < kBatch; n++) {
          const T* row = table.data + table.index[least(first + n, end - 1)] * table.rank;
          z[n] *= p.pass.form == kPairs ? row[j] * row[other] : row[j];
        }
      }
      UNROLL for (int n = 0; n < kBatch; n++) sum += z[n];
    }
    out = sum;
  }
}

template <class T>
struct SegmentTotals {
  Slab<T> out;
  const T* sums;          // from the first segment of row lo on
  const Index* segments;  // the first of each row
  Index width;
};

template <class T>
DEVICE void segment_totals(const SegmentTotals<T>& p) {
  FOR_THREADS(item, (p.out.hi - p.out.lo) * p.width) {
    Index i = item;
    const Index column = take_digit(i, p.width);
    const Index* segments = p.segments + p.out.lo;
    double sum = 0;
    for (Index s = segments[i]; s < segments[i + 1]; s++) sum += p.sums[(s - segments[0]) * p.width + column];
    entry(p.out, i, column) = sum;
  }
}

template <class T>
struct ListedComparison {
  double* tallies;  // a set for each block of the grid, which adds to it; or null
  Slab<T> model;
  Index first, end;
  const int* rows;
  const T* given;
  T* working;
  Index change;
  Pass<T> pass;
  Slopes<T> slopes;  // all zeros unless there is a loss
  Portion portion;
};

template <class T>
DEVICE T cp_value(const Pass<T>& pass, Index k, const T* own, Index pitch) {
  constexpr int kChunk = 8;
  T sum = 0;
  NO_UNROLL for (Index first = 0; first < pass.width; first += kChunk) {
    T z[kChunk];
    UNROLL for (int n = 0; n < kChunk; n++) z[n] = first + n < pass.width ? own[(first + n) * pitch] : 0;
    NO_UNROLL for (int mode = 0; mode < pass.count; mode++) {
      const T* row = pass.tables[mode].data + pass.tables[mode].index[k] * pass.width;
      UNROLL for (int n = 0; n < kChunk; n++) z[n] *= row[least(first + n, pass.width - 1)];
    }
    UNROLL for (int n = 0; n < kChunk; n++) sum += z[n];
  }
  return sum;
}

template <class T>
DEVICE T tucker_value(const Pass<T>& pass, Index k, const T* own, Index pitch, Index after) {
  const Table<T> last = pass.tables[pass.count - 1];
  const T* right = last.data + last.index[k] * last.rank;
  T sum = 0;
  Index a = 0;
  NO_UNROLL for (Index fibre = 0; fibre * last.rank < pass.width; fibre++) {
    T z = 0;
    NO_UNROLL for (Index j = 0; j < last.rank; j++) {
      z = mad(own[a], right[j], z);
      if (++a == after) a = 0, own += pitch * after;
    }
    Index digits = fibre;
    NO_UNROLL for (int mode = pass.count - 2; mode >= 0; mode--) {
      const Table<T> table = pass.tables[mode];
      z *= table.data[table.index[k] * table.rank + take_digit(digits, table.rank)];
    }
    sum += z;
  }
  return sum;
}

// A thread has one entry at a time.
template <class T>
DEVICE void compare_listed(const ListedComparison<T>& p) {
  double misfit = 0, squares = 0, hole_squares = 0, loss = 0, total = 0;
  FOR_THREADS_OF(item, p.end - p.first, p.portion) {
    const Index k = p.first + item;
    const T* own = p.model.data + (p.rows[k] - p.model.lo) * p.model.after;
    const T m = p.pass.form == kEntrywise ? cp_value(p.pass, k, own, p.model.pitch)
                                          : tucker_value(p.pass, k, own, p.model.pitch, p.model.after);
    const bool hole = p.given[k] != p.given[k];
    const T x = hole ? m : p.given[k];
    misfit += double(x - m) * (x - m);
    squares += double(m) * m;
    total += m;
    if (hole) hole_squares += double(m) * m;
    if (p.change == kSubtract) p.working[k] = x - m;
    if (p.change == kFillHoles) p.working[k] = x;
    if (p.slopes.negligible > 0) loss += differentiate(p.slopes, k, !hole, x, m, p.tallies != nullptr);
  }
  if (!p.tallies) return;
  const double tallies[] = {misfit, squares, hole_squares, loss, total};
  UNROLL for (int n = 0; n < kTallies; n++) {
    const double sum = block_sum(tallies[n], 1);
    if (thread() == 0) p.tallies[block() * kTallies + n] += sum;
  }
}

struct Moment {
  const double* factors;
  Index rows, pitch, terms;
};

// Thread 0 gets it.
DEVICE double value_of(Moment m) {
  double sum = 0;
  NO_UNROLL for (Index j = thread(); j < m.terms; j += kThreads) {
    double term = 1;
    NO_UNROLL for (Index n = 0; n < m.rows; n++) term *= m.factors[n * m.pitch + j];
    sum += term;
  }
  return block_sum(sum, 1);
}

struct Conclusion {
  double* out;
  Index count;
  double* tallies;
  Index sets, zeros, second;
  double plus;
  Moment squares, total;
};

// For one block. NaN stays NaN.
DEVICE void conclude(const Conclusion& p) {
  const double squares = value_of(p.squares), total = value_of(p.total);
  double t[kTallies];
  UNROLL for (int n = 0; n < kTallies; n++) {
    double sum = 0;
    NO_UNROLL for (Index set = thread(); set < p.sets; set += kThreads) {
      sum += p.tallies[set * kTallies + n];
      p.tallies[set * kTallies + n] = 0;
    }
    t[n] = block_sum(sum, 1);
  }
  if (thread() > 0) return;
  t[kTallySquares] = squares < t[kTallySquares] ? 0 : squares - t[kTallySquares];
  t[kTallyTotal] = total < t[kTallyTotal] ? 0 : total - t[kTallyTotal];
  if (p.zeros) t[kTallyMisfit] += t[kTallySquares], t[kTallyLoss] += t[kTallyTotal];
  p.out[0] = t[kTallyMisfit];
  UNROLL for (int n = 0; n < kTallies; n++)
    if (p.count > 1 && n == p.second) p.out[1] = p.plus + t[n];
}

template <class T>
struct EntrywiseProduct {
  T* out;
  const T *a, *b;
  Index count;
};

template <class T>
DEVICE void entrywise_product(const EntrywiseProduct<T>& p) {
  FOR_THREADS(i, p.count) p.out[i] = p.a[i] * p.b[i];
}

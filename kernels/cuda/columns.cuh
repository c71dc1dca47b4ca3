// Kernels in which a block has one column of a factor. Package internal/ops defines the sets, and numbers
// them in the same order.
#pragma once
#include "counts.cuh"
#include "isotonic.cuh"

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

DEVICE double largest_for_all(double value) {
  return for_all(value, [](double a, double b) { return a > b ? a : b; });
}

constexpr double kLowest = -__DBL_MAX__;

// Michelot's method, on the entries less the largest.
template <class T>
DEVICE void onto_simplex(T* v, Index rows, double total) {
  double top = kLowest, threshold = -total;
  FOR_ROWS(i, rows) top = v[i] > top ? v[i] : top;
  top = largest_for_all(top);
  NO_UNROLL for (double above = rows + 1;;) {
    double count = 0, sum = 0;
    FOR_ROWS(i, rows) if (v[i] - top > threshold) count++, sum += v[i] - top;
    count = sum_for_all(count), sum = sum_for_all(sum);
    if (count >= above || count == 0) break;
    above = count, threshold = (sum - total) / count;
  }
  FOR_ROWS(i, rows) v[i] = v[i] - top > threshold ? v[i] - top - threshold : 0;
}

// The same where each entry falls by the multiplier over its weight.
template <class T>
DEVICE void onto_weighted_simplex(T* v, const T* weights, Index rows, double total, double negligible) {
  double multiplier = kLowest;
  NO_UNROLL for (double above = rows + 1;;) {
    double count = 0, sum = 0, give = 0;
    FOR_ROWS(i, rows) if (const double w = at_least(weights[i], negligible); v[i] * w > multiplier) count++, sum += v[i], give += 1 / w;
    count = sum_for_all(count), sum = sum_for_all(sum), give = sum_for_all(give);
    if (count >= above || count == 0) break;
    above = count, multiplier = (sum - total) / give;
  }
  FOR_ROWS(i, rows) v[i] = at_least(v[i] - multiplier / at_least(weights[i], negligible), 0);
}

template <class T>
DEVICE void rescale(T* v, Index rows, double total, double negligible) {
  double sum = 0;
  FOR_ROWS(i, rows) sum += v[i];
  sum = sum_for_all(sum);
  FOR_ROWS(i, rows) v[i] = sum > negligible ? v[i] * (total / sum) : total / rows;
}

// The pooling is sequential: the block's first thread has the rising side, and its second the falling one. Each takes
// a turn for every row on its way out, and another on its way back. A launch has the turns from begin to end - 1.
template <class T>
DEVICE void onto_shape(T* v, const T* weights, Index rows, bool rises, bool falls, Pool* pools, double negligible, Index begin, Index end) {
  const auto side = [&](bool up) { return Side<T>{v, weights, up ? 0 : rows - 1, up ? 1 : -1, up ? pools : pools + rows}; };
  if (thread() == 0 ? rises : thread() == 1 && falls) side(thread() == 0).fit_prefixes(begin, least(end, rows), negligible);
  barrier();
  if (end <= rows || begin >= 2 * rows) return;
  Index rising = rises ? rows : 0;
  if (rises && falls) {  // the first of the best peaks, unless none is better than no fall at all
    const auto fit = [&](Index k) { return -(side(true).misfit(k) + side(false).misfit(rows - k)); };
    double best = fit(rows);
    FOR_ROWS(k, rows) if (fit(k) > best) best = fit(k), rising = k;
    rising = -largest_for_all(largest_for_all(best) > best ? -rows : -rising);
  }
  if (thread() < 2) side(thread() == 0).write(2 * rows - least(end, 2 * rows), least(thread() == 0 ? rising : rows - rising, 2 * rows - begin));
}

enum ColumnKind { kBall, kColumnSimplex, kProportions, kUnimodal, kIncreasing, kDecreasing };

template <class T>
struct ProjectColumns {
  T* a;  // updated in place
  const T* metric;  // or null
  Index rows, count, kind;
  double size, negligible;
  Pool* pools;  // two for each entry, for the last three kinds
  const double* cuts;  // or null
  Index matrices;
  Index begin, end;  // the turns of onto_shape
};

template <class T>
DEVICE void project_columns(const ProjectColumns<T>& p) {
  FOR_BLOCKS(item, p.count * p.matrices) {
    Index j = item;
    const Index k = take_digit(j, p.matrices), lo = p.cuts ? Index(p.cuts[k]) : 0, rows = p.cuts ? Index(p.cuts[k + 1]) - lo : p.rows;
    T* v = p.a + j * p.rows + lo;
    const T* weights = p.metric ? p.metric + j * p.rows + lo : nullptr;
    if (p.kind == kBall) into_ball(v, rows, p.size);
    if (p.kind == kColumnSimplex && !weights) onto_simplex(v, rows, p.size);
    if (p.kind == kColumnSimplex && weights) onto_weighted_simplex(v, weights, rows, p.size, p.negligible);
    if (p.kind == kProportions) rescale(v, rows, p.size, p.negligible);
    if (p.kind >= kUnimodal) onto_shape(v, weights, rows, p.kind != kDecreasing, p.kind != kIncreasing, p.pools + 2 * (j * p.rows + lo), p.negligible, p.begin, p.end);
  }
}

// Newton's method on each column's multiplier, as in package backend/cpu.
template <class T>
DEVICE void apportion_columns(const Apportion<T>& p) {
  FOR_BLOCKS(j, p.rank) {
    const Index first = j * p.rows;
    const double ridge = p.ridge[j];
    const auto share = [&](Index i) {
      const double m = p.m[first + i], c = p.a[first + i] * m;
      return m > 0 && c < p.floor ? p.floor : c;
    };
    const auto cost = [&](Index i) { return p.costs[j] + (p.exposure && p.exposure[first + i] > 0 ? p.exposure[first + i] : 0); };
    double cheapest = kLowest, lambda = kLowest;
    FOR_ROWS(i, p.rows) if (share(i) > 0 && -cost(i) > cheapest) cheapest = -cost(i);
    cheapest = largest_for_all(cheapest);
    if (cheapest == kLowest) {
      FOR_ROWS(i, p.rows) p.out[first + i] = p.a[first + i];
      continue;
    }
    FOR_ROWS(i, p.rows)
      if (const double alone = share(i) / p.total - ridge * p.total - (cost(i) + cheapest); share(i) > 0 && alone > lambda) lambda = alone;
    lambda = largest_for_all(lambda);

    double root = 1, sum = 0;
    const auto allot = [&](Index i) {
      const double c = share(i), s = cost(i) + cheapest + lambda;
      root = c == 0 ? 1 : ridge == 0 ? s : __builtin_sqrt(mad(s, s, 4 * ridge * c));
      return c == 0 ? 0 : s < 0 ? (root - s) / (2 * ridge) : 2 * c / (s + root);
    };
    NO_UNROLL for (int step = 0;; step++) {
      double slope = sum = 0;
      FOR_ROWS(i, p.rows) {
        const double v = allot(i);
        sum += v, slope += v / root;
      }
      sum = sum_for_all(sum), slope = sum_for_all(slope);
      const double move = (sum - p.total) / slope * (ridge == 0 ? sum / p.total : 1);
      if (!(sum > (1 + 1e-14) * p.total) || step == 100 || lambda + move == lambda) break;
      lambda += move;
    }
    FOR_ROWS(i, p.rows) {
      const double v = allot(i) * (p.total / sum) - p.vanishing;
      p.out[first + i] = v > 0 ? v : 0;
    }
  }
}

// Products along one mode of a tensor in C order, which has no padding and no alignment. Along that
// mode it reads as before x length x after, so a row or a term of the product has two digits.
#pragma once
#include "product.cuh"
#include "residual.cuh"

// Index k lies at k / run * jump + k % run * step.
struct Axis {
  Index run, step, jump;
};

DEVICE Index offset(Axis axis, Index k) {
  const Index digit = take_digit(k, axis.run);
  return k * axis.jump + digit * axis.step;
}

// out(row, column) = sum over k of x(row, k) u(k, column). If the sum runs along memory, x's rows
// are evenly spaced, and otherwise its terms are; that axis has only a step.
template <class T>
struct Multiply {
  T* out;  // rows * columns entries for each span; their sum is the product
  const T *x, *u;
  Index rows, depth, columns, span;
  Axis x_rows, x_depth, u_depth, out_rows;
  Index u_column, out_column;
  Portion portion;
};

// Calls finish with each entry of the product and its offset in out.
template <class T, int kWidth, bool kAlong, class Finish>
DEVICE void each_product(const Multiply<T>& p, Finish finish) {
  using Tile = Tile<T, kWidth, kAlong>;
  constexpr int kDepth = Tile::kDepth, kStep = Tile::kColumnStep;
  SHARED typename Tile::Staged staged;
  const Index column_tiles = tiles(p.columns, kWidth), row_tiles = tiles(p.rows, Tile::kRows);
  const int term = thread() % kDepth, group = thread() / kDepth;

  FOR_PORTION(item, p.portion) {
    Index part = item;
    const Index column0 = take_digit(part, column_tiles) * kWidth, row0 = take_digit(part, row_tiles) * Tile::kRows;
    const Index end = least((part + 1) * p.span, p.depth);
    const int rows = least(p.rows - row0, Tile::kRows), columns = least(p.columns - column0, kWidth);

    // Neighbouring threads load neighbouring entries: terms of one row, or rows of one term.
    const T* own = p.x + (kAlong ? (row0 + group) * p.x_rows.step : offset(p.x_rows, row0 + thread()));
    T x[kDepth] = {}, u[Tile::kWeights] = {}, sum[4][Tile::kColumns] = {};
    const auto fetch = [&](Index k0) {
      const bool inside = k0 + term < end;
      const int count = kAlong ? (inside ? rows - group : 0) : (thread() < rows ? least(end - k0, kDepth) : 0);
      Index at = kAlong ? offset(p.x_depth, k0 + term) : k0 * p.x_depth.step;
      UNROLL for (int n = 0; n < kDepth; n++, at += kAlong ? kStep * p.x_rows.step : p.x_depth.step)
        x[n] = n * (kAlong ? kStep : 1) < count ? own[at] : 0;
      at = offset(p.u_depth, k0 + term) + (column0 + group) * p.u_column;
      UNROLL for (int n = 0; n < Tile::kWeights; n++, at += kStep * p.u_column)
        u[n] = inside && group + n * kStep < columns ? p.u[at] : 0;
    };
    Tile::accumulate(sum, staged, part * p.span, end, rows, fetch, [&] {
      UNROLL for (int n = 0; n < kDepth; n++) (kAlong ? staged.x[group + n * kStep][term] : staged.x[n][thread()]) = x[n];
      Tile::stage_weights(staged, u);
    });

    UNROLL for (int i = 0; i < 4; i++) {
      if (Tile::row(i) >= rows) continue;
      const Index at = part * p.rows * p.columns + offset(p.out_rows, row0 + Tile::row(i)) + column0 * p.out_column;
      UNROLL for (int j = 0; j < Tile::kColumns; j++)
        if (Tile::column(j) < columns) finish(sum[i][j], at + Tile::column(j) * p.out_column);
    }
  }
}

template <class T, int kWidth, bool kAlong>
DEVICE void multiply(const Multiply<T>& p) {
  each_product<T, kWidth, kAlong>(p, [&](T v, Index at) { p.out[at] = v; });
}

// The product is a model of the tensor that lies at its out. Its sum is not split.
template <class T>
struct Compare {
  Comparison<T> with;
  Multiply<T> product;
};

template <class T, bool kAlong>
DEVICE void compare(const Compare<T>& p) {
  double misfit = 0, filled = 0;
  each_product<T, 32, kAlong>(p.product, [&](T model, Index at) {
    const T x = observe(p.with, p.product.out, at, model);
    misfit += (x - model) * (x - model);
    filled += x * x;
  });
  report(p.with, p.product.portion, misfit, filled);
}

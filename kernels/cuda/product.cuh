// The large product P = X W: X is the tensor read as a matrix, and W a Khatri-Rao product.
//
// X is stored as lines that start on 128-byte boundaries and are padded with zeros. The sum runs
// either along the lines, one for each row of P, or across them.
#pragma once
#include "khatri_rao.cuh"
#include "portion.cuh"

template <class T>
struct Product {
  T* out;  // one rows x rank matrix for each span; their sum is P
  const T* x;
  Index pitch;  // entries from one line to the next
  Index rows, depth, rank;
  Index span;  // how much of the depth one block sums: a multiple of Tile::kDepth
  // W's factors. The last two come with the launch, so that no load has to wait for another.
  KhatriRao<T> slower;
  Factor<T> slow, fast;  // with only one, slow has no data
  Portion portion;
};

// A block forms kRows x kWidth of P, kDepth terms at a time. Each warp has 32 of the rows, and its
// lanes form an 8 x 4 grid in which each keeps 4 x kWidth/4 sums in registers.
template <class T, int kWidth, bool kAlong>
struct Tile {
  static constexpr int V = kPack<T>, kRows = kThreads, kDepth = 8 * V, kColumns = kWidth / 4;

  // X keeps its layout in shared memory. One pack of padding puts a column's packs in distinct banks.
  static constexpr int kLines = kAlong ? kRows : kDepth, kLine = kAlong ? kDepth : kRows;
  struct Staged {
    T x[kLines][kLine + (kAlong ? V : 0)];
    T w[kWidth][kDepth + V];
  };

  // A thread's share of the next Staged, which is in flight while the present one is multiplied.
  static constexpr int kPacksInLine = kLine / V, kLineStep = kThreads / kPacksInLine;
  static constexpr int kColumnStep = kThreads / kDepth;
  static constexpr int kPacks = kLines / kLineStep, kWeights = (kWidth + kColumnStep - 1) / kColumnStep;
  struct Fetched {
    Pack<T> x[kPacks];
    RowInFlight<T, kWeights> w;
    Index slower;  // the row of those factors
    int column;
  };

  // Where a thread's sum (i, j) lies in the tile.
  DEVICE int row(int i) {
    const int warp = thread() / 32, lane = thread() % 8;
    return 32 * warp + (kAlong ? 8 * i + lane : i / V * 8 * V + lane * V + i % V);
  }
  DEVICE int column(int j) { return 4 * j + thread() % 32 / 8; }

  DEVICE void fetch(Fetched& next, const Product<T>& p, Index row0, Index column0, Index k0, Index end) {
    const Index line = (kAlong ? row0 : k0) + thread() / kPacksInLine;
    const Index offset = (kAlong ? k0 : row0) + thread() % kPacksInLine * V;
    const int lines = offset < (kAlong ? end : p.rows) ? least((kAlong ? p.rows : end) - line, kLines) : 0;
    Index at = line * p.pitch + offset;
    UNROLL for (int n = 0; n < kPacks; n++, at = afresh(at + kLineStep * p.pitch))
      next.x[n] = n * kLineStep < lines ? load_pack(p.x + at) : Pack<T>{};

    // X is zero past the end, so any row of W will do there.
    const int column = next.column = least(column0 + thread() / kDepth, p.rank - 1);
    next.slower = least(k0 + thread() % kDepth, end - 1);
    load_columns(next.w.fast, p.fast.data + column * p.fast.rows + take_digit(next.slower, p.fast.rows), p.fast.rows, kColumnStep, p.rank - column);
    if (!p.slow.data) return;
    load_columns(next.w.slow, p.slow.data + column * p.slow.rows + take_digit(next.slower, p.slow.rows), p.slow.rows, kColumnStep, p.rank - column);
  }

  DEVICE void stage(Staged& s, Fetched& next, const Product<T>& p) {
    UNROLL for (int n = 0; n < kPacks; n++)
      store_pack(&s.x[thread() / kPacksInLine + n * kLineStep][thread() % kPacksInLine * V], next.x[n]);
    if (p.slow.data) next.w.multiply();
    multiply_by_row(next.w.fast, p.slower, next.slower, next.column, kColumnStep, p.rank);
    stage_weights(s, next.w.fast);
  }

  DEVICE void stage_weights(Staged& s, const T (&w)[kWeights]) {
    UNROLL for (int n = 0; n < kWeights; n++)
      if (int j = thread() / kDepth + n * kColumnStep; j < kWidth) s.w[j][thread() % kDepth] = w[n];
  }

  DEVICE void multiply(T (&sum)[4][kColumns], const Staged& s, int depth) {
    NO_UNROLL for (int k = 0; k < depth; k += V) {
      Pack<T> x[4];
      UNROLL for (int n = 0; n < 4; n++) x[n] = load_pack(kAlong ? &s.x[row(n)][k] : &s.x[k + n % V][row(n / V * V)]);
      UNROLL for (int j = 0; j < kColumns; j++) {
        const Pack<T> w = load_pack(&s.w[column(j)][k]);
        UNROLL for (int v = 0; v < V; v++)
          UNROLL for (int i = 0; i < 4; i++) sum[i][j] = mad(kAlong ? x[i][v] : x[i / V * V + v][i % V], w[v], sum[i][j]);
      }
    }
  }

  // Sums terms first to end - 1. fetch(k0) starts the loads of a tile, and stage() stores them in s.
  template <class Fetch, class Stage>
  DEVICE void accumulate(T (&sum)[4][kColumns], const Staged& s, Index first, Index end, int rows, Fetch fetch, Stage stage) {
    int ready = 0;  // the depth of what is staged
    NO_UNROLL for (Index k0 = first;; k0 += kDepth) {
      if (k0 < end) fetch(k0);
      if (row(0) < rows) multiply(sum, s, ready);
      if (k0 >= end) break;
      barrier();
      stage();
      barrier();
      ready = least(end - k0, kDepth);
    }
  }
};

template <class T, int kWidth, bool kAlong>
DEVICE void product(const Product<T>& p) {
  using Tile = Tile<T, kWidth, kAlong>;
  SHARED typename Tile::Staged staged;
  const Index column_tiles = tiles(p.rank, kWidth), row_tiles = tiles(p.rows, Tile::kRows);

  // Neighbouring blocks differ in their columns, so above rank kWidth they meet the same X in cache.
  FOR_PORTION(item, p.portion) {
    Index part = item;
    const Index column0 = take_digit(part, column_tiles) * kWidth, row0 = take_digit(part, row_tiles) * Tile::kRows;
    const Index end = least((part + 1) * p.span, p.depth);
    const int rows = least(p.rows - row0, Tile::kRows);

    T sum[4][Tile::kColumns] = {};
    typename Tile::Fetched next = {};
    Tile::accumulate(
        sum, staged, part * p.span, end, rows, [&](Index k0) { Tile::fetch(next, p, row0, column0, k0, end); },
        [&] { Tile::stage(staged, next, p); });

    UNROLL for (int j = 0; j < Tile::kColumns; j++) {
      const Index column = column0 + Tile::column(j);
      if (column >= p.rank) break;
      T* out = p.out + (part * p.rank + column) * p.rows + row0;
      UNROLL for (int i = 0; i < 4; i++)
        if (Tile::row(i) < rows) out[Tile::row(i)] = sum[i][j];
    }
  }
}

// The squared distance from the tensor to a model, entry by entry, and the filling of its holes.
#pragma once
#include "khatri_rao.cuh"
#include "portion.cuh"

template <class T>
struct Comparison {
  double* out;    // 1 + refill numbers for each block
  const T* mask;  // laid out as the tensor, with 0 for a hole; or null
  Index refill;
};

// Returns an entry of the tensor, or the model's value for a hole.
template <class T>
DEVICE T observe(const Comparison<T>& c, T* x, Index at, T model) {
  if (!c.mask || c.mask[at] != 0) return x[at];
  if (c.refill) x[at] = model;
  return model;
}

template <class T>
DEVICE void report(const Comparison<T>& c, Portion portion, double misfit, double filled) {
  double* out = c.out + (portion.earlier + block()) * (1 + c.refill);
  misfit = block_sum(misfit, 1);
  if (thread() == 0) out[0] = misfit;
  if (!c.refill) return;
  filled = block_sum(filled, 1);
  if (thread() == 0) out[1] = filled;
}

// The CP model of entry e of line l is the sum over r of u(l, r) v(e, r).
template <class T>
struct Residual {
  Comparison<T> with;
  T* x;  // laid out as for Product
  Index pitch, lines, length, rank;
  KhatriRao<T> u, v;
  Portion portion;
};

// A block takes 32 lines by kThreads entries at a time: 8 lines to a warp, 4 entries to a lane.
// Without holes the sums start from the tensor, whose loads the model then hides.
template <class T, bool kHoles>
DEVICE void residual(const Residual<T>& p) {
  constexpr int V = kPack<T>, kLines = 32, kOwnLines = 8, kOwnPacks = 4 / V, kChunk = 8;
  constexpr int kShare = kChunk * kLines / kThreads;
  SHARED T us[kChunk][kLines];
  SHARED T vs[kChunk][kThreads];
  const int line = thread() / 32 * kOwnLines, entry = thread() % 32 * V;
  const Index tiles_in_line = tiles(p.length, kThreads);

  double misfit = 0, filled = 0;
  FOR_PORTION(item, p.portion) {
    Index rest = item;
    const Index entry0 = take_digit(rest, tiles_in_line) * kThreads, line0 = rest * kLines;
    const int lines = least(p.lines - line0, kLines), length = least(p.length - entry0, kThreads);

    Pack<T> gap[kOwnLines][kOwnPacks];
    UNROLL for (int l = 0; l < kOwnLines; l++)
      UNROLL for (int n = 0; n < kOwnPacks; n++) {
        const int e = entry + 32 * V * n;
        gap[l][n] = !kHoles && line + l < lines && e < length ? load_pack(p.x + (line0 + line + l) * p.pitch + entry0 + e) : Pack<T>{};
      }

    NO_UNROLL for (Index r0 = 0; r0 < p.rank; r0 += kChunk) {
      T u[kShare], v[kChunk];
      const int first = thread() / kLines * kShare;
      form_row(u, p.u, line0 + thread() % kLines, p.lines, r0 + first, 1, p.rank);
      form_row(v, p.v, entry0 + thread(), p.length, r0, 1, p.rank);
      barrier();
      UNROLL for (int r = 0; r < kShare; r++) us[first + r][thread() % kLines] = -u[r];
      UNROLL for (int r = 0; r < kChunk; r++) vs[r][thread()] = v[r];
      barrier();

      const int chunk = line < lines ? least(p.rank - r0, kChunk) : 0;
      NO_UNROLL for (int r = 0; r < chunk; r++)
        UNROLL for (int n = 0; n < kOwnPacks; n++) {
          const Pack<T> right = load_pack(&vs[r][entry + 32 * V * n]);
          UNROLL for (int l = 0; l < kOwnLines; l++) {
            const T left = load_pack(&us[r][line + l / V * V])[l % V];
            UNROLL for (int e = 0; e < V; e++) gap[l][n][e] = mad(left, right[e], gap[l][n][e]);
          }
        }
    }

    T squares = 0, filled_squares = 0;
    UNROLL for (int l = 0; l < kOwnLines; l++)
      UNROLL for (int n = 0; n < kOwnPacks; n++)
        UNROLL for (int v = 0; v < V; v++) {
          T difference = gap[l][n][v];
          if (const int e = entry + 32 * V * n + v; kHoles && line + l < lines && e < length) {
            const T x = observe(p.with, p.x, (line0 + line + l) * p.pitch + entry0 + e, -difference);
            difference += x;
            filled_squares = mad(x, x, filled_squares);
          }
          squares = mad(difference, difference, squares);
        }
    misfit += squares;
    filled += filled_squares;
  }
  report(p.with, p.portion, misfit, filled);
}

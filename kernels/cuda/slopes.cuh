// The slopes of a loss, projected in the same pass that forms them. With the tensor read as a matrix X of rows by
// terms, the model is U V', each of the two slopes is a matrix S like X, and what is wanted of it is S W.
// Tiles of the model and of the slopes live in shared memory, and nowhere else.
#pragma once
#include "khatri_rao.cuh"
#include "losses.cuh"
#include "portion.cuh"

// The operands, in the order in which a tile meets them: the model's factors, then the W of each side.
constexpr int kModel = 0, kOperands = 3;

// A mode of the tensor, as a digit of a row's or a term's number.
template <class T>
struct Digit {
  Index length, step;  // the latter in the tensor
  const T* factors[kOperands];
};

// An operand is the Khatri-Rao product of its digits' factors. If the slow digit has none, the fast one has a
// factor for each value of it, one after another: an array in C order, as a Tucker model's products are.
template <class T>
struct Digits {
  Digit<T> fast, slow;
  const Digit<T>* slower;  // from the fastest on
  Index more;              // how many of those
};

template <class T>
struct FusedSlopes {
  T* out[kOperands - 1];  // for each span, S W as an array of slow digits x columns x fast digits; their sum is the product
  double* sums;           // the misfit and the loss of each block; or null
  const T *x, *mask;
  Index widths[kOperands];  // 0 from the first that is not wanted
  Index rows, depth, span;
  Index along;  // whether neighbouring threads load neighbouring terms, or else rows
  Digits<T> row, term;  // a row has no slower digits
  Slopes<T> slopes;     // without its firsts and seconds
  Portion portion;
};

// A row or a term, by its digits.
struct Place {
  Index fast, slow, slower;
};

template <class T>
DEVICE Place locate(const Digits<T>& d, Index number) {
  const Index fast = take_digit(number, d.fast.length);
  if (d.more == 0) return {fast, number, 0};
  const Index slow = take_digit(number, d.slow.length);
  return {fast, slow, number};
}

// Where a place's entries lie in one column of an operand's factors.
template <class T>
DEVICE const T* fast_entry(const Digits<T>& d, Place at, int operand, Index column, Index width) {
  return d.fast.factors[operand] + (d.slow.factors[operand] ? column : at.slow * width + column) * d.fast.length + at.fast;
}
template <class T>
DEVICE const T* slow_entry(const Digits<T>& d, Place at, int operand, Index column) {
  return d.slow.factors[operand] + column * d.slow.length + at.slow;
}

// A block has kRows rows, and takes kTerms terms at a time through a step for every kTerms columns of each operand.
// A step multiplies a kRows x kTerms tile by a square one: each warp forms kColumns columns, and each lane kOwn rows.
template <class T>
struct SlopeTile {
  static constexpr int V = kPack<T>, kOwn = 8 / sizeof(T), kRows = 32 * kOwn, kTerms = 32, kColumns = 8;
  static constexpr int kEntries = kRows * kTerms / kThreads;  // to a thread
  using Sums = T[kOwn][kColumns];

  struct Staged {
    T right[kTerms][kTerms + V];  // V, or W transposed
    // U and the two slopes, transposed. At first the latter hold the model and the tensor. With the odd
    // pitch, a warp may run either way through them.
    T left[kOperands][kTerms][kRows + 1];
    Index row_at[kRows], term_at[kTerms];  // offsets in the tensor
    Index fast[kRows];                     // that digit of each row
    double sums[2][kThreads];              // each thread's misfit and loss, for which it has no registers left
  };

  struct Step {
    int term, operand, column;  // the first counts from the start of the span

    METHOD Step next(const FusedSlopes<T>& p) const {
      if (column + kTerms < p.widths[operand]) return {term, operand, column + kTerms};
      if (operand + 1 < kOperands && p.widths[operand + 1] > 0) return {term, operand + 1, 0};
      return {term + kTerms, kModel, 0};
    }
    METHOD bool opens() const { return operand == kModel && column == 0; }
    // The warp's first column, and how many the operand has from there on.
    METHOD int own() const { return column + first_column(); }
    METHOD int ahead(const FusedSlopes<T>& p) const { return int(p.widths[operand]) - own(); }
  };

  DEVICE int lane() { return thread() % 32; }
  DEVICE int first_column() { return thread() / 32 * kColumns; }

  // A thread's share of a step's square tile is its warp's columns of its lane's term.
  DEVICE void fetch(RowInFlight<T, kColumns>& w, const FusedSlopes<T>& p, Step step, Place term) {
    const int ahead = step.ahead(p);
    if (ahead <= 0) return;
    load_columns(w.fast, fast_entry(p.term, term, step.operand, step.own(), p.widths[step.operand]), p.term.fast.length, 1, ahead);
    if (p.term.slow.factors[step.operand]) load_columns(w.slow, slow_entry(p.term, term, step.operand, step.own()), p.term.slow.length, 1, ahead);
  }

  // The same registers serve for a thread's entries of the tensor.
  DEVICE T& entry(RowInFlight<T, kColumns>& w, int n) { return n < kColumns ? w.fast[n] : w.slow[n - kColumns]; }

  DEVICE void stage_right(Staged& s, RowInFlight<T, kColumns>& w, const FusedSlopes<T>& p, Step step, Place term, bool inside) {
    const int ahead = step.ahead(p);
    if (ahead <= 0) return;
    Index at = term.fast * p.term.fast.step + term.slow * p.term.slow.step;
    if (p.term.slow.factors[step.operand]) w.multiply();
    NO_UNROLL for (int n = 0; n < p.term.more; n++) {
      const Digit<T>& digit = p.term.slower[n];
      const Index i = take_digit(term.slower, digit.length);
      load_columns(w.slow, digit.factors[step.operand] + step.own() * digit.length + i, digit.length, 1, ahead);
      w.multiply();
      at += i * digit.step;
    }
    if (step.own() == 0 && step.operand == kModel) s.term_at[lane()] = at;

    UNROLL for (int j = 0; j < kColumns; j += V) {
      Pack<T> pack;
      UNROLL for (int v = 0; v < V; v++) pack[v] = inside && j + v < ahead ? w.fast[j + v] : 0;
      if (step.operand == kModel) store_pack(&s.right[lane()][first_column() + j], pack);
      else UNROLL for (int v = 0; v < V; v++) s.right[first_column() + j + v][lane()] = pack[v];
    }
  }

  DEVICE void stage_u(Staged& s, const FusedSlopes<T>& p, Index row0, int rows, int column0) {
    const int i = thread() % kRows, columns = least(p.widths[kModel] - column0, kTerms);
    const Place row = locate(p.row, row0 + least(i, rows - 1));
    if (thread() < kRows) s.row_at[i] = row.fast * p.row.fast.step + row.slow * p.row.slow.step, s.fast[i] = row.fast;
    NO_UNROLL for (int j = thread() / kRows; j < (columns + V - 1) / V * V; j += kThreads / kRows) {
      T u = 0;
      if (i < rows && j < columns) {
        u = *fast_entry(p.row, row, kModel, column0 + j, p.widths[kModel]);
        if (p.row.slow.factors[kModel]) u *= *slow_entry(p.row, row, kModel, column0 + j);
      }
      s.left[kModel][j][i] = u;
    }
  }

  DEVICE void multiply(Sums& sum, const Staged& s, int operand, int depth) {
    NO_UNROLL for (int k = 0; k < depth; k += V) {
      T left[V][kOwn];
      UNROLL for (int v = 0; v < V; v++)
        UNROLL for (int i = 0; i < kOwn; i++) left[v][i] = s.left[operand][k + v][32 * i + lane()];
      UNROLL for (int j = 0; j < kColumns; j++) {
        const Pack<T> right = load_pack(&s.right[first_column() + j][k]);
        UNROLL for (int v = 0; v < V; v++)
          UNROLL for (int i = 0; i < kOwn; i++) sum[i][j] = mad(left[v][i], right[v], sum[i][j]);
      }
    }
  }

  // A thread's entries of a tile. The first count of them lie inside the tensor; at the rest, all of Staged is zero.
  struct Walk {
    int row, term, down, across, count;

    METHOD Walk(bool along, int rows, int terms)
        : row(along ? thread() / kTerms : thread() % kRows), term(along ? thread() % kTerms : thread() / kRows),
          down(along ? kThreads / kTerms : 0), across(along ? 0 : kThreads / kRows),
          count(row >= rows || term >= terms ? 0 : along ? tiles(rows - row, kThreads / kTerms) : tiles(terms - term, kThreads / kRows)) {}

    METHOD Index offset(const Staged& s, int n) const { return s.row_at[row + n * down] + s.term_at[term + n * across]; }
    METHOD T& side(Staged& s, int which, int n) const { return (&s.left[1 + which][term][row])[n * (across * (kRows + 1) + down)]; }
  };

  // Turns the model and the tensor into the slopes. An entry's mask and weight are loaded during the one before.
  DEVICE void differentiate(Staged& s, const FusedSlopes<T>& p, const Loss<T>& loss, Walk walk) {
    T squares = 0, losses = 0, next_mask = 1, next_weight = 1;
    NO_UNROLL for (int n = p.mask || p.slopes.weights ? -1 : 0; n < walk.count; n++) {
      const T mask = next_mask, weight = next_weight;
      if ((p.mask || p.slopes.weights) && n + 1 < walk.count) {
        const Index at = walk.offset(s, n + 1);
        if (p.mask) next_mask = p.mask[at];
        if (p.slopes.weights) next_weight = p.slopes.weights[at];
      }
      if (n < 0) continue;
      const T model = walk.side(s, 0, n), x = walk.side(s, 1, n);
      T first = 0, second = 0;
      if (mask != 0 && p.widths[1] > 0) loss.slopes(x, model, weight, first, second);
      if (mask != 0 && p.sums) squares = mad(x - model, x - model, squares), losses = mad(weight, loss.value(x, model, weight), losses);
      walk.side(s, 0, n) = first, walk.side(s, 1, n) = second;
    }
    if (p.sums) s.sums[0][thread()] += squares, s.sums[1][thread()] += losses;
  }

  DEVICE void store(const Sums& sum, const Staged& s, const FusedSlopes<T>& p, Step step, Index part, Index row0, int rows, bool add) {
    const int ahead = step.ahead(p);
    UNROLL for (int i = 0; i < kOwn; i++) {
      const int row = 32 * i + lane();
      if (row >= rows) break;
      T* out = p.out[step.operand - 1] + (part * p.rows + row0 + row - s.fast[row]) * p.widths[step.operand] + step.own() * p.row.fast.length + s.fast[row];
      T before[kColumns] = {};
      if (add) load_columns(before, out, p.row.fast.length, 1, ahead);
      UNROLL for (int j = 0; j < kColumns; j++, out += p.row.fast.length)
        if (j < ahead) *out = before[j] + sum[i][j];
    }
  }
};

// The first kTerms columns of each side are summed in registers, and any others in the block's own part of out.
template <class T>
DEVICE void fused_slopes(const FusedSlopes<T>& p) {
  using Tile = SlopeTile<T>;
  constexpr int kTerms = Tile::kTerms;
  SHARED typename Tile::Staged s;
  const Loss<T> loss(p.slopes);
  const auto each_sum = [](auto visit) {
    UNROLL for (int i = 0; i < Tile::kOwn; i++)
      UNROLL for (int j = 0; j < Tile::kColumns; j++) visit(i, j);
  };

  s.sums[0][thread()] = s.sums[1][thread()] = 0;
  FOR_PORTION(item, p.portion) {
    Index part = item;
    const Index row0 = take_digit(part, tiles(p.rows, Tile::kRows)) * Tile::kRows;
    const int rows = least(p.rows - row0, Tile::kRows), end = least(p.span, p.depth - part * p.span);
    const auto own_term = [&](int first) { return locate(p.term, part * p.span + least(first + Tile::lane(), end - 1)); };

    typename Tile::Sums sum = {}, firsts = {}, seconds = {};
    typename Tile::Step step = {0, kModel, 0};
    RowInFlight<T, Tile::kColumns> w = {};
    Place term = own_term(0);
    Tile::fetch(w, p, step, term);
    NO_UNROLL while (step.term < end) {
      const int terms = least(end - step.term, kTerms);
      const typename Tile::Step next = step.next(p);
      const typename Tile::Walk walk(p.along, rows, terms);
      barrier();
      Tile::stage_right(s, w, p, step, term, Tile::lane() < terms);
      if (step.operand == kModel && (step.term == 0 || p.widths[kModel] > kTerms)) Tile::stage_u(s, p, row0, rows, step.column);
      barrier();

      // The tensor is in flight while a tile's first step multiplies, and the next operand while any other does.
      w = {};
      if (next.opens()) term = own_term(next.term);
      if (step.opens()) {
        UNROLL for (int n = 0; n < Tile::kEntries; n++)
          if (n < walk.count) Tile::entry(w, n) = p.x[walk.offset(s, n)];
      } else if (next.term < end) {
        Tile::fetch(w, p, next, term);
      }

      const bool modelling = step.operand == kModel, busy = modelling ? Tile::first_column() < terms : step.ahead(p) > 0;
      if (!modelling || step.opens()) each_sum([&](int i, int j) { sum[i][j] = 0; });
      if (busy) Tile::multiply(sum, s, step.operand, modelling ? least(p.widths[kModel] - step.column, kTerms) : terms);

      if (step.opens()) {
        UNROLL for (int n = 0; n < Tile::kEntries; n++) walk.side(s, 1, n) = Tile::entry(w, n);
        if (next.term < end) Tile::fetch(w, p, next, term);  // behind the losses
      }
      if (modelling && (next.operand != kModel || next.opens())) {
        each_sum([&](int i, int j) { s.left[1][Tile::first_column() + j][32 * i + Tile::lane()] = sum[i][j]; });
        barrier();
        Tile::differentiate(s, p, loss, walk);
      } else if (!modelling && busy) {
        const bool held = step.column == 0;
        if (held && step.operand == 1) each_sum([&](int i, int j) { sum[i][j] = firsts[i][j] += sum[i][j]; });
        if (held && step.operand == 2) each_sum([&](int i, int j) { sum[i][j] = seconds[i][j] += sum[i][j]; });
        if (!held || step.term + kTerms >= end) Tile::store(sum, s, p, step, part, row0, rows, !held && step.term > 0);
      }
      step = next;
    }
  }
  if (!p.sums) return;
  NO_UNROLL for (int half = kThreads / 2; half > 0; half /= 2) {  // block_sum's own array would cost some cards a block
    barrier();
    if (thread() < half) UNROLL for (int n = 0; n < 2; n++) s.sums[n][thread()] += s.sums[n][thread() + half];
  }
  if (thread() == 0) UNROLL for (int n = 0; n < 2; n++) p.sums[2 * (p.portion.earlier + block()) + n] = s.sums[n][0];
}

// A side's parts, on their way to a matrix. A mode too short for a tile shares its rows with a companion,
// whose factor has yet to multiply them.
template <class T>
struct SideTotal {
  T* out;
  const T *in, *companion;  // the last may be null, with a length of 1
  Index rows, columns, length, parts;
  Index row_step, column_step, companion_step;  // within a part
  Index width, items;                           // so many entries to an item, a power of two
};

template <class T>
struct SlopeTotals {
  SideTotal<T> sides[2];
  double* sums;
  const double* pairs;  // of each block; they are the last item's, unless there are none
  Index count;
};

// The second stage of all the sums, in one launch.
template <class T>
DEVICE void slope_totals(const SlopeTotals<T>& p) {
  const Index items = p.sides[0].items + p.sides[1].items;
  FOR_BLOCKS(item, items) {
    const int which = item >= p.sides[0].items;
    const SideTotal<T> side = p.sides[which];
    const int width = side.width;
    const Index entry = (item - which * p.sides[0].items) * width + thread() % width, size = side.rows * side.columns;
    double sum = 0;
    if (entry < size) {
      Index column = entry;
      const Index row = take_digit(column, side.rows);
      const T* in = side.in + row * side.row_step + column * side.column_step;
      NO_UNROLL for (Index term = thread() / width; term < side.parts * side.length; term += kThreads / width) {
        Index part = term;
        const Index i = take_digit(part, side.length);
        sum += in[part * size * side.length + i * side.companion_step] * (side.companion ? side.companion[column * side.length + i] : 1);
      }
    }
    sum = block_sum(sum, width);
    if (thread() < width && entry < size) side.out[entry] = sum;
  }
  if (p.count == 0 || block() != blocks() - 1) return;
  double sum = 0;
  NO_UNROLL for (Index i = thread(); i < 2 * p.count; i += kThreads) sum += p.pairs[i];
  sum = block_sum(sum, 2);
  if (thread() < 2) p.sums[thread()] = sum;
}

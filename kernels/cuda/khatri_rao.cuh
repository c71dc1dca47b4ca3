// The Khatri-Rao product, which is never stored: each kernel forms the rows that it needs.
#pragma once
#include "prelude.cuh"

template <class T>
struct Factor {
  const T* data;
  Index rows;
};

// The product of count factors, the last one's row varying fastest. Of none, it is a row of ones.
template <class T>
struct KhatriRao {
  const Factor<T>* factors;
  Index count;
};

// Loads every step'th column of a factor with so many rows, from an entry on, as far as columns lie ahead.
template <class T, int n>
DEVICE void load_columns(T (&w)[n], const T* entry, Index rows, int step, int ahead) {
  UNROLL for (int j = 0; j < n; j++, entry += step * rows)
    if (j == 0 || j * step < ahead) w[j] = *entry;
}

// Some columns of a row of the product, as they come from its two fastest factors. A thread waits for a load only
// when it uses the value, so it can do other work before it multiplies them.
template <class T, int n>
struct RowInFlight {
  T fast[n], slow[n];

  METHOD void multiply() {
    UNROLL for (int j = 0; j < n; j++) fast[j] *= slow[j];
  }
};

// Multiplies w[j] by the entry at (row, column + j * step). The caller discards those past the rank.
template <class T, int n>
DEVICE void multiply_by_row(T (&w)[n], KhatriRao<T> product, Index row, Index column, int step, Index rank) {
  NO_UNROLL for (int mode = product.count - 1; mode >= 0; mode--) {
    const Factor<T> factor = product.factors[mode];
    const Index i = mode > 0 ? take_digit(row, factor.rows) : row;
    T entries[n] = {};
    load_columns(entries, factor.data + least(column, rank - 1) * factor.rows + i, factor.rows, step, rank - column);
    UNROLL for (int j = 0; j < n; j++) w[j] *= entries[j];
  }
}

// Sets w likewise, or to zeros for a row at or past end.
template <class T, int n>
DEVICE void form_row(T (&w)[n], KhatriRao<T> product, Index row, Index end, Index column, int step, Index rank) {
  UNROLL for (int j = 0; j < n; j++) w[j] = row < end;
  if (row < end) multiply_by_row(w, product, row, column, step, rank);
}

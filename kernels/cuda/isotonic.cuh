// The nearest column that rises, falls, or does first one and then the other, as in package internal/array/isotonic.
#pragma once
#include "losses.cuh"

struct Pool {
  double mean, weight, misfit;  // the last is that of the prefix which the pool ends
  Index length;
  METHOD double clipped() const { return mean < 0 ? weight * mean * mean : 0; }
};

// A column as read from one end, and the pool that ends at each of its entries.
template <class T>
struct Side {
  T* v;
  const T* weights;  // or null
  Index first, step;
  Pool* pools;

  METHOD double misfit(Index count) const { return count > 0 ? pools[count - 1].misfit : 0; }

  METHOD void fit_prefixes(Index rows, double negligible) const {
    NO_UNROLL for (Index k = 0; k < rows; k++) {
      const Index i = first + k * step;
      Pool own{v[i], weights ? at_least(weights[i], negligible) : 1, 0, 1};
      NO_UNROLL while (own.length <= k && pools[k - own.length].mean >= own.mean) {
        const Pool p = pools[k - own.length];
        const double gap = p.mean - own.mean, share = p.weight / (p.weight + own.weight);
        own.misfit += p.misfit - misfit(k - own.length + 1 - p.length) - p.clipped() + own.weight * share * gap * gap;
        own.mean += share * gap, own.weight += p.weight, own.length += p.length;
      }
      own.misfit += misfit(k + 1 - own.length) + own.clipped();
      pools[k] = own;
    }
  }

  METHOD void write(Index count) const {
    NO_UNROLL while (count > 0) {
      const Pool p = pools[count - 1];
      NO_UNROLL for (Index n = 0; n < p.length; n++) v[first + --count * step] = at_least(p.mean, 0);
    }
  }
};

// The pooling is sequential: the block's first thread has the rising side, and its second the falling one.
template <class T>
DEVICE void onto_shape(T* v, const T* weights, Index rows, bool rises, bool falls, Pool* pools, double negligible) {
  const auto side = [&](bool up) { return Side<T>{v, weights, up ? 0 : rows - 1, up ? 1 : -1, up ? pools : pools + rows}; };
  if (thread() == 0 ? rises : thread() == 1 && falls) side(thread() == 0).fit_prefixes(rows, negligible);
  barrier();
  if (thread() < 2) {
    const auto misfit = [&](Index k) { return side(true).misfit(k) + side(false).misfit(rows - k); };
    Index rising = rises ? rows : 0;
    NO_UNROLL for (Index k = 0; rises && falls && k < rows; k++) rising = misfit(k) < misfit(rising) ? k : rising;
    side(thread() == 0).write(thread() == 0 ? rising : rows - rising);
  }
  barrier();
}

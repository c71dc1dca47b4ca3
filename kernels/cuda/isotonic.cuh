// The nearest column that rises, falls, or does first one and then the other, as in package internal/array/isotonic.
#pragma once
#include "elementary.cuh"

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

  METHOD void fit_prefixes(Index begin, Index end, double negligible) const {
    NO_UNROLL for (Index k = begin; k < end; k++) {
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

  // Writes entries end - 1 down to begin, where a pool ends at the first of those. It leaves one to end at the next.
  METHOD void write(Index begin, Index end) const {
    NO_UNROLL while (end > begin) {
      const Pool p = pools[end - 1];
      const Index start = end - p.length;
      NO_UNROLL while (end > start && end > begin) v[first + --end * step] = at_least(p.mean, 0);
      if (end > start) pools[end - 1].mean = p.mean, pools[end - 1].length = end - start;
    }
  }
};

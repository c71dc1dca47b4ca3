// One entry's loss and its slopes. Package internal/ops defines the losses, and numbers them in the same order.
#pragma once
#include "entrywise.cuh"

// The logarithm of a positive normal number; of 0, something finite. With v = 2^e m and m from
// sqrt(1/2) to sqrt(2), it is e log 2 + 2s (1 + s^2/3 + s^4/5 + ...) for s = (m - 1)/(m + 1).
DEVICE double logarithm(double v) {
  constexpr unsigned long long kOne = 0x3ff0000000000000, kRoot = 0x3fe6a09e667f3bcd;
  const unsigned long long bits = __builtin_bit_cast(unsigned long long, v) + (kOne - kRoot);
  const double m = __builtin_bit_cast(double, (bits & ((1ull << 52) - 1)) + kRoot), s = (m - 1) / (m + 1);
  double series = 0;
  UNROLL for (int k = 10; k >= 0; k--) series = mad(series, s * s, 2.0 / (2 * k + 1));
  return mad(double(int(bits >> 52) - 1023), 0.6931471805599453, s * series);
}

template <class T>
DEVICE T quotient(T x, T model, double negligible) {
  return x / (model > T(negligible) ? model : T(negligible));
}

enum Loss { kKullbackLeibler, kItakuraSaito };

// The derivative in the model is push - pull. The loss is weight log(ratio) + rest, so that the code of
// one logarithm serves all.
template <class T>
struct Slopes {
  T pull, push, weight, ratio;
  double rest;
  METHOD double value() const { return mad(double(weight), logarithm(ratio), rest); }
};

template <class T>
DEVICE Slopes<T> slopes(Index loss, T x, T model, double negligible) {
  switch (loss) {
    case kItakuraSaito: {
      const T inverse = quotient(T(1), model, __builtin_sqrt(negligible)), ratio = x * inverse;
      return {ratio * inverse, inverse, -1, ratio, double(ratio) - 1};
    }
    default: {
      const T m = model > T(negligible) ? model : T(negligible), ratio = x / m;
      // The rest is model - x, with the ratio's rounding, which cancels.
      return {ratio, 1, x, ratio, m * (1 - double(ratio)) - (m - model)};
    }
  }
}

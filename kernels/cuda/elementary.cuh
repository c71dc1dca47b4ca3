// Elementary functions in either precision, since the kernels link with no library.
#pragma once
#include "prelude.cuh"

template <class T>
DEVICE T no_less(T v, T floor) { return v > floor ? v : floor; }
template <class T>
DEVICE T no_more(T v, T ceiling) { return v < ceiling ? v : ceiling; }
DEVICE double at_least(double v, double floor) { return no_less(v, floor); }

DEVICE float magnitude(float v) { return __builtin_fabsf(v); }
DEVICE double magnitude(double v) { return __builtin_fabs(v); }
DEVICE float root(float v) { return __builtin_sqrtf(v); }
DEVICE double root(double v) { return __builtin_sqrt(v); }

template <class T>
struct Format;
template <>
struct Format<float> {
  using Bits = unsigned;
  static constexpr int kFraction = 23, kBias = 127, kLogTerms = 5, kExpTerms = 7, kLargestLog = 70;
};
template <>
struct Format<double> {
  using Bits = unsigned long long;
  static constexpr int kFraction = 52, kBias = 1023, kLogTerms = 10, kExpTerms = 13, kLargestLog = 550;
};

template <class T>
DEVICE typename Format<T>::Bits bits_of(T v) { return __builtin_bit_cast(typename Format<T>::Bits, v); }

// With a ratio of 2^e m, for m from sqrt(1/2) to sqrt(2), its logarithm is e log 2 + 2s + tail, where
// s = (m - 1)/(m + 1) and tail = 2s^3/3 + 2s^5/5 + ...
template <class T>
struct LogRatio {
  T value, s, tail;
  bool near;  // e is 0
};

// log(above/below), without the rounding of a ratio near 1. Unless that is positive and normal, it is something finite.
template <class T>
DEVICE LogRatio<T> log_ratio(T above, T below, T difference) {
  using F = Format<T>;
  const auto lowest = bits_of(T(0.7071067811865476)), bits = bits_of(above / below) + (bits_of(T(1)) - lowest);
  const int e = int(bits >> F::kFraction) - F::kBias;
  const T m = __builtin_bit_cast(T, bits % (typename F::Bits{1} << F::kFraction) + lowest);
  const T s = (e == 0 ? difference : m - 1) / (e == 0 ? above + below : m + 1);
  T series = 2.0 / (2 * F::kLogTerms + 1);
  UNROLL for (int k = F::kLogTerms - 1; k > 0; k--) series = mad(series, s * s, T(2.0 / (2 * k + 1)));
  const T tail = s * s * s * series;
  return {mad(T(e), T(0.6931471805599453), mad(T(2), s, tail)), s, tail, e == 0};
}

// v^exponent, kept within a factor of e^kLargestLog of 1. Its logarithm is e log 2 + r for a whole e, which adding
// kWhole leaves in the last bits.
template <class T>
DEVICE T power(T v, T exponent) {
  using F = Format<T>;
  constexpr T kWhole = 3ull << (F::kFraction - 1), kShort = 355.0 / 512, kLargest = F::kLargestLog;
  const T log = no_more(no_less(exponent * log_ratio(v, T(1), v - 1).value, -kLargest), kLargest);
  const T shifted = mad(log, T(1.4426950408889634), kWhole), e = shifted - kWhole;
  const T r = mad(e, T(2.1219444005469058e-4), mad(e, -kShort, log));
  T series = 1;
  UNROLL for (int k = F::kExpTerms; k > 0; k--) series = mad(series, r * T(1.0 / k), T(1));
  return __builtin_bit_cast(T, bits_of(series) + (bits_of(shifted) << F::kFraction));
}

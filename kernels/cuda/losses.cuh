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

DEVICE double at_least(double v, double floor) { return v > floor ? v : floor; }
DEVICE double at_most(double v, double ceiling) { return v < ceiling ? v : ceiling; }

// v^exponent, kept within a factor of e^550 of 1. Its logarithm is e log 2 + r for a whole e, which adding
// kWhole leaves in the last bits.
DEVICE double power(double v, double exponent) {
  constexpr double kWhole = 0x1.8p52, kShort = 355.0 / 512;
  const double log = at_most(at_least(exponent * logarithm(v), -550), 550), bits = mad(log, 1.4426950408889634, kWhole);
  const double r = mad(bits - kWhole, 2.1219444005469058e-4, mad(bits - kWhole, -kShort, log));
  double series = 1;
  UNROLL for (int k = 13; k > 0; k--) series = mad(series, r * (1.0 / k), 1.0);
  return __builtin_bit_cast(double, __builtin_bit_cast(unsigned long long, series) + (__builtin_bit_cast(unsigned long long, bits) << 52));
}

// log(above/below), without the rounding of a ratio near 1.
DEVICE double log_ratio(double above, double below, double difference) {
  const double ratio = above / below;
  return logarithm(ratio) + mad(below, 1 - ratio, difference) / above;
}

template <class T>
DEVICE T quotient(T x, T model, double negligible) {
  return x / (model > T(negligible) ? model : T(negligible));
}

enum LossKind { kKullbackLeibler, kItakuraSaito, kBeta, kBinomial, kBernoulli, kSquares, kHuber, kStandardHuber };

// What Slopes asks for.
template <class T>
struct Slopes {
  Index kind;
  double parameter, slack, negligible, least;  // the last is the root of the one before
  Index curved;
  const T* weights;    // or null
  T *firsts, *seconds;  // likewise; all three are laid out as the entries
};

// The two slopes of a loss's kind.
template <class T>
DEVICE void two_slopes(const Slopes<T>& p, T x, T model, T knee, T& first, T& second) {
  const T m = model > T(p.least) ? model : T(p.least), theta = p.parameter, size = x > model ? x - model : model - x;
  T u = 1 / m;
  if (p.kind == kItakuraSaito) u *= u;
  if (p.kind == kBeta) u = at_most(power(m, p.parameter - 2), 1 / p.negligible);
  if (p.kind == kBinomial) u *= theta / (m + theta);
  if (p.kind == kBernoulli) u /= 1 + m;
  first = x * u, second = p.kind == kBernoulli ? (1 - x) * m * u : m * u;
  if (p.kind == kKullbackLeibler) first = quotient(x, model, p.negligible), second = 1;
  if (p.kind >= kSquares) second = p.kind > kSquares && size > knee ? knee / size : 1, first = second * (x - model);
}

template <class T>
DEVICE double loss_value(const Slopes<T>& p, double x, double model, double knee) {
  const double b = p.parameter, floor = p.kind == kKullbackLeibler ? p.negligible : p.least, m = x > 0 ? at_least(model, floor) : model;
  if (p.kind >= kSquares) {
    const double size = x > model ? x - model : model - x, bend = p.kind > kSquares ? at_most(size, knee) : size;
    return bend * (size - bend / 2);
  }
  if (p.kind == kBeta) {
    double sum = 0;
    NO_UNROLL for (int term = 0; term < 2; term++)
      if (const double v = term ? m : x; v > 0) sum += power(v, b) * (term ? b - 1 - b * x / m : 1);
    return sum / (b * (b - 1));
  }
  // The rest are made of log(x/m) and of a second logarithm.
  const double own = x > 0 && p.kind != kBernoulli ? log_ratio(x, m, x - m) : 0;
  if (p.kind == kKullbackLeibler) return mad(x, own, m - x);
  if (p.kind == kItakuraSaito) return (x - m) / m - own;
  const bool odds = p.kind == kBernoulli;
  const double other = log_ratio(odds ? 1 + m : x + b, !odds ? m + b : x > 0 ? m : 1, !odds ? x - m : x > 0 ? 1 : m);
  return odds ? other : x * own - (x + b) * other;
}

// Stores the slopes of an entry, which is a hole unless it is observed. Returns its weighted loss, if that is wanted.
template <class T>
DEVICE double differentiate(const Slopes<T>& p, Index at, bool observed, T x, T model, bool scores) {
  const T weight = !observed ? 0 : p.weights ? p.weights[at] : 1;
  T knee = p.parameter, first = 0, second = 0;
  if (p.kind == kStandardHuber && weight > 0) knee /= __builtin_sqrt(double(weight));
  if (p.firsts && observed) {
    two_slopes(p, x, model, knee, first, second);
    first *= weight, second *= weight;
    if (p.curved && p.kind < kSquares) {
      const T pull = first, excess = second > pull ? second - pull : 0;
      first -= second;
      second = at_most(quotient(pull, model, p.least) + quotient(excess, model, at_least(p.slack, p.least)), 1 / p.negligible);
    }
  }
  if (p.firsts) p.firsts[at] = first;
  if (p.seconds) p.seconds[at] = second;
  return scores && observed ? weight * loss_value(p, x, model, knee) : 0;
}

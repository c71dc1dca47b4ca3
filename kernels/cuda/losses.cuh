// One entry's loss and its slopes. Package internal/ops defines the losses, and numbers them in the same order.
//
// All is in working precision. Where the model is close to the entry, a loss is formed from their difference, so
// that it keeps its relative accuracy however small it is.
#pragma once
#include "elementary.cuh"
#include "entrywise.cuh"

template <class T>
DEVICE T quotient(T x, T model, double negligible) {
  return x / no_less(model, T(negligible));
}

enum LossKind { kKullbackLeibler, kItakuraSaito, kBeta, kBinomial, kBernoulli, kSquares, kHuber, kStandardHuber };

// What Slopes asks for.
template <class T>
struct Slopes {
  Index kind;
  double parameter, slack, negligible, least;  // the last is the root of the one before
  Index curved;
  const T* weights;     // or null
  T *firsts, *seconds;  // likewise; all three are laid out as the entries
};

// x log(x/m) - x + m, for the difference x - m.
template <class T>
DEVICE T divergence(T x, T difference, LogRatio<T> log) {
  return !(x > 0) ? -difference : log.near ? mad(difference, log.s, x * log.tail) : mad(x, log.value, -difference);
}

// The beta divergence over m^b, for a small t = log(x/m): the sum from n = 2 of (1 + b + ... + b^(n - 2)) t^n/n!.
template <class T>
DEVICE T beta_series(T t, T b) {
  T term = t, coefficient = 0, sum = 0;
  UNROLL for (int n = 2; n <= (sizeof(T) == 4 ? 10 : 17); n++) {
    term *= t * T(1.0 / n), coefficient = mad(coefficient, b, T(1));
    sum = mad(coefficient, term, sum);
  }
  return sum;
}

template <class T>
struct Loss {
  const int kind;
  const bool curved;
  const T parameter, negligible, least, slack, most;

  METHOD explicit Loss(const Slopes<T>& p)
      : kind(p.kind), curved(p.curved), parameter(p.parameter), negligible(p.negligible), least(p.least),
        slack(no_less(T(p.slack), least)), most(1 / negligible) {}

  // How much of a residual of this size lies where the loss is still a parabola.
  METHOD T bend(T size, T weight) const {
    if (kind == kSquares) return size;
    return no_more(size, kind == kStandardHuber && weight > 0 ? parameter / root(weight) : parameter);
  }

  // The two of an observed entry, times its weight.
  METHOD void slopes(T x, T model, T weight, T& first, T& second) const {
    if (kind >= kSquares) {
      const T size = magnitude(x - model), bent = bend(size, weight);
      second = bent < size ? weight * (bent / size) : weight, first = second * (x - model);
      return;
    }
    const T m = no_less(model, least);
    T pull, push = weight;
    if (kind == kKullbackLeibler) {
      pull = weight * (x / no_less(model, negligible));
    } else {
      T u = 1 / m;
      if (kind == kItakuraSaito) u *= u;
      if (kind == kBeta) u = no_more(power(m, parameter - 2), most);
      if (kind == kBinomial || kind == kBernoulli) u *= kind == kBinomial ? parameter / (m + parameter) : 1 / (1 + m);
      pull = weight * (x * u), push *= kind == kBernoulli ? (1 - x) * m * u : m * u;
    }
    first = pull, second = push;
    if (curved) first = pull - push, second = no_more(pull / m + no_less(push - pull, T(0)) / no_less(model, slack), most);
  }

  // The loss of an observed entry, before its weight.
  METHOD T value(T x, T model, T weight) const {
    if (kind >= kSquares) {
      const T size = magnitude(x - model), bent = bend(size, weight);
      return bent * (size - bent / 2);
    }
    const T m = x > 0 ? no_less(model, kind == kKullbackLeibler ? negligible : least) : model, b = parameter;
    T above = x, below = m, difference = x - m, growth = 1;
    if (kind == kBernoulli) above = 1 + m, below = x > 0 ? m : 1, difference = x > 0 ? 1 : m;
    // The binomial's is the divergence of the pair (x, b) from the multiple of (m, b) that has the same sum.
    if (kind == kBinomial) growth = (x + b) / (m + b), below *= growth, difference *= b / (m + b);
    const LogRatio<T> log = log_ratio(above, below, difference);

    if (kind == kBernoulli) return log.value;
    if (kind == kItakuraSaito) return log.near ? mad(difference / m, log.s, -log.tail) : difference / m - log.value;
    if (kind == kBeta) {
      const T lower = power(m, b - 1);
      if (x > 0 && magnitude(log.value) * no_less(magnitude(b), T(1)) < T(0.5)) return m * lower * beta_series(log.value, b);
      return mad(x, power(x, b - 1), lower * mad(b - 1, m, -b * x)) / (b * (b - 1));
    }
    const T own = divergence(x, difference, log);
    return kind == kBinomial ? own + divergence(b, -difference, log_ratio(b, b * growth, -difference)) : own;
  }
};

// Stores the slopes of an entry, which is a hole unless it is observed. Returns its weighted loss, if that is wanted.
template <class T>
DEVICE double differentiate(const Slopes<T>& p, Index at, bool observed, T x, T model, bool scores) {
  const Loss<T> loss(p);
  const T weight = !observed ? 0 : p.weights ? p.weights[at] : 1;
  T first = 0, second = 0;
  if (p.firsts && observed) loss.slopes(x, model, weight, first, second);
  if (p.firsts) p.firsts[at] = first;
  if (p.seconds) p.seconds[at] = second;
  return scores && observed ? weight * loss.value(x, model, weight) : 0;
}

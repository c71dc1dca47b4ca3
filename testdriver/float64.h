// The count of instructions that need a card's float64 units, of which a consumer's has few.
#pragma once

#include "lanewise.h"

namespace testdriver {

template <auto f, class Result, class... Arguments>
constexpr Handler tallied_handler_for(Result (*)(Arguments...)) {
  if constexpr ((std::is_same_v<Result, double> || ... || std::is_same_v<Arguments, double>))
    return [](Warp& warp, const Instruction& in, Mask mask) {
      warp.totals.in_float64++;
      lanewise<f>(warp, in, mask);
    };
  return lanewise<f>;
}

// These are lanewise and LANEWISE, for a function that may take or give such a number.
template <auto f>
constexpr Handler tallied = tallied_handler_for<f>(f);
#define TALLIED(f) [](auto zero) -> Handler { return tallied<f<decltype(zero)>>; }

}  // namespace testdriver

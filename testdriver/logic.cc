// Instructions that move, combine, compare and select bits.
#include <algorithm>
#include <cmath>

#include "float64.h"
#include "instructions.h"

namespace testdriver {
namespace {

template <class T> T identity(T a) { return a; }
template <class T> T bit_and(T a, T b) { return a & b; }
template <class T> T bit_or(T a, T b) { return a | b; }
template <class T> T bit_xor(T a, T b) { return a ^ b; }
template <class T> T bit_not(T a) { return ~a; }
uint32_t predicate_not(uint32_t p) { return p ^ 1; }
template <class T> T select(T a, T b, uint32_t p) { return p ? a : b; }

// Shifts by the width or more lose every bit, where C++ leaves them undefined.
template <class T> T shift_left(T a, uint32_t n) { return n < kBits<T> ? T(std::make_unsigned_t<T>(a) << n) : 0; }
template <class T> T shift_right(T a, uint32_t n) { return n < kBits<T> ? a >> n : a >> (kBits<T> - 1) >> 1; }

uint64_t join(uint32_t low, uint32_t high) { return uint64_t{high} << 32 | low; }
template <bool left, bool clamp>
uint32_t funnel_shift(uint32_t low, uint32_t high, uint32_t n) {
  n = clamp ? std::min(n, 32u) : n % 32;
  return left ? join(low, high) << n >> 32 : join(low, high) >> n;
}

// A signed field is extended from its top bit, or from the top bit of a if it reaches past that.
template <class T>
T extract_field(T a, uint32_t position, uint32_t length) {
  uint32_t spare = kBits<T> - std::min(length & 255, kBits<T>);
  return shift_right(shift_left(shift_right(a, position & 255), spare), spare);
}

template <class T>
T insert_field(T field, T base, uint32_t position, uint32_t length) {
  T mask = shift_left(T(~shift_left(T(-1), length & 255)), position & 255);
  return (base & ~mask) | (shift_left(field, position & 255) & mask);
}

template <class T> uint32_t count_ones(T a) { return __builtin_popcountll(a); }
template <class T> uint32_t leading_zeros(T a) { return a ? __builtin_clzll(a) - (64 - kBits<T>) : kBits<T>; }

// A comparison is the set of outcomes for which it holds.
enum Outcome { kLess = 1, kEqual = 2, kGreater = 4, kUnordered = 8 };

template <int holds, class T>
uint32_t compare(T a, T b) {
  bool less = a < b, equal = a == b, greater = a > b, unordered = !(less | equal | greater);
  return (holds & kLess && less) | (holds & kEqual && equal) | (holds & kGreater && greater) |
         (holds & kUnordered && unordered);
}

template <int holds>
Handler comparison(Type t) {
  return for_number(t, [](auto zero) -> Handler { return tallied<compare<holds, decltype(zero)>>; });
}

Handler choose_comparison(Statement& s, Type t) {
  static constexpr struct {
    Token name, kinds;
    Handler (*choose)(Type);
  } kComparisons[] = {
      {"eq", "busf", comparison<kEqual>},
      {"ne", "busf", comparison<kLess | kGreater>},
      {"lt", "usf", comparison<kLess>},
      {"le", "usf", comparison<kLess | kEqual>},
      {"gt", "usf", comparison<kGreater>},
      {"ge", "usf", comparison<kGreater | kEqual>},
      {"lo", "u", comparison<kLess>},
      {"ls", "u", comparison<kLess | kEqual>},
      {"hi", "u", comparison<kGreater>},
      {"hs", "u", comparison<kGreater | kEqual>},
      {"equ", "f", comparison<kUnordered | kEqual>},
      {"neu", "f", comparison<kUnordered | kLess | kGreater>},
      {"ltu", "f", comparison<kUnordered | kLess>},
      {"leu", "f", comparison<kUnordered | kLess | kEqual>},
      {"gtu", "f", comparison<kUnordered | kGreater>},
      {"geu", "f", comparison<kUnordered | kGreater | kEqual>},
      {"num", "f", comparison<kLess | kEqual | kGreater>},
      {"nan", "f", comparison<kUnordered>},
  };
  for (auto& c : kComparisons)
    if (c.kinds.find(t.kind) != Token::npos && s.take(c.name)) return c.choose(t);
  return nullptr;
}

uint32_t join_halves(uint16_t low, uint16_t high) { return uint32_t{high} << 16 | low; }
template <class T>
uint32_t half_of(T a, uint32_t which) {
  return extract_field(a, which * kBits<T> / 2, kBits<T> / 2);
}

void move(Statement& s, Builder& b, Type t) {
  s.expect_operands(2);
  const auto &to = s.operands[0].parts, &from = s.operands[1].parts;
  Type half{'b', t.bits / 2};
  if (t.bits >= 32 && from.size() == 2) {
    b.emit(t.is_wide() ? lanewise<join> : lanewise<join_halves>,
           {b.destination(s.scalar(0), t), b.source(from[0], half), b.source(from[1], half)});
  } else if (t.bits >= 32 && to.size() == 2) {
    for (int i : {0, 1})
      b.emit(for_row(t, LANEWISE(half_of)),
             {b.destination(to[i], half), b.source(s.scalar(1), t), b.constant(i, kU32)});
  } else {
    b.emit(s, for_row(t, LANEWISE(identity)), {t, t});
  }
}

Handler choose_funnel_shift(Statement& s) {
  Token direction = s.take_any({"l", "r"}), mode = s.take_any({"clamp", "wrap"});
  if (direction.empty() || mode.empty()) return nullptr;
  if (direction == "l")
    return mode == "clamp" ? lanewise<funnel_shift<true, true>> : lanewise<funnel_shift<true, false>>;
  return mode == "clamp" ? lanewise<funnel_shift<false, true>> : lanewise<funnel_shift<false, false>>;
}

}  // namespace

bool decode_logic(Statement& s, Builder& b, Type t) {
  Token op = s.opcode;
  if (op == "mov") move(s, b, t);
  else if (op == "setp") b.emit(s, choose_comparison(s, t), {kPredicate, t, t});
  else if (op == "selp") b.emit(s, for_row(t, LANEWISE(select)), {t, t, t, kPredicate});
  else if (op == "and") b.emit(s, for_row(t, LANEWISE(bit_and)), {t, t, t});
  else if (op == "or") b.emit(s, for_row(t, LANEWISE(bit_or)), {t, t, t});
  else if (op == "xor") b.emit(s, for_row(t, LANEWISE(bit_xor)), {t, t, t});
  else if (op == "not") b.emit(s, t.kind == 'p' ? lanewise<predicate_not> : for_row(t, LANEWISE(bit_not)), {t, t});
  else if (op == "shl") b.emit(s, for_integer(t, LANEWISE(shift_left)), {t, t, kU32});
  else if (op == "shr") b.emit(s, for_integer(t, LANEWISE(shift_right)), {t, t, kU32});
  else if (op == "shf") b.emit(s, choose_funnel_shift(s), {kU32, kU32, kU32, kU32});
  else if (op == "bfe") b.emit(s, for_integer(t, LANEWISE(extract_field)), {t, t, kU32, kU32});
  else if (op == "bfi") b.emit(s, for_row(t, LANEWISE(insert_field)), {t, t, t, kU32, kU32});
  else if (op == "popc") b.emit(s, for_row(t, LANEWISE(count_ones)), {kU32, t});
  else if (op == "clz") b.emit(s, for_row(t, LANEWISE(leading_zeros)), {kU32, t});
  else return false;
  return true;
}

}  // namespace testdriver

// cvt, between any two of the integer and floating-point types.
#include <cmath>
#include <limits>

#include "float64.h"
#include "instructions.h"

namespace testdriver {
namespace {

template <class To, class From> To cast(From a) { return To(a); }

enum Rounding { kNearest, kTowardZero, kDown, kUp };

template <Rounding r, class T>
T integral(T a) {
  return r == kNearest      ? std::nearbyint(a)
         : r == kTowardZero ? std::trunc(a)
         : r == kDown       ? std::floor(a)
                            : std::ceil(a);
}

// Values out of range saturate. A NaN gives 0, or only the top bit if either type has 64 bits.
template <Rounding r, class To, class From>
To to_integer(From a) {
  using Limits = std::numeric_limits<To>;
  if (std::isnan(a)) return sizeof(To) == 8 || sizeof(From) == 8 ? To(uint64_t{1} << (kBits<To> - 1)) : 0;
  From whole = integral<r>(a);
  return whole <= From(Limits::min()) ? Limits::min() : whole >= From(Limits::max()) ? Limits::max() : To(whole);
}

template <Rounding r>
Handler rounding_conversion(Type to, Type from) {
  return for_float(from, [&](auto source) -> Handler {
    using From = decltype(source);
    if (to.is_float()) return to.bits == from.bits ? tallied<integral<r, From>> : nullptr;
    return for_integer_or_byte(to, [](auto zero) -> Handler { return tallied<to_integer<r, decltype(zero), From>>; });
  });
}

// A chooser of the cast from the chosen type to To.
template <class To>
constexpr auto kCastTo = [](auto zero) -> Handler { return tallied<cast<To, decltype(zero)>>; };

Handler choose_conversion(Statement& s, Type to, Type from) {
  if (s.take("rni")) return rounding_conversion<kNearest>(to, from);
  if (s.take("rzi")) return rounding_conversion<kTowardZero>(to, from);
  if (s.take("rmi")) return rounding_conversion<kDown>(to, from);
  if (s.take("rpi")) return rounding_conversion<kUp>(to, from);
  if (!to.is_float()) return integer_conversion(to, from);
  bool exact = from.is_float() && from.bits <= to.bits;
  if (!exact && !s.take("rn")) return nullptr;
  return for_float(to, [&](auto zero) {
    auto choose = kCastTo<decltype(zero)>;
    return from.is_float() ? for_float(from, choose) : for_integer_or_byte(from, choose);
  });
}

}  // namespace

Handler integer_conversion(Type to, Type from) {
  return for_integer_or_byte(to, [&](auto zero) { return for_integer_or_byte(from, kCastTo<decltype(zero)>); });
}

bool decode_conversion(Statement& s, Builder& b, Type to) {
  if (s.opcode != "cvt") return false;
  Type from = s.take_type();
  b.emit(s, choose_conversion(s, to, from), {to, from});
  return true;
}

}  // namespace testdriver

// Integer and floating-point arithmetic, after the PTX ISA's sections of those names.
// Integers wrap (the driver is built with -fwrapv) and floats round to nearest even.
#include <cmath>

#include "float64.h"
#include "instructions.h"

namespace testdriver {
namespace {

// The integer with twice the bits of T and the same signedness.
template <class T, class Signed, class Unsigned>
using Like = std::conditional_t<std::is_signed_v<T>, Signed, Unsigned>;
template <class T>
using Doubled = std::conditional_t<sizeof(T) == 2, Like<T, int32_t, uint32_t>,
                std::conditional_t<sizeof(T) == 4, Like<T, int64_t, uint64_t>, Like<T, __int128_t, __uint128_t>>>;

template <class T> T add(T a, T b) { return a + b; }
template <class T> T subtract(T a, T b) { return a - b; }
template <class T> T multiply(T a, T b) { return a * b; }
template <class T> T negate(T a) { return -a; }

template <class T> T multiply_add(T a, T b, T c) { return a * b + c; }
template <class T> Doubled<T> multiply_wide(T a, T b) { return Doubled<T>(a) * b; }
template <class T> Doubled<T> multiply_wide_add(T a, T b, Doubled<T> c) { return multiply_wide(a, b) + c; }
template <class T> T multiply_high(T a, T b) { return multiply_wide(a, b) >> kBits<T>; }
template <class T> T multiply_high_add(T a, T b, T c) { return multiply_high(a, b) + c; }

// Division by zero does not trap on a card. Its result is unspecified, and all ones here.
template <class T>
T quotient(T a, T b) {
  if (b == 0) return T(-1);
  return std::is_signed_v<T> && b == T(-1) ? T(-a) : T(a / b);  // the host would trap on the least a over -1
}
template <class T> T remainder(T a, T b) { return b == 0 ? T(-1) : T(a - quotient(a, b) * b); }
template <class T> T integer_abs(T a) { return a > 0 ? a : -a; }
template <class T> T integer_min(T a, T b) { return a < b ? a : b; }
template <class T> T integer_max(T a, T b) { return a > b ? a : b; }

template <class T> T fused_multiply_add(T a, T b, T c) { return std::fma(a, b, c); }
template <class T> T divide(T a, T b) { return a / b; }
template <class T> T reciprocal(T a) { return 1 / a; }
template <class T> T root(T a) { return std::sqrt(a); }
template <class T> T reciprocal_root(T a) { return 1 / std::sqrt(a); }
template <class T> T power_of_two(T a) { return std::exp2(a); }
template <class T> T logarithm(T a) { return std::log2(a); }
template <class T> T float_abs(T a) { return std::fabs(a); }
template <class T> T copy_sign(T sign, T magnitude) { return std::copysign(magnitude, sign); }
// A NaN loses to a number, and -0 is less than +0.
template <class T> T float_min(T a, T b) { return std::isnan(b) || a < b || (a == b && std::signbit(a)) ? a : b; }
template <class T> T float_max(T a, T b) { return std::isnan(b) || a > b || (a == b && std::signbit(b)) ? a : b; }

Handler float_unary(Statement& s, Type t) {
  if (s.opcode == "neg") return for_float(t, TALLIED(negate));
  if (s.opcode == "abs") return for_float(t, TALLIED(float_abs));
  Token rounding = s.take_any({"rn", "approx"});
  if (rounding.empty()) return nullptr;
  if (s.opcode == "rcp") return for_float(t, TALLIED(reciprocal));
  if (s.opcode == "sqrt") return for_float(t, TALLIED(root));
  if (rounding != "approx") return nullptr;
  if (s.opcode == "rsqrt") return for_float(t, TALLIED(reciprocal_root));
  if (s.opcode == "ex2") return for_float(t, TALLIED(power_of_two));
  if (s.opcode == "lg2") return for_float(t, TALLIED(logarithm));
  return nullptr;
}

Handler float_binary(Statement& s, Type t) {
  if (s.opcode == "min") return for_float(t, TALLIED(float_min));
  if (s.opcode == "max") return for_float(t, TALLIED(float_max));
  if (s.opcode == "copysign") return for_float(t, TALLIED(copy_sign));
  if (s.opcode == "div" && !s.take_any({"rn", "approx", "full"}).empty()) return for_float(t, TALLIED(divide));
  s.take("rn");
  if (s.opcode == "add") return for_float(t, TALLIED(add));
  if (s.opcode == "sub") return for_float(t, TALLIED(subtract));
  if (s.opcode == "mul") return for_float(t, TALLIED(multiply));
  return nullptr;
}

Handler float_ternary(Statement& s, Type t) {
  bool fused = (s.opcode == "fma" || s.opcode == "mad") && s.take("rn");
  return fused ? for_float(t, TALLIED(fused_multiply_add)) : nullptr;
}

Handler integer_unary(Statement& s, Type t) {
  if (s.opcode == "neg") return for_integer(t, LANEWISE(negate));
  if (s.opcode == "abs") return for_integer(t, LANEWISE(integer_abs));
  return nullptr;
}

Handler integer_binary(Statement& s, Type t) {
  if (s.opcode == "add") return for_integer(t, LANEWISE(add));
  if (s.opcode == "sub") return for_integer(t, LANEWISE(subtract));
  if (s.opcode == "mul" && s.take("lo")) return for_integer(t, LANEWISE(multiply));
  if (s.opcode == "mul" && s.take("hi")) return for_integer(t, LANEWISE(multiply_high));
  if (s.opcode == "div") return for_integer(t, LANEWISE(quotient));
  if (s.opcode == "rem") return for_integer(t, LANEWISE(remainder));
  if (s.opcode == "min") return for_integer(t, LANEWISE(integer_min));
  if (s.opcode == "max") return for_integer(t, LANEWISE(integer_max));
  return nullptr;
}

Handler integer_ternary(Statement& s, Type t) {
  if (s.opcode == "mad" && s.take("lo")) return for_integer(t, LANEWISE(multiply_add));
  if (s.opcode == "mad" && s.take("hi")) return for_integer(t, LANEWISE(multiply_high_add));
  return nullptr;
}

}  // namespace

bool decode_arithmetic(Statement& s, Builder& b, Type t) {
  if (!t.is_wide() && s.take("wide")) {
    Type doubled{t.kind, 2 * t.bits};
    if (s.opcode == "mul") b.emit(s, for_integer(t, LANEWISE(multiply_wide)), {doubled, t, t});
    else if (s.opcode == "mad") b.emit(s, for_integer(t, LANEWISE(multiply_wide_add)), {doubled, t, t, doubled});
    else return false;
    return true;
  }
  switch (s.operands.size()) {
    case 2: b.emit(s, t.is_float() ? float_unary(s, t) : integer_unary(s, t), {t, t}); return true;
    case 3: b.emit(s, t.is_float() ? float_binary(s, t) : integer_binary(s, t), {t, t, t}); return true;
    case 4: b.emit(s, t.is_float() ? float_ternary(s, t) : integer_ternary(s, t), {t, t, t, t}); return true;
    default: return false;
  }
}

}  // namespace testdriver

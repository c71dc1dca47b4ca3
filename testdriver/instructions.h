// The families of instructions. Each emits a statement that belongs to it and returns true.
#pragma once

#include "builder.h"

namespace testdriver {

bool decode_access(Statement& s, Builder& b);      // ld, st and cvta
bool decode_atomic(Statement& s, Builder& b);      // atom and membar
bool decode_collective(Statement& s, Builder& b);  // among the lanes of a warp

// These are given the statement's first type, already taken.
bool decode_conversion(Statement& s, Builder& b, Type to);  // cvt
bool decode_logic(Statement& s, Builder& b, Type t);        // bits, moves, comparisons and selection
bool decode_arithmetic(Statement& s, Builder& b, Type t);   // integer and floating-point

Handler integer_conversion(Type to, Type from);

}  // namespace testdriver

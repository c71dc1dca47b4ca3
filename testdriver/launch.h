// Running a kernel over a grid.
#pragma once

#include <array>

#include "global_memory.h"
#include "program.h"

namespace testdriver {

struct Dim : std::array<unsigned, 3> {
  uint64_t count() const { return uint64_t{at(0)} * at(1) * at(2); }
  // The coordinates of the element with the given number, x fastest.
  Dim coordinates(uint64_t n) const {
    return {{unsigned(n % at(0)), unsigned(n / at(0) % at(1)), unsigned(n / at(0) / at(1))}};
  }
};

inline std::ostream& operator<<(std::ostream& out, const Dim& d) {
  return out << '(' << d[0] << ',' << d[1] << ',' << d[2] << ')';
}

struct Launch {
  const Kernel& kernel;
  Dim grid, block;
  unsigned dynamic_shared_bytes;
  std::vector<uint8_t> parameters;
  bool cooperative = false;
};

// Fails where a card would refuse the launch.
void check_limits(const Launch& launch);

// Runs the blocks one after another or, in a cooperative launch, each until it polls. It stops at the first violation.
void run(Launch& launch, GlobalMemory& memory, KernelTotals& totals);

}  // namespace testdriver

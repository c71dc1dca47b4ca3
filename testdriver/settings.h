// The modelled card: its fixed limits, and what the environment chooses.
#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <vector>

namespace testdriver {

// The limits are those that every card from compute capability 6.0 up offers.
constexpr int kMultiprocessors = 132;
constexpr unsigned kMaxThreadsPerBlock = 1024;
constexpr unsigned kMaxBlock[3] = {1024, 1024, 64};
constexpr unsigned kMaxGrid[3] = {2147483647, 65535, 65535};
constexpr unsigned kMaxSharedBytes = 48 * 1024;
constexpr unsigned kMaxParameterBytes = 4096;

// The text that replaces a line, counted from 1, of any module that defines the kernel.
struct Corruption {
  std::string kernel, text;
  uint64_t line = 0;
};

struct Settings {
  uint64_t devices = 1;
  std::vector<uint64_t> memories = {uint64_t{32} << 30};  // bytes by device; the last is that of the rest too
  uint64_t page = 2 << 20;               // to which a large allocation is rounded up
  uint64_t lent = kMultiprocessors;      // those that this process may use, as under MPS
  uint64_t watchdog = 0;                 // the most instructions of one warp in a launch; 0 for any
  int driver_version = 12090;            // 1000 major + 10 minor
  int newest_ptx = 88;                   // 10 major + minor
  uint64_t first_failing_alloc = 0;      // counted from 1; 0 for none
  uint64_t failing_launch = 0;           // likewise
  uint64_t init_code = 0, context_code = 0, compile_code = 0;  // with which those steps fail; 0 for success
  Corruption corruption;
  std::string report_path;
  std::string mistake;  // why the environment cannot be used; empty if it can

  uint64_t memory(size_t device) const { return memories[std::min(device, memories.size() - 1)]; }
};

// The environment is read once, at the first call.
const Settings& settings();

}  // namespace testdriver

// The totals of the process, and the JSON file that holds them.
#pragma once

#include <cstdint>
#include <map>
#include <string>

namespace testdriver {

struct LoadTraffic {
  uint64_t loaded_bytes = 0;  // asked for by threads
  uint64_t sector_bytes = 0;  // in the distinct 32-byte sectors of each warp-level load
  uint64_t stored_bytes = 0;
};

struct KernelTotals {
  uint64_t launches = 0, max_blocks = 0, min_blocks = 0;
  LoadTraffic global;
  uint64_t shared_accesses = 0;  // warp-level loads and stores
  uint64_t bank_conflicts = 0;   // extra passes that those accesses needed
  uint64_t atomics = 0;
  uint64_t instructions = 0;     // warp-level
  uint64_t longest_warp = 0;     // the most of those that one warp ran in one launch
  uint64_t in_float64 = 0;       // those that compute, compare or convert in that precision
};

struct Report {
  uint64_t launches = 0, waits = 0, bytes_to_device = 0, bytes_to_host = 0;
  int device = -1;  // of the latest launch
  uint64_t pinned_bytes = 0, overlapping_bytes = 0;
  uint64_t violations = 0, leaked_bytes = 0, leaked_modules = 0, open_contexts = 0;
  std::map<int, uint64_t> device_launches;
  std::map<uint64_t, uint64_t> copies;          // size in bytes to count
  std::map<uint64_t, LoadTraffic> allocations;  // by size in bytes
  std::map<std::string, KernelTotals> kernels;

  // Prints a check's message and counts it.
  void violation(const std::string& message);
  // Replaces the file that NTF_TESTDRIVER_REPORT names, if it names one.
  void write() const;
};

Report& report();

}  // namespace testdriver

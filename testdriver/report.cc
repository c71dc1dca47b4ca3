#include "report.h"

#include <cstdio>
#include <fstream>
#include <vector>

#include "settings.h"
#include "violation.h"

namespace testdriver {
namespace {

using Fields = std::vector<std::string>;

// Names are PTX identifiers or numbers, which need no escapes.
template <class Name, class Value>
std::string field(const Name& name, const Value& value) {
  return text('"', name, "\": ", value);
}

// One line, or one field a line when given the indent of the closing brace.
std::string object(const Fields& fields, const char* indent = nullptr) {
  std::string json = "{";
  for (size_t i = 0; i < fields.size(); i++)
    json += text(i ? "," : "", indent ? text('\n', indent, "  ") : i ? " " : "", fields[i]);
  return json + (indent ? text('\n', indent, '}') : "}");
}

std::string kernel_object(const KernelTotals& k) {
  return object({field("launches", k.launches), field("max_blocks", k.max_blocks),
                 field("min_blocks", k.min_blocks), field("global_load_bytes", k.global.loaded_bytes),
                 field("global_sector_bytes", k.global.sector_bytes),
                 field("global_store_bytes", k.global.stored_bytes), field("float64_instructions", k.in_float64),
                 field("shared_accesses", k.shared_accesses), field("bank_conflicts", k.bank_conflicts),
                 field("instructions", k.instructions), field("longest_warp", k.longest_warp)});
}

std::string allocation_object(uint64_t bytes, const LoadTraffic& t) {
  return object({field("bytes", bytes), field("loaded_bytes", t.loaded_bytes), field("sector_bytes", t.sector_bytes),
                 field("stored_bytes", t.stored_bytes)});
}

}  // namespace

void Report::violation(const std::string& message) {
  violations++;
  std::fprintf(stderr, "test driver: %s\n", message.c_str());
}

void Report::write() const {
  const std::string& path = settings().report_path;
  if (path.empty()) return;

  Fields by_device, by_size, by_kernel;
  for (auto& [device, count] : device_launches) by_device.push_back(field(device, count));
  for (auto& [bytes, count] : copies) by_size.push_back(field(bytes, count));
  for (auto& [name, totals] : kernels) by_kernel.push_back(field(name, kernel_object(totals)));
  Fields by_allocation;
  for (auto& [bytes, traffic] : allocations) by_allocation.push_back(field(bytes, allocation_object(bytes, traffic)));
  std::pair<uint64_t, LoadTraffic> largest;
  if (!allocations.empty()) largest = *allocations.rbegin();

  Fields fields = {
      field("launches", launches),
      field("device", device),
      field("device_launches", object(by_device)),
      field("waits", waits),
      field("bytes_to_device", bytes_to_device),
      field("bytes_to_host", bytes_to_host),
      field("pinned_bytes", pinned_bytes),
      field("overlapping_bytes", overlapping_bytes),
      field("allocations", object(by_allocation, "  ")),
      field("copies", object(by_size)),
      field("violations", violations),
      field("leaked_bytes", leaked_bytes),
      field("leaked_modules", leaked_modules),
      field("open_contexts", open_contexts),
      field("largest_allocation", allocation_object(largest.first, largest.second)),
      field("kernels", object(by_kernel, "  ")),
  };
  std::ofstream file(path);
  file << object(fields, "") << std::endl;
  if (!file) std::fprintf(stderr, "test driver: cannot write the report to %s\n", path.c_str());
}

Report& report() {
  static Report& r = *new Report;  // outlives the exit handlers
  return r;
}

}  // namespace testdriver

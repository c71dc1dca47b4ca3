#include "settings.h"

#include <charconv>
#include <cstdlib>
#include <string_view>

#include "violation.h"

namespace testdriver {
namespace {

std::string_view variable(const char* name) {
  const char* value = std::getenv(name);
  return value ? value : "";
}

bool parse_count(std::string_view digits, uint64_t& count) {
  const char* end = digits.data() + digits.size();
  auto result = std::from_chars(digits.data(), end, count);
  return result.ec == std::errc() && result.ptr == end;
}

bool parse_counts(std::string_view list, std::vector<uint64_t>& counts) {
  for (counts.clear();; list.remove_prefix(list.find(',') + 1)) {
    if (!parse_count(list.substr(0, list.find(',')), counts.emplace_back())) return false;
    if (list.find(',') == list.npos) return true;
  }
}

bool parse_ordinal(std::string_view fault, std::string_view prefix, uint64_t& n) {
  return fault.substr(0, prefix.size()) == prefix && parse_count(fault.substr(prefix.size()), n) && n > 0;
}

// Returns what comes before the next colon, and passes both.
std::string_view take_field(std::string_view& rest) {
  std::string_view field = rest.substr(0, rest.find(':'));
  rest.remove_prefix(std::min(field.size() + 1, rest.size()));
  return field;
}

bool parse_corruption(std::string_view fault, Corruption& c) {
  if (take_field(fault) != "corrupt") return false;
  c.kernel = take_field(fault);
  bool numbered = parse_count(take_field(fault), c.line) && c.line > 0;
  c.text = fault;
  return numbered && !c.kernel.empty();
}

Settings read_environment() {
  Settings s;
  s.report_path = variable("NTF_TESTDRIVER_REPORT");

  auto memory = variable("NTF_TESTDRIVER_MEMORY");
  if (!memory.empty() && !parse_counts(memory, s.memories))
    s.mistake = text("NTF_TESTDRIVER_MEMORY=", memory, " is not a number of bytes");

  for (auto [name, count] : {std::pair{"NTF_TESTDRIVER_PAGE", &s.page}, {"NTF_TESTDRIVER_LENT", &s.lent}, {"NTF_TESTDRIVER_WATCHDOG", &s.watchdog}})
    if (auto digits = variable(name); !digits.empty() && (!parse_count(digits, *count) || *count == 0))
      s.mistake = text(name, "=", digits, " is not a positive number");

  auto devices = variable("NTF_TESTDRIVER_DEVICES");
  if (!devices.empty() && (!parse_count(devices, s.devices) || s.devices > 64))
    s.mistake = text("NTF_TESTDRIVER_DEVICES=", devices, " is not a count from 0 to 64");

  auto fault = variable("NTF_TESTDRIVER_FAULT");
  if (fault == "no-device") {
    s.devices = 0;
  } else if (fault == "old-driver") {
    s.driver_version = 9000;
    s.newest_ptx = 60;
  } else if (!fault.empty() && !parse_ordinal(fault, "alloc:", s.first_failing_alloc) &&
             !parse_ordinal(fault, "launch:", s.failing_launch) && !parse_ordinal(fault, "init:", s.init_code) &&
             !parse_ordinal(fault, "context:", s.context_code) && !parse_ordinal(fault, "compile:", s.compile_code) &&
             !parse_corruption(fault, s.corruption)) {
    s.mistake = text("NTF_TESTDRIVER_FAULT=", fault, " is not no-device, old-driver, alloc:N, launch:N, init:CODE, ",
                     "context:CODE, compile:CODE or corrupt:KERNEL:LINE:TEXT");
  }
  return s;
}

}  // namespace

const Settings& settings() {
  static const Settings& s = *new Settings(read_environment());  // outlives the exit handlers
  return s;
}

}  // namespace testdriver

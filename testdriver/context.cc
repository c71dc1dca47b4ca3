#include "context.h"

#include "settings.h"

namespace testdriver {

thread_local Context* current_context = nullptr;

Driver& driver() {
  static Driver& d = *new Driver;  // outlives the exit handlers
  return d;
}

bool Driver::next_allocation_fails() {
  uint64_t first_failing = settings().first_failing_alloc;
  return ++allocation_calls >= first_failing && first_failing;
}

CUresult Context::wait(const Clock& until) {
  report().waits += work_queued;
  work_queued &= !until.covers(timeline.everything());
  timeline.reach(until);
  fault_seen = fault != CUDA_SUCCESS;
  return fault;
}

void Context::report_leaks() const {
  if (fault != CUDA_SUCCESS || (memory.used() == 0 && modules.empty() && timeline.held() == 0)) return;
  report().leaked_bytes += memory.used();
  report().leaked_modules += modules.size();
  report().violation(text("leak on device ", device, ": ", memory.used(), " bytes and ", modules.size(),
                          " modules are still held, and ", timeline.held(), " streams, events or pinned allocations"));
}

void Context::destroy_resources() {
  memory.free_all();
  timeline.reset();
  last_launch = {};
  functions.clear();
  modules.clear();
  active = work_queued = false;
}

}  // namespace testdriver

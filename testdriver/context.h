// The primary contexts, and the frame around every driver call.
#pragma once

#include <map>
#include <mutex>

#include "global_memory.h"
#include "module.h"

namespace testdriver {

// A kernel runs to its end inside cuLaunchKernel, but the host is told of it as a card would tell:
// the work counts as queued, and its fault stays hidden, until a call waits for the device.
struct Context {
  CUdevice device = 0;
  int references = 0;
  bool active = false;
  unsigned flags = 0;
  GlobalMemory memory;
  Timeline timeline;
  Moment last_launch;
  // Handles are serial numbers, never reused, so a stale one is always recognised.
  std::map<CUmodule, std::unique_ptr<Module>> modules;
  std::map<CUfunction, std::pair<CUmodule, const Kernel*>> functions;

  bool work_queued = false;
  CUresult fault = CUDA_SUCCESS;  // lasts for the life of the process, as cuda.h says
  bool fault_seen = false;

  // Waits for some of the queued work, or all, and returns its outcome.
  CUresult wait(const Clock& until);
  CUresult wait() { return wait(timeline.everything()); }
  // Counts what is still held as leaked. A faulted context can free nothing, so it leaks nothing.
  void report_leaks() const;
  void destroy_resources();
};

struct Driver {
  std::mutex mutex;
  bool initialized = false;
  std::vector<Context> contexts;  // one per device
  uint64_t allocation_calls = 0;
  uintptr_t last_handle = 0;

  bool next_allocation_fails();
};

Driver& driver();
extern thread_local Context* current_context;

// Runs the body of a call under the driver's lock, and turns a violation into its message and code.
template <class Body>
CUresult call(const char* name, Body body) {
  std::lock_guard lock(driver().mutex);
  if (!driver().initialized) return CUDA_ERROR_NOT_INITIALIZED;
  try {
    return body();
  } catch (const Violation& v) {
    report().violation(text(name, ": ", v.message));
    return v.code;
  }
}

// Likewise for a call that names a device: the body is given its primary context.
template <class Body>
CUresult call_on_device(const char* name, CUdevice device, Body body) {
  return call(name, [&] {
    auto& contexts = driver().contexts;
    return size_t(device) < contexts.size() ? body(contexts[device]) : CUDA_ERROR_INVALID_DEVICE;
  });
}

// Likewise for a call that works in the thread's current context.
template <class Body>
CUresult call_in_context(const char* name, Body body) {
  return call(name, [&] {
    if (!current_context) fail(CUDA_ERROR_INVALID_CONTEXT, "this thread has no current context");
    if (!current_context->active) fail(CUDA_ERROR_CONTEXT_IS_DESTROYED, "the current context was released or reset");
    return current_context->fault_seen ? current_context->fault : body(*current_context);
  });
}

template <class T>
T* not_null(T* pointer) {
  if (!pointer) fail(CUDA_ERROR_INVALID_VALUE, "a pointer argument is null");
  return pointer;
}

// Stores a call's answer.
template <class T, class Value>
CUresult answer(T* out, Value value) {
  *not_null(out) = value;
  return CUDA_SUCCESS;
}

}  // namespace testdriver

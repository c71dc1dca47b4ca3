// Driver calls for streams, events and pinned memory.
#include "context.h"

using namespace testdriver;

namespace {

// The frame of a call that can fail only by a violation.
template <class Body>
CUresult on_timeline(const char* name, Body body) {
  return call_in_context(name, [&](Context& c) {
    body(c.timeline);
    return CUDA_SUCCESS;
  });
}

void check_flags(unsigned flags, unsigned known) {
  if (flags & ~known) fail(CUDA_ERROR_INVALID_VALUE, "the flags ", flags, " are not valid, or not modelled");
}

}  // namespace

CUresult cuStreamCreate(CUstream* stream, unsigned flags) {
  return on_timeline(__func__, [&](Timeline& t) {
    check_flags(flags, CU_STREAM_NON_BLOCKING);
    *not_null(stream) = nullptr;
    *stream = t.create_stream(flags == CU_STREAM_DEFAULT);
  });
}

CUresult cuStreamDestroy(CUstream stream) {
  return on_timeline(__func__, [&](Timeline& t) { t.destroy_stream(stream); });
}

CUresult cuStreamSynchronize(CUstream stream) {
  return call_in_context(__func__, [&](Context& c) { return c.wait(c.timeline.clock_of(stream)); });
}

CUresult cuStreamWaitEvent(CUstream stream, CUevent event, unsigned flags) {
  return on_timeline(__func__, [&](Timeline& t) {
    check_flags(flags, 0);
    t.await(stream, event);
  });
}

CUresult cuEventCreate(CUevent* event, unsigned flags) {
  return on_timeline(__func__, [&](Timeline& t) {
    check_flags(flags, CU_EVENT_BLOCKING_SYNC | CU_EVENT_DISABLE_TIMING);
    *not_null(event) = nullptr;
    *event = t.create_event();
  });
}

CUresult cuEventDestroy(CUevent event) {
  return on_timeline(__func__, [&](Timeline& t) { t.destroy_event(event); });
}

CUresult cuEventRecord(CUevent event, CUstream stream) {
  return on_timeline(__func__, [&](Timeline& t) { t.record(event, stream); });
}

CUresult cuEventSynchronize(CUevent event) {
  return call_in_context(__func__, [&](Context& c) { return c.wait(c.timeline.clock_of(event)); });
}

CUresult cuMemHostAlloc(void** address, size_t bytes, unsigned flags) {
  return call_in_context(__func__, [&](Context& c) {
    check_flags(flags, 0);
    not_null(address);
    if (bytes == 0) fail(CUDA_ERROR_INVALID_VALUE, "an allocation of 0 bytes");
    return driver().next_allocation_fails() ? CUDA_ERROR_OUT_OF_MEMORY : answer(address, c.timeline.pin(bytes));
  });
}

CUresult cuMemFreeHost(void* address) {
  return call_in_context(__func__, [&](Context& c) {
    if (c.wait() == CUDA_SUCCESS) c.timeline.unpin(address);
    return c.fault;
  });
}

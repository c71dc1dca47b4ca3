// Driver calls that hold, bind and wait for a primary context.
#include "context.h"
#include "settings.h"

using namespace testdriver;

namespace {

CUcontext handle(Context* context) { return reinterpret_cast<CUcontext>(context); }

}  // namespace

CUresult cuDevicePrimaryCtxRetain(CUcontext* out, CUdevice device) {
  return call_on_device(__func__, device, [&](Context& c) {
    if (settings().context_code) return CUresult(settings().context_code);
    if (c.fault != CUDA_SUCCESS && (c.fault_seen || !c.active)) return c.fault;
    answer(out, handle(&c));
    c.active = true;
    if (c.references++ == 0) {
      report().open_contexts++;
      report().write();
    }
    return CUDA_SUCCESS;
  });
}

CUresult cuDevicePrimaryCtxRelease(CUdevice device) {
  return call_on_device(__func__, device, [](Context& c) {
    if (c.references == 0) fail(CUDA_ERROR_INVALID_CONTEXT, "the context is not retained");
    if (--c.references == 0) {
      c.report_leaks();
      c.destroy_resources();
      report().open_contexts--;
      report().write();
    }
    return CUDA_SUCCESS;
  });
}

CUresult cuDevicePrimaryCtxReset(CUdevice device) {
  return call_on_device(__func__, device, [](Context& c) {
    c.destroy_resources();
    return CUDA_SUCCESS;
  });
}

CUresult cuDevicePrimaryCtxGetState(CUdevice device, unsigned* flags, int* active) {
  return call_on_device(__func__, device, [&](Context& c) {
    answer(flags, c.flags);
    return answer(active, c.active);
  });
}

CUresult cuDevicePrimaryCtxSetFlags(CUdevice device, unsigned flags) {
  return call_on_device(__func__, device, [&](Context& c) {
    if (flags & ~CU_CTX_FLAGS_MASK || __builtin_popcount(flags & CU_CTX_SCHED_MASK) > 1)
      fail(CUDA_ERROR_INVALID_VALUE, "the flags ", flags, " are not valid");
    c.flags = flags;
    return CUDA_SUCCESS;
  });
}

CUresult cuCtxSetCurrent(CUcontext context) {
  return call(__func__, [&] {
    Context* found = nullptr;
    for (Context& c : driver().contexts)
      if (handle(&c) == context) found = &c;
    if (context && !found) fail(CUDA_ERROR_INVALID_CONTEXT, "the handle is not a context");
    current_context = found;
    return CUDA_SUCCESS;
  });
}

CUresult cuCtxGetCurrent(CUcontext* context) {
  return call(__func__, [&] { return answer(context, handle(current_context)); });
}

CUresult cuCtxGetDevice(CUdevice* device) {
  return call_in_context(__func__, [&](Context& c) { return answer(device, c.device); });
}

CUresult cuCtxSynchronize() {
  return call_in_context(__func__, [](Context& c) { return c.wait(); });
}

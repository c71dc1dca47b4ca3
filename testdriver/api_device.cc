// Driver calls that start the driver and describe its devices and errors.
#include <algorithm>
#include <cstdio>
#include <cstdlib>

#include "context.h"
#include "settings.h"

using namespace testdriver;

namespace {

struct ErrorText {
  const char* name;
  std::string words;
};

// "CUDA_ERROR_OUT_OF_MEMORY" reads as "out of memory".
ErrorText error_text(const char* name) {
  std::string words = name;
  words = words == "CUDA_SUCCESS" ? "no error" : words.substr(sizeof "CUDA_ERROR");
  for (char& c : words) c = c == '_' ? ' ' : std::tolower(c);
  return {name, words};
}

CUresult describe_error(CUresult code, const char** out, bool in_words) {
  static const auto& errors = *new std::map<CUresult, ErrorText>{
#define ERROR(name) {name, error_text(#name)},
#include "errors.inc"  // listed from cuda.h by rules.mk
#undef ERROR
  };
  if (!out) return CUDA_ERROR_INVALID_VALUE;
  auto found = errors.find(code);
  *out = found == errors.end() ? nullptr : in_words ? found->second.words.c_str() : found->second.name;
  return *out ? CUDA_SUCCESS : CUDA_ERROR_INVALID_VALUE;
}

int attribute_value(CUdevice_attribute attribute) {
  switch (attribute) {
    case CU_DEVICE_ATTRIBUTE_MAX_THREADS_PER_BLOCK: return kMaxThreadsPerBlock;
    case CU_DEVICE_ATTRIBUTE_MAX_BLOCK_DIM_X: return kMaxBlock[0];
    case CU_DEVICE_ATTRIBUTE_MAX_BLOCK_DIM_Y: return kMaxBlock[1];
    case CU_DEVICE_ATTRIBUTE_MAX_BLOCK_DIM_Z: return kMaxBlock[2];
    case CU_DEVICE_ATTRIBUTE_MAX_GRID_DIM_X: return kMaxGrid[0];
    case CU_DEVICE_ATTRIBUTE_MAX_GRID_DIM_Y: return kMaxGrid[1];
    case CU_DEVICE_ATTRIBUTE_MAX_GRID_DIM_Z: return kMaxGrid[2];
    case CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_BLOCK:
    case CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_BLOCK_OPTIN: return kMaxSharedBytes;
    case CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_MULTIPROCESSOR: return 228 * 1024;
    case CU_DEVICE_ATTRIBUTE_MAX_REGISTERS_PER_BLOCK:
    case CU_DEVICE_ATTRIBUTE_MAX_REGISTERS_PER_MULTIPROCESSOR: return 65536;
    case CU_DEVICE_ATTRIBUTE_MAX_THREADS_PER_MULTIPROCESSOR: return 2048;
    case CU_DEVICE_ATTRIBUTE_WARP_SIZE: return kWarpSize;
    case CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT: return kMultiprocessors;
    case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR: return 9;
    case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR: return 0;
    case CU_DEVICE_ATTRIBUTE_SINGLE_TO_DOUBLE_PRECISION_PERF_RATIO: return 2;
    case CU_DEVICE_ATTRIBUTE_COMPUTE_MODE: return CU_COMPUTEMODE_DEFAULT;
    case CU_DEVICE_ATTRIBUTE_COOPERATIVE_LAUNCH:
    case CU_DEVICE_ATTRIBUTE_UNIFIED_ADDRESSING: return 1;
    case CU_DEVICE_ATTRIBUTE_INTEGRATED:
    case CU_DEVICE_ATTRIBUTE_KERNEL_EXEC_TIMEOUT: return 0;
    default: fail(CUDA_ERROR_INVALID_VALUE, "attribute ", attribute, " is not modelled");
  }
}

void at_exit() {
  std::lock_guard lock(driver().mutex);
  for (const Context& context : driver().contexts) {
    if (context.references == 0) continue;
    report().violation(text("leak on device ", context.device, ": the context is still retained at exit"));
    context.report_leaks();
  }
  report().write();
}

}  // namespace

CUresult cuInit(unsigned flags) {
  Driver& d = driver();
  std::lock_guard lock(d.mutex);
  if (flags != 0) return CUDA_ERROR_INVALID_VALUE;
  if (d.initialized) return CUDA_SUCCESS;
  if (!settings().mistake.empty()) {
    report().violation(settings().mistake);
    return CUDA_ERROR_INVALID_VALUE;
  }
  report().write();
  if (settings().init_code) return CUresult(settings().init_code);
  if (settings().devices == 0) return CUDA_ERROR_NO_DEVICE;
  d.contexts = std::vector<Context>(settings().devices);
  for (size_t i = 0; i < d.contexts.size(); i++) d.contexts[i].device = i, d.contexts[i].memory.capacity = settings().memory(i);
  d.initialized = true;
  std::atexit(at_exit);
  return CUDA_SUCCESS;
}

CUresult cuDriverGetVersion(int* version) {
  return version ? answer(version, settings().driver_version) : CUDA_ERROR_INVALID_VALUE;
}

CUresult cuGetErrorName(CUresult code, const char** name) { return describe_error(code, name, false); }
CUresult cuGetErrorString(CUresult code, const char** words) { return describe_error(code, words, true); }

CUresult cuDeviceGetCount(int* count) {
  return call(__func__, [&] { return answer(count, driver().contexts.size()); });
}

CUresult cuDeviceGet(CUdevice* device, int ordinal) {
  return call_on_device(__func__, ordinal, [&](Context& c) { return answer(device, c.device); });
}

CUresult cuDeviceGetName(char* name, int length, CUdevice device) {
  return call_on_device(__func__, device, [&](Context&) {
    if (length <= 0) fail(CUDA_ERROR_INVALID_VALUE, "the buffer has length ", length);
    std::snprintf(not_null(name), length, "ntf-gpu test driver %d (PTX interpreter)", device);
    return CUDA_SUCCESS;
  });
}

CUresult cuDeviceGetUuid(CUuuid* uuid, CUdevice device) {
  return call_on_device(__func__, device, [&](Context&) {
    *not_null(uuid) = {};
    std::snprintf(uuid->bytes, sizeof uuid->bytes, "ntf %d", device);
    return CUDA_SUCCESS;
  });
}

CUresult cuDeviceGetAttribute(int* value, CUdevice_attribute attribute, CUdevice device) {
  return call_on_device(__func__, device, [&](Context&) { return answer(value, attribute_value(attribute)); });
}

CUresult cuDeviceTotalMem(size_t* bytes, CUdevice device) {
  return call_on_device(__func__, device, [&](Context& c) { return answer(bytes, c.memory.capacity); });
}

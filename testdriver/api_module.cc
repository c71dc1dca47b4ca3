// Driver calls that load PTX and launch its kernels.
#include <algorithm>
#include <cstring>

#include "context.h"
#include "launch.h"
#include "settings.h"

using namespace testdriver;

namespace {

template <class Handle>
Handle new_handle() {
  return reinterpret_cast<Handle>(++driver().last_handle);
}

Module& find_module(Context& c, CUmodule handle) {
  auto found = c.modules.find(handle);
  if (found == c.modules.end()) fail(CUDA_ERROR_INVALID_HANDLE, "the module is not loaded in this context");
  return *found->second;
}

const Kernel& find_kernel(Context& c, CUfunction handle) {
  auto found = c.functions.find(handle);
  if (found == c.functions.end() || !c.modules.count(found->second.first))
    fail(CUDA_ERROR_INVALID_HANDLE, "the function is not in a module loaded in this context");
  return *found->second.second;
}

std::string corrupted(std::string source) {
  const Corruption& c = settings().corruption;
  if (c.line == 0 || source.find(".entry " + c.kernel + "(") == source.npos) return source;
  size_t start = 0;
  for (uint64_t line = 1; line < c.line; line++)
    if ((start = source.find('\n', start)) == source.npos) fail(CUDA_ERROR_INVALID_VALUE, "there is no line ", c.line, " to corrupt");
    else start++;
  return source.replace(start, source.find('\n', start) - start, c.text);
}

// A log that the caller may have asked for, by a pair of options. It starts empty.
class Log {
 public:
  Log() = default;
  Log(unsigned count, const CUjit_option* options, void** values, CUjit_option buffer, CUjit_option size) {
    size_t b = std::find(options, options + count, buffer) - options, s = std::find(options, options + count, size) - options;
    if (b == count || s == count || !values[b] || !values[s]) return;
    buffer_ = static_cast<char*>(values[b]), filled_ = &values[s], room_ = reinterpret_cast<uintptr_t>(values[s]);
    write("");
  }

  void write(const std::string& words) const {
    if (!buffer_) return;
    size_t n = words.copy(buffer_, room_ - 1);
    buffer_[n] = '\0';
    *filled_ = reinterpret_cast<void*>(n);
  }

 private:
  char* buffer_ = nullptr;
  void** filled_ = nullptr;
  size_t room_ = 0;  // with the terminator
};

CUresult load(Context& c, CUmodule* out, const void* image, const Log& errors) {
  if (settings().compile_code) {
    errors.write("error   : the test driver was told to refuse this module\nfatal   : assembly aborted\n");
    return CUresult(settings().compile_code);
  }
  auto module = std::make_unique<Module>(corrupted(static_cast<const char*>(not_null(image))));
  if (module->ptx_version() > settings().newest_ptx) {
    errors.write("fatal   : the module's .version is newer than the driver\n");
    bool has_own_code = settings().driver_version >= 11010;  // CUDA 11.1 gave this failure a code
    return has_own_code ? CUDA_ERROR_UNSUPPORTED_PTX_VERSION : CUDA_ERROR_INVALID_PTX;
  }
  answer(out, new_handle<CUmodule>());
  c.modules[*out] = std::move(module);
  return CUDA_SUCCESS;
}

std::vector<uint8_t> pack(const Kernel& kernel, void** arguments) {
  std::vector<uint8_t> bytes(kernel.parameter_bytes);
  for (Parameter p : kernel.parameters) std::memcpy(&bytes[p.offset], not_null(*not_null(arguments++)), p.size);
  return bytes;
}

KernelTotals& count(const Launch& launch) {
  KernelTotals& totals = report().kernels[launch.kernel.name];
  uint64_t blocks = launch.grid.count();
  totals.min_blocks = totals.launches ? std::min(totals.min_blocks, blocks) : blocks;
  totals.max_blocks = std::max(totals.max_blocks, blocks);
  totals.launches++;
  report().launches++;
  return totals;
}

// A failure here is the device's, so it is left in the context for a later call to find.
void execute(Context& c, Launch& launch) {
  KernelTotals& totals = count(launch);
  c.work_queued = true;
  report().device = c.device;
  report().device_launches[c.device]++;
  if (c.fault == CUDA_SUCCESS && report().launches == settings().failing_launch) c.fault = CUDA_ERROR_LAUNCH_FAILED;
  if (c.fault != CUDA_SUCCESS) return;
  try {
    run(launch, c.memory, totals);
  } catch (const Violation& v) {
    if (v.code != CUDA_ERROR_LAUNCH_TIMEOUT) report().violation(v.message);
    c.fault = v.code;
  }
}

CUresult queue(Context& c, Launch launch, CUstream stream) {
  check_limits(launch);
  c.memory.running = c.timeline.enqueue(stream);
  c.last_launch = c.memory.running.moment;
  execute(c, launch);
  return CUDA_SUCCESS;
}

}  // namespace

CUresult cuModuleLoadData(CUmodule* module, const void* image) {
  return call_in_context(__func__, [&](Context& c) { return load(c, module, image, {}); });
}

CUresult cuModuleLoadDataEx(CUmodule* module, const void* image, unsigned count, CUjit_option* options, void** values) {
  return call_in_context(__func__, [&](Context& c) {
    if (count) not_null(options), not_null(values);
    Log(count, options, values, CU_JIT_INFO_LOG_BUFFER, CU_JIT_INFO_LOG_BUFFER_SIZE_BYTES);  // which stays empty
    return load(c, module, image, {count, options, values, CU_JIT_ERROR_LOG_BUFFER, CU_JIT_ERROR_LOG_BUFFER_SIZE_BYTES});
  });
}

CUresult cuModuleUnload(CUmodule module) {
  return call_in_context(__func__, [&](Context& c) {
    find_module(c, module);
    c.modules.erase(module);
    return CUDA_SUCCESS;
  });
}

CUresult cuModuleGetFunction(CUfunction* function, CUmodule module, const char* name) {
  return call_in_context(__func__, [&](Context& c) {
    const Kernel* kernel = find_module(c, module).kernel(not_null(name));
    if (!kernel) return CUDA_ERROR_NOT_FOUND;
    answer(function, new_handle<CUfunction>());
    c.functions[*function] = {module, kernel};
    return CUDA_SUCCESS;
  });
}

CUresult cuLaunchKernel(CUfunction function, unsigned grid_x, unsigned grid_y, unsigned grid_z, unsigned block_x,
                        unsigned block_y, unsigned block_z, unsigned shared_bytes, CUstream stream, void** arguments,
                        void** extra) {
  return call_in_context(__func__, [&](Context& c) {
    if (extra) fail(CUDA_ERROR_INVALID_VALUE, "arguments packed in `extra` are not modelled");
    const Kernel& k = find_kernel(c, function);
    return queue(c, {k, {{grid_x, grid_y, grid_z}}, {{block_x, block_y, block_z}}, shared_bytes, pack(k, arguments)}, stream);
  });
}

// Only one block to a multiprocessor is sure to fit, whatever the kernel's registers.
CUresult cuLaunchCooperativeKernel(CUfunction function, unsigned grid_x, unsigned grid_y, unsigned grid_z, unsigned block_x,
                                   unsigned block_y, unsigned block_z, unsigned shared_bytes, CUstream stream, void** arguments) {
  return call_in_context(__func__, [&](Context& c) {
    const Kernel& k = find_kernel(c, function);
    Launch launch{k, {{grid_x, grid_y, grid_z}}, {{block_x, block_y, block_z}}, shared_bytes, pack(k, arguments), true};
    return launch.grid.count() > settings().lent ? CUDA_ERROR_COOPERATIVE_LAUNCH_TOO_LARGE : queue(c, launch, stream);
  });
}

// Devices, contexts, copies, the life of an error, and injected faults.
#include <cstdlib>

#include "harness.h"

static void set(const char* suffix, const char* value) {
  setenv((std::string("NTF_TESTDRIVER_") + suffix).c_str(), value, 1);
}

TEST(calls_need_init) {
  int count;
  EXPECT_EQ(cuDeviceGetCount(&count), CUDA_ERROR_NOT_INITIALIZED);
  EXPECT_EQ(cuInit(1), CUDA_ERROR_INVALID_VALUE);
  OK(cuInit(0));
  OK(cuDeviceGetCount(&count));
  EXPECT_EQ(count, 1);
}

TEST(device_describes_itself) {
  char name[100];
  int value;
  size_t bytes;
  OK(cuInit(0));
  OK(cuDeviceGetName(name, sizeof name, 0));
  EXPECT(std::string(name).find("test driver") != std::string::npos);
  OK(cuDeviceGetAttribute(&value, CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT, 0));
  EXPECT_EQ(value, 132);
  OK(cuDeviceGetAttribute(&value, CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_BLOCK, 0));
  EXPECT_EQ(value, 49152);
  EXPECT_EQ(cuDeviceGetAttribute(&value, CU_DEVICE_ATTRIBUTE_TEXTURE_ALIGNMENT, 0), CUDA_ERROR_INVALID_VALUE);
  OK(cuDeviceTotalMem(&bytes, 0));
  EXPECT_EQ(bytes, 32L << 30);
  for (int ordinal : {-1, 1}) EXPECT_EQ(cuDeviceGet(&value, ordinal), CUDA_ERROR_INVALID_DEVICE);
}

TEST(errors_have_names) {
  const char* text;
  OK(cuGetErrorName(CUDA_ERROR_OUT_OF_MEMORY, &text));
  EXPECT_EQ(std::string(text), "CUDA_ERROR_OUT_OF_MEMORY");
  OK(cuGetErrorString(CUDA_ERROR_OUT_OF_MEMORY, &text));
  EXPECT_EQ(std::string(text), "out of memory");
  EXPECT_EQ(cuGetErrorName(CUresult(998), &text), CUDA_ERROR_INVALID_VALUE);
  EXPECT(text == nullptr);
}

TEST(reset_frees_but_does_not_release) {
  unsigned flags;
  int active;
  Device d;
  CUdeviceptr address = d.zeros(4);
  OK(cuDevicePrimaryCtxSetFlags(0, CU_CTX_SCHED_YIELD));
  EXPECT_EQ(cuDevicePrimaryCtxSetFlags(0, CU_CTX_SCHED_YIELD | CU_CTX_SCHED_SPIN), CUDA_ERROR_INVALID_VALUE);
  OK(cuDevicePrimaryCtxGetState(0, &flags, &active));
  EXPECT(flags == CU_CTX_SCHED_YIELD && active);
  OK(cuDevicePrimaryCtxReset(0));
  OK(cuDevicePrimaryCtxGetState(0, &flags, &active));
  EXPECT(!active);
  Device again;
  EXPECT_EQ(cuMemFree(address), CUDA_ERROR_INVALID_VALUE);
  again.close();
  OK(cuDevicePrimaryCtxRelease(0));
  EXPECT_EQ(reported({"leaked_bytes"}), 0);
}

TEST(devices_keep_their_memory_apart) {
  set("DEVICES", "2");
  Device d;
  CUdeviceptr on_first = d.zeros(4);
  CUcontext second;
  CUdevice device;
  OK(cuDevicePrimaryCtxRetain(&second, 1));
  OK(cuCtxSetCurrent(second));
  OK(cuCtxGetDevice(&device));
  EXPECT_EQ(device, 1);
  OK(cuMemsetD8(d.allocate(4), 0, 4));
  EXPECT_EQ(cuMemsetD8(on_first, 0, 4), CUDA_ERROR_INVALID_VALUE);
  EXPECT_EQ(reported({"open_contexts"}), 2);
}

TEST(fills_and_copies_move_the_right_bytes) {
  const size_t n = 5000;  // several pages, so that zeros take the lazy way
  Device d;
  CUdeviceptr a = d.allocate(4 * n), b = d.allocate(4 * n);
  OK(cuMemsetD32(a, 0x01020304, n));
  OK(cuMemsetD32Async(a + 4, 0, n - 3, nullptr));
  OK(cuMemsetD8(a + 4 * n - 2, 0xab, 2));
  OK(cuMemcpyDtoDAsync(b, a, 4 * n, nullptr));
  std::vector<uint32_t> want(n), got(n);
  want[0] = want[n - 2] = 0x01020304;
  want[n - 1] = 0xabab0304;
  OK(cuMemcpyDtoHAsync(got.data(), b, 4 * n, nullptr));
  EXPECT(got == want);
}

TEST(load_with_options_returns_an_empty_log) {
  Device d;
  char log[] = "stale";
  CUjit_option options[] = {CU_JIT_ERROR_LOG_BUFFER_SIZE_BYTES, CU_JIT_ERROR_LOG_BUFFER};
  void* values[] = {reinterpret_cast<void*>(sizeof log), log};
  OK(cuModuleLoadDataEx(&d.module, ptx_with("", "ret;").c_str(), 2, options, values));
  EXPECT(log[0] == 0 && values[0] == nullptr);
  OK(d.run("k", 1));
  EXPECT_EQ(d.launch("absent", {}, {}, 0), CUDA_ERROR_NOT_FOUND);
  EXPECT_EQ(cuModuleLoadData(&d.module, "\177ELF"), CUDA_ERROR_INVALID_PTX);
}

TEST(kernel_fault_surfaces_late_and_stays) {
  Device d;
  CUdeviceptr a = d.zeros(4), b;
  CUcontext context;
  OK(d.launch("gather", {}, {}, 0, a, a, 1L, 0L));
  OK(d.launch("nothing", {}, {}, 0));
  EXPECT_EQ(cuMemcpyDtoH(&b, a, 4), CUDA_ERROR_ILLEGAL_ADDRESS);
  EXPECT_EQ(cuMemAlloc(&b, 4), CUDA_ERROR_ILLEGAL_ADDRESS);
  EXPECT_EQ(cuMemFree(a), CUDA_ERROR_ILLEGAL_ADDRESS);
  OK(cuDevicePrimaryCtxRelease(0));
  EXPECT_EQ(reported({"violations"}), 1);
  EXPECT_EQ(cuDevicePrimaryCtxRetain(&context, 0), CUDA_ERROR_ILLEGAL_ADDRESS);
}

TEST(refused_launch_does_not_poison) {
  Device d;
  EXPECT_EQ(d.launch("nothing", {0}, {}, 0), CUDA_ERROR_INVALID_VALUE);
  OK(d.run("nothing", 1));
}

TEST(injected_no_device) {
  set("FAULT", "no-device");
  EXPECT_EQ(cuInit(0), CUDA_ERROR_NO_DEVICE);
}

TEST(injected_old_driver) {
  set("FAULT", "old-driver");
  int version;
  OK(cuDriverGetVersion(&version));
  EXPECT_EQ(version, 9000);
  Device d(".version 6.0");
  EXPECT_EQ(cuModuleLoadData(&d.module, ".version 6.3"), CUDA_ERROR_INVALID_PTX);
}

TEST(injected_init_failure) {
  set("FAULT", "init:802");
  int count;
  EXPECT_EQ(cuInit(0), CUDA_ERROR_SYSTEM_NOT_READY);
  EXPECT_EQ(cuDeviceGetCount(&count), CUDA_ERROR_NOT_INITIALIZED);
}

TEST(injected_context_failure) {
  set("FAULT", "context:805");
  CUcontext context;
  OK(cuInit(0));
  EXPECT_EQ(cuDevicePrimaryCtxRetain(&context, 0), CUDA_ERROR_MPS_CONNECTION_FAILED);
  EXPECT_EQ(reported({"open_contexts"}), 0);
}

TEST(injected_compile_failure_fills_the_log_and_no_more) {
  set("FAULT", "compile:218");
  CUcontext context;
  CUmodule module;
  OK(cuInit(0));
  OK(cuDevicePrimaryCtxRetain(&context, 0));
  OK(cuCtxSetCurrent(context));
  char log[] = "........";
  CUjit_option options[] = {CU_JIT_ERROR_LOG_BUFFER, CU_JIT_ERROR_LOG_BUFFER_SIZE_BYTES};
  void* values[] = {log, reinterpret_cast<void*>(6)};
  EXPECT_EQ(cuModuleLoadDataEx(&module, ptx_with("", "ret;").c_str(), 2, options, values), CUDA_ERROR_INVALID_PTX);
  EXPECT_EQ(std::string(log), "error");
  EXPECT(log[6] == '.' && values[1] == reinterpret_cast<void*>(5));
}

TEST(injected_corruption_replaces_one_line) {
  set("FAULT", "corrupt:k:6:mov.u32 %r, 8;");
  Device d(ptx_with(".param .u64 p",
                    ".reg .b32 %r; .reg .b64 %rd;\nmov.u32 %r, 7;\nld.param.u64 %rd, [p]; st.global.u32 [%rd], %r;"));
  CUdeviceptr a = d.zeros(4);
  OK(d.run("k", 1, a));
  EXPECT_EQ(d.download<int>(a, 1)[0], 8);
}

TEST(injected_corruption_spares_other_modules) {
  set("FAULT", "corrupt:other:5:trap;");
  Device d(ptx_with("", "ret;"));
  OK(d.run("k", 1));
}

TEST(ptx_newer_than_the_driver) {
  Device d(".version 8.8");
  EXPECT_EQ(cuModuleLoadData(&d.module, ".version 9.0"), CUDA_ERROR_UNSUPPORTED_PTX_VERSION);
}

TEST(injected_allocation_failure) {
  set("FAULT", "alloc:2");
  Device d;
  CUdeviceptr address = d.allocate(4);
  for (int i = 0; i < 2; i++) EXPECT_EQ(cuMemAlloc(&address, 4), CUDA_ERROR_OUT_OF_MEMORY);
  OK(d.run("nothing", 1));
  d.close();
  EXPECT_EQ(reported({"violations"}), 0);
}

TEST(injected_launch_failure) {
  set("FAULT", "launch:2");
  Device d;
  CUdeviceptr address = d.allocate(4);
  OK(d.run("nothing", 1));
  EXPECT_EQ(d.run("nothing", 1), CUDA_ERROR_LAUNCH_FAILED);
  EXPECT_EQ(cuMemFree(address), CUDA_ERROR_LAUNCH_FAILED);
  OK(cuDevicePrimaryCtxRelease(0));
  EXPECT_EQ(reported({"launches"}), 2);
  EXPECT_EQ(reported({"violations"}), 0);
}

TEST(memory_runs_out) {
  set("MEMORY", "1000");
  Device d;
  CUdeviceptr first = d.allocate(600), second;
  size_t free, total;
  OK(cuMemGetInfo(&free, &total));
  EXPECT(free == 400 && total == 1000);
  EXPECT_EQ(cuMemAlloc(&second, 401), CUDA_ERROR_OUT_OF_MEMORY);
  OK(cuMemFree(first));
  OK(cuMemAlloc(&second, 1000));
}

TEST(large_allocations_take_whole_pages) {
  set("MEMORY", "1000");
  set("PAGE", "256");
  Device d;
  size_t free, total;
  for (auto [bytes, left] : {std::pair{128, 872}, {129, 616}, {256, 360}}) {
    d.allocate(bytes);
    OK(cuMemGetInfo(&free, &total));
    EXPECT_EQ(free, left);
  }
  CUdeviceptr last;
  EXPECT_EQ(cuMemAlloc(&last, 257), CUDA_ERROR_OUT_OF_MEMORY);
  OK(cuMemAlloc(&last, 200));
  EXPECT_EQ(cuMemsetD8(last, 0, 201), CUDA_ERROR_INVALID_VALUE);
  OK(cuMemFree(last));
  OK(cuMemGetInfo(&free, &total));
  EXPECT_EQ(free, 360);
}

static const bool mistakes_added = [] {
  for (auto setting : {std::pair{"FAULT", "alloc:0"}, {"FAULT", "lunch:1"}, {"FAULT", "corrupt:k:ret;"},
                       {"MEMORY", "2G"}, {"DEVICES", "-1"}})
    add_test(std::string("mistaken setting ") + setting.second, [setting] {
      set(setting.first, setting.second);
      EXPECT_EQ(cuInit(0), CUDA_ERROR_INVALID_VALUE);
      EXPECT(said(setting.second));
    });
  return true;
}();

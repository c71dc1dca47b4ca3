// Every check fires on a wrong kernel or call, and stays silent on its correct twin.
#include <cstdlib>
#include <thread>

#include "harness.h"

namespace {

// One action with two arguments: the right one must pass in silence and the wrong one must fail.
struct Twin {
  const char* name;
  CUresult (*action)(Device&, long);
  long right, wrong;
  CUresult code;
  const char* message;
};

constexpr CUresult kAddress = CUDA_ERROR_ILLEGAL_ADDRESS, kFailed = CUDA_ERROR_LAUNCH_FAILED,
                   kValue = CUDA_ERROR_INVALID_VALUE, kPtx = CUDA_ERROR_INVALID_PTX;
enum Barrier { kNone, kWarp, kBlock, kHalfWarp };
char host[256];

CUresult gather(Device& d, CUdeviceptr out, CUdeviceptr in, long first = 0) {
  return d.run("gather", 32, out, in, first, 1L);
}

CUresult exchange(Device& d, int partner, int first, int second) {
  return d.run("exchange", 64, d.allocate(256), partner, first, second);
}

CUresult shared_index(Device& d, int shift, unsigned writers) {
  OK(d.launch("shared_index", {2}, {32}, 0, d.allocate(128), shift, writers));
  return cuCtxSynchronize();
}

CUresult dynamic_shared(Device& d, long bytes) {
  CUresult code = d.launch("stride_float", {}, {32}, bytes, d.allocate(128), 1);
  return code ? code : cuCtxSynchronize();
}

CUdeviceptr freed_if(Device& d, bool freed) {
  CUdeviceptr address = d.zeros(128);
  if (freed) OK(cuMemFree(address));
  d.zeros(128);  // a card could hand out the same address here
  return address;
}

// 128 bytes, of which only the first are written.
CUdeviceptr partly_written(Device& d, long bytes) {
  CUdeviceptr address = d.allocate(128);
  OK(cuMemsetD8(address + 1, 0, bytes - 1));
  OK(cuMemcpyHtoD(address, host, 1));
  return address;
}

CUresult decode(const std::string& body) {
  CUmodule module;
  CUfunction function;
  CUresult code = cuModuleLoadData(&module, ptx_with("", ".reg .f32 %f;\n" + body).c_str());
  return code ? code : cuModuleGetFunction(&function, module, "k");
}

CUresult touch_table(Device&, long store) {
  std::string ptx = ptx_with("", store ? "st.global.u32 [t], 2;" : "ld.global.u32 _, [t];");
  return Device(ptx.insert(ptx.find(".visible"), ".global .u32 t = 1;")).run("k", 1);
}

const Twin kKernelTwins[] = {
    {"load past the end", [](Device& d, long n) { return gather(d, d.zeros(128), d.zeros(128), n); }, 0, 1, kAddress,
     "block (0,0,0), thread (31,0,0): out of bounds: 4 bytes at offset 128 of an allocation of 128"},
    {"load before the start", [](Device& d, long n) { return gather(d, d.zeros(128), d.zeros(128), n); }, 0, -1,
     kAddress, "offset -4"},
    {"store past the end", [](Device& d, long n) { return gather(d, d.allocate(n), d.zeros(128)); }, 128, 127, kAddress,
     "out of bounds"},
    {"null pointer", [](Device& d, long n) { return gather(d, d.zeros(128), n * d.zeros(128)); }, 1, 0, kAddress,
     "in no allocation"},
    {"misaligned load", [](Device& d, long n) { return gather(d, d.zeros(128), d.zeros(256) + n); }, 4, 2,
     CUDA_ERROR_MISALIGNED_ADDRESS, "misaligned"},
    {"load from freed memory", [](Device& d, long n) { return gather(d, d.zeros(128), freed_if(d, n)); }, 0, 1,
     kAddress, "freed memory"},
    {"load never written", [](Device& d, long n) { return gather(d, d.zeros(128), partly_written(d, n)); }, 128, 127,
     kFailed, "never written, at offset 124"},
    {"local overrun", [](Device& d, long n) { return d.run("local_index", 32, d.zeros(128), int(n)); }, 3, 4, kAddress,
     "of local memory"},
    {"table overrun", [](Device& d, long n) { return d.run("table_index", 1, d.zeros(4), int(n)); }, 3, 4, kAddress,
     "of the module's tables"},
    {"store to a table", touch_table, 0, 1, kAddress, "read-only"},
    {"shared overrun into a neighbour", [](Device& d, long n) { return shared_index(d, n, 2); }, 0, 1, kAddress,
     "offset 128 of shared array"},
    {"shared underrun", [](Device& d, long n) { return shared_index(d, n, 2); }, 0, -1, kAddress,
     "offset -4 of shared"},
    {"dynamic shared overrun", dynamic_shared, 128, 124, kAddress, "offset 124 of shared array dynamic"},
    {"shared left by an earlier block", [](Device& d, long n) { return shared_index(d, 0, n); }, 2, 1, kFailed,
     "block (1,0,0), thread (0,0,0): read of memory never written"},

    {"read after write in a warp", [](Device& d, long n) { return exchange(d, 1, n, kWarp); }, kWarp, kNone, kFailed,
     "this read and the write by thread 1 "},
    {"write after read in a warp", [](Device& d, long n) { return exchange(d, 1, kWarp, n); }, kWarp, kNone, kFailed,
     "this write and the read by thread 1 "},
    {"no barrier before reading another warp", [](Device& d, long n) { return exchange(d, 32, n, kBlock); }, kBlock,
     kWarp, kFailed, "this write and the read by thread 0 "},
    {"no barrier after reading another warp", [](Device& d, long n) { return exchange(d, 32, kBlock, n); }, kBlock,
     kWarp, kFailed, "this read and the write by thread 0 "},
    {"partner outside the barrier", [](Device& d, long n) { return exchange(d, n, kHalfWarp, kHalfWarp); }, 8, 16,
     kFailed, "race"},
    {"two writes between warps", [](Device& d, long n) { return d.run("write_together", 64, int(n)); }, 64, 32, kFailed,
     "this write and the write by thread 0 "},
    {"two writes in one instruction", [](Device& d, long n) { return d.run("write_together", 32, int(n)); }, 32, 31,
     kFailed, "race"},

    {"exit before a barrier", [](Device& d, long n) { return d.run("early_exit", 64, d.zeros(256), int(n)); }, 64, 40,
     kFailed, "divergent barrier: thread (40,0,0) exited"},
    {"warps at two barriers", [](Device& d, long n) { return d.run("two_barriers", 64, d.zeros(256), int(n)); }, 64, 32,
     kFailed, "waits at another"},
    {"lanes at two barriers", [](Device& d, long n) { return d.run("two_barriers", 32, d.zeros(256), int(n)); }, 0, 7,
     kFailed, "waits at another"},
    {"absent shuffle member", [](Device& d, long n) { return d.run("half_shuffle", 32, d.zeros(256), int(n)); }, 0xffff,
     0x1ffff, kFailed, "lane 16 is in the member mask"},
    {"shuffle by a non-member", [](Device& d, long n) { return d.run("half_shuffle", 32, d.zeros(256), int(n)); },
     0xffff, 0x7fff, kFailed, "not in its own member mask"},
    {"trap", [](Device& d, long n) { return d.run("trap_if", 1, int(n)); }, 0, 1, kFailed, "kernel trap_if, PTX line"},
};

const Twin kLoadAndLaunchTwins[] = {
    {"unknown opcode", [](Device&, long n) { return decode(n ? "frob.f32 %f, %f;" : "neg.f32 %f, %f;"); }, 0, 1, kPtx,
     "kernel k, PTX line 6: unknown instruction frob.f32"},
    {"unknown modifier",
     [](Device&, long n) { return decode(n ? "add.rz.f32 %f, %f, %f;" : "add.rn.f32 %f, %f, %f;"); }, 0, 1,
     kPtx, "unknown instruction add.rz.f32"},
    {"undeclared register", [](Device&, long n) { return decode(n ? "neg.f32 %f, %g;" : "neg.f32 %f, %f;"); }, 0, 1,
     kPtx, "%g is not a register"},
    {"device function call", [](Device&, long n) { return decode(n ? "{ .param .b32 argument; }" : "{}"); }, 0, 1, kPtx,
     "calls are not interpreted"},
    {"missing label", [](Device&, long n) { return decode(n ? "bra a; b: ret;" : "bra a; a: ret;"); }, 0, 1, kPtx,
     "no label a"},
    {"unbalanced braces", [](Device&, long n) { return decode(n ? "{" : "{}"); }, 0, 1, kPtx, "ends too soon"},
    {"static shared limit", [](Device&, long n) { return decode(".shared .b8 s[" + std::to_string(n) + "];"); }, 49152,
     49153, kPtx, "bytes of shared memory"},
    {"dynamic shared limit", dynamic_shared, 49152, 49153, kValue, "launch limit"},
    {"threads in a block", [](Device& d, long n) { return d.launch("nothing", {}, {32, unsigned(n)}, 0); }, 32, 33,
     kValue, "1056 threads"},
    {"block depth", [](Device& d, long n) { return d.launch("nothing", {}, {1, 1, unsigned(n)}, 0); }, 64, 65, kValue,
     "threads in z"},
    {"grid height", [](Device& d, long n) { return d.launch("nothing", {1, unsigned(n)}, {}, 0); }, 65535, 65536,
     kValue, "blocks in y"},
    {"empty grid", [](Device& d, long n) { return d.launch("nothing", {unsigned(n)}, {}, 0); }, 1, 0, kValue,
     "blocks in x"},
    {"launch bounds", [](Device& d, long n) { return d.launch("bounded", {}, {unsigned(n)}, 0); }, 64, 65, kValue,
     ".maxntid"},
    {"required block",
     [](Device&, long n) {
       std::string ptx = ptx_with("", "ret;");
       return Device(ptx.insert(ptx.find('{'), ".reqntid 8, 2 ")).launch("k", {}, {8, unsigned(n)}, 0);
     },
     2, 1, kValue, ".reqntid"},
    {"launch from an unloaded module",
     [](Device& d, long n) {
       CUfunction f;
       OK(cuModuleGetFunction(&f, d.module, "nothing"));
       if (n) OK(cuModuleUnload(d.module));
       return cuLaunchKernel(f, 1, 1, 1, 1, 1, 1, 0, nullptr, nullptr, nullptr);
     },
     0, 1, CUDA_ERROR_INVALID_HANDLE, "not in a module"},
};

const Twin kCallTwins[] = {
    {"upload past the end", [](Device& d, long n) { return cuMemcpyHtoD(d.allocate(128), host, n); }, 128, 129, kValue,
     "cuMemcpyHtoD_v2: out of bounds"},
    {"download past the end", [](Device& d, long n) { return cuMemcpyDtoH(host, d.zeros(128) + n, 64); }, 64, 65,
     kValue, "out of bounds"},
    {"copy past the end", [](Device& d, long n) { return cuMemcpyDtoD(d.zeros(256), d.zeros(128), n); }, 128, 129,
     kValue, "out of bounds"},
    {"fill past the end", [](Device& d, long n) { return cuMemsetD32(d.allocate(128), 0, n); }, 32, 33, kValue,
     "out of bounds"},
    {"misaligned fill", [](Device& d, long n) { return cuMemsetD32(d.allocate(128) + n, 0, 1); }, 4, 2, kValue,
     "misaligned"},
    {"overlapping copy",
     [](Device& d, long n) {
       CUdeviceptr a = d.zeros(128);
       return cuMemcpyDtoD(a + n, a, 64);
     },
     64, 63, kValue, "overlap"},
    {"upload to freed memory", [](Device& d, long n) { return cuMemcpyHtoD(freed_if(d, n), host, 4); }, 0, 1, kValue,
     "freed memory"},
    {"download never written", [](Device& d, long n) { return cuMemcpyDtoH(host, partly_written(d, n), 128); }, 128,
     100, kValue, "never written, at offset 100"},
    {"copy carries unwritten bytes",
     [](Device& d, long n) {
       CUdeviceptr to = d.zeros(256);
       OK(cuMemcpyDtoD(to + 3, partly_written(d, 100), 128));
       OK(cuMemcpyDtoH(host, to + 131, 125));
       return cuMemcpyDtoH(host, to, n);
     },
     103, 104, kValue, "never written, at offset 103"},
    {"double free", [](Device& d, long n) { return cuMemFree(freed_if(d, n)); }, 0, 1, kValue, "freed memory"},
    {"free from the middle", [](Device& d, long n) { return cuMemFree(d.allocate(128) + n); }, 0, 4, kValue,
     "4 bytes into"},
    {"empty allocation", [](Device&, long n) { CUdeviceptr a; return cuMemAlloc(&a, n); }, 1, 0, kValue, "0 bytes"},
    {"null host pointer", [](Device& d, long n) { return cuMemcpyHtoD(d.zeros(4), n ? nullptr : host, 4); }, 0, 1,
     kValue, "null"},
    {"unknown stream", [](Device&, long n) { return cuStreamSynchronize(CUstream(n)); }, 0, 99,
     CUDA_ERROR_INVALID_HANDLE, "not one of this context"},
    {"thread with no context",
     [](Device&, long bind) {
       CUcontext context;
       CUresult code;
       OK(cuCtxGetCurrent(&context));
       std::thread([&] {
         if (bind) OK(cuCtxSetCurrent(context));
         code = cuCtxSynchronize();
       }).join();
       return code;
     },
     1, 0, CUDA_ERROR_INVALID_CONTEXT, "no current context"},
    {"released context",
     [](Device& d, long n) {
       if (n) d.close();
       return cuCtxSynchronize();
     },
     0, 1, CUDA_ERROR_CONTEXT_IS_DESTROYED, "was released"},
    {"release too many",
     [](Device& d, long n) {
       d.close();
       return n ? cuDevicePrimaryCtxRelease(0) : CUDA_SUCCESS;
     },
     0, 1, CUDA_ERROR_INVALID_CONTEXT, "not retained"},
};

template <size_t n>
bool add_twins(const Twin (&twins)[n]) {
  for (const Twin& t : twins) {
    add_test(t.name + std::string(", right"), [&t] {
      Device d;
      OK(t.action(d, t.right));
      EXPECT(!said("test driver"));
    });
    add_test(t.name + std::string(", wrong"), [&t] {
      Device d;
      EXPECT_EQ(t.action(d, t.wrong), t.code);
      EXPECT(said(t.message));
    });
  }
  return true;
}
const bool twins_added = add_twins(kKernelTwins) && add_twins(kLoadAndLaunchTwins) && add_twins(kCallTwins);

}  // namespace

TEST(fault_names_its_ptx_line) {
  Device d(ptx_with("", "// line 5\n/* 6\n7 */ .reg .b32 %r;\nld.global.u32 %r, [0];\nret;"));
  EXPECT_EQ(d.run("k", 1), kAddress);
  EXPECT(said("kernel k, PTX line 8, block"));
}

TEST(nothing_leaked) {
  Device d;
  d.allocate(100);
  EXPECT_EQ(reported({"open_contexts"}), 1);
  d.close();
  for (auto key : {"open_contexts", "violations", "leaked_bytes", "leaked_modules"}) EXPECT_EQ(reported({key}), 0);
}

TEST(leaks_show_at_the_last_release) {
  Device first, second;
  first.allocate(100);
  OK(cuDevicePrimaryCtxRelease(0));
  EXPECT(!said("leak"));
  OK(cuDevicePrimaryCtxRelease(0));
  EXPECT(said("leak on device 0: 100 bytes and 2 modules"));
  EXPECT_EQ(reported({"leaked_bytes"}), 100);
  EXPECT_EQ(reported({"leaked_modules"}), 2);
  EXPECT_EQ(reported({"violations"}), 1);
}

// Exit handlers run in reverse, so these expectations follow the driver's own handler.
TEST(context_retained_at_exit) {
  std::atexit([] {
    EXPECT(said("still retained at exit"));
    EXPECT_EQ(reported({"leaked_modules"}), 1);
  });
  Device d;
  std::exit(0);
}

TEST(context_released_before_exit) {
  std::atexit([] { EXPECT_EQ(reported({"violations"}), 0); });
  Device().close();
  std::exit(0);
}

// Blocks that wait for each other, which only a cooperative launch allows.
#include "harness.h"

namespace {

// Each block counts itself in, and waits until all have.
const std::string kMeet = ptx_with(".param .u64 p", R"(
  .reg .b64 %a, %seen, %all; .reg .b32 %n; .reg .pred %early;
  ld.param.u64 %a, [p];
  mov.u32 %n, %nctaid.x;
  cvt.u64.u32 %all, %n;
  membar.gl;
  atom.global.add.u64 %seen, [%a], 1;
wait:
  ld.volatile.global.u64 %seen, [%a];
  setp.lt.u64 %early, %seen, %all;
  @%early bra wait;
)");

CUresult cooperate(Device& d, unsigned blocks, CUdeviceptr count) {
  CUfunction f;
  OK(cuModuleGetFunction(&f, d.module, "k"));
  void* arguments[] = {&count};
  return cuLaunchCooperativeKernel(f, blocks, 1, 1, 1, 1, 1, 0, nullptr, arguments);
}

}  // namespace

TEST(blocks_meet_in_a_cooperative_launch) {
  Device d(kMeet);
  CUdeviceptr count = d.zeros(8);
  EXPECT_EQ(cooperate(d, 133, count), CUDA_ERROR_COOPERATIVE_LAUNCH_TOO_LARGE);
  OK(cooperate(d, 132, count));
  EXPECT_EQ(d.download<uint64_t>(count, 1)[0], 132);
  d.close();
}

TEST(blocks_that_meet_in_a_plain_launch_deadlock) {
  Device d(kMeet);
  OK(d.launch("k", {2}, {1}, 0, d.zeros(8)));
  EXPECT_EQ(cuCtxSynchronize(), CUDA_ERROR_LAUNCH_FAILED);
  EXPECT(said("deadlock"));
}

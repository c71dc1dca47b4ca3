// Streams, events and pinned memory: each way to forget a synchronisation, and each way to mend it.
#include <cstring>

#include "harness.h"

namespace {

const std::string kIncrement = ptx_with(".param .u64 p", R"(
  .reg .b64 %a; .reg .b32 %v;
  ld.param.u64 %a, [p];
  ld.global.u32 %v, [%a];
  add.u32 %v, %v, 1;
  st.global.u32 [%a], %v;
)");

// A word of pinned memory that holds 7, a word on the device, and a stream beside the null one.
struct Bus : Device {
  explicit Bus(unsigned flags = CU_STREAM_NON_BLOCKING) : Device(kIncrement), word(zeros(4)) {
    OK(cuMemHostAlloc(reinterpret_cast<void**>(&pinned), 4, 0));
    OK(cuStreamCreate(&stream, flags));
    OK(cuEventCreate(&event, CU_EVENT_DISABLE_TIMING));
    OK(cuCtxSynchronize());
    *pinned = 7;
  }
  CUresult send() { return cuMemcpyHtoDAsync(word, pinned, 4, stream); }
  CUresult increment() { return launch("k", {}, {1}, 0, word); }
  void order(CUstream first, CUstream second) {
    OK(cuEventRecord(event, first));
    OK(cuStreamWaitEvent(second, event, 0));
  }
  void release() {
    OK(cuMemFreeHost(pinned));
    OK(cuStreamDestroy(stream));
    OK(cuEventDestroy(event));
    close();
  }

  CUdeviceptr word;
  uint32_t* pinned;
  CUstream stream;
  CUevent event;
};

}  // namespace

TEST(events_order_streams) {
  Bus b;
  for (int round = 0; round < 2; round++) {
    OK(b.send());
    b.order(b.stream, nullptr);
    OK(b.increment());
    b.order(nullptr, b.stream);
  }
  EXPECT_EQ(b.download<uint32_t>(b.word, 1)[0], 8);
  b.release();
  EXPECT_EQ(reported({"violations"}), 0);
  EXPECT_EQ(reported({"pinned_bytes"}), 8);
  EXPECT_EQ(reported({"overlapping_bytes"}), 0);
}

TEST(blocking_streams_need_no_events) {
  Bus b(CU_STREAM_DEFAULT);
  OK(b.increment());
  OK(b.send());
  OK(b.increment());
  EXPECT_EQ(b.download<uint32_t>(b.word, 1)[0], 8);
  b.release();
}

TEST(waiting_on_the_host_orders_streams) {
  Bus b;
  OK(b.send());
  OK(cuEventRecord(b.event, b.stream));
  OK(cuEventSynchronize(b.event));
  *b.pinned = 0;
  OK(b.increment());
  EXPECT_EQ(b.download<uint32_t>(b.word, 1)[0], 8);
  b.release();
}

TEST(a_copy_beside_a_kernel_is_counted) {
  Bus b;
  CUdeviceptr other = b.allocate(4);
  OK(b.increment());
  OK(cuMemcpyHtoDAsync(other, b.pinned, 4, b.stream));
  b.release();
  EXPECT_EQ(reported({"overlapping_bytes"}), 4);
}

TEST(kernel_does_not_wait_for_its_copy) {
  Bus b;
  OK(b.send());
  OK(b.increment());
  EXPECT_EQ(cuCtxSynchronize(), CUDA_ERROR_LAUNCH_FAILED);
  EXPECT(said("may still be writing"));
}

TEST(event_recorded_too_early) {
  Bus b;
  b.order(b.stream, nullptr);
  OK(b.send());
  OK(b.increment());
  EXPECT_EQ(cuCtxSynchronize(), CUDA_ERROR_LAUNCH_FAILED);
}

TEST(copy_does_not_wait_for_its_reader) {
  Bus b;
  OK(cuMemcpyDtoD(b.allocate(4), b.word, 4));
  EXPECT(b.send() != CUDA_SUCCESS);
  EXPECT(said("may still be reading"));
}

TEST(host_reuses_pinned_memory_too_early) {
  Bus b;
  OK(b.send());
  OK(cuStreamSynchronize(nullptr));  // the wrong stream
  *b.pinned = 9;
  EXPECT(cuStreamSynchronize(b.stream) != CUDA_SUCCESS);
  EXPECT(said("changed pinned memory"));
}

TEST(pinned_download_arrives_when_waited_for) {
  Bus b;
  OK(cuMemcpyDtoHAsync(b.pinned, b.word, 4, b.stream));
  EXPECT_EQ(*b.pinned, 0xffffffff);
  OK(cuStreamSynchronize(b.stream));
  EXPECT_EQ(*b.pinned, 0);
  b.release();
}

TEST(stale_handles_and_leaks) {
  Bus b;
  EXPECT_EQ(cuMemcpyHtoDAsync(b.zeros(8), b.pinned, 8, nullptr), CUDA_ERROR_INVALID_VALUE);
  OK(cuStreamDestroy(b.stream));
  EXPECT_EQ(b.send(), CUDA_ERROR_INVALID_HANDLE);
  b.close();
  EXPECT(said("2 streams, events or pinned allocations"));
}

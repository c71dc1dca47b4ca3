// The report's counts of stores and of work in float64.
#include "harness.h"

TEST(stores_by_kernel_and_by_allocation) {
  Device d;
  CUdeviceptr small = d.zeros(256), large = d.zeros(4096);
  OK(d.run("gather", 40, small, large, 0L, 2L));
  OK(d.run("gather", 8, large, small, 0L, 1L));
  d.close();
  EXPECT_EQ(reported({"gather", "global_store_bytes"}), 192);
  EXPECT_EQ(reported({"largest_allocation", "stored_bytes"}), 32);
  EXPECT_EQ(reported({"allocations", "256", "stored_bytes"}), 160);
  EXPECT_EQ(reported({"allocations", "256", "loaded_bytes"}), 32);
}

TEST(float64_instructions_of_two_warps) {
  Device d(ptx_with("", R"(
    .reg .f32 %f; .reg .f64 %d; .reg .pred %p;
    mov.f64 %d, 0d3FF0000000000000; mov.f32 %f, 0f3F800000; add.f32 %f, %f, %f;
    fma.rn.f64 %d, %d, %d, %d; setp.gt.f64 %p, %d, %d; cvt.rn.f32.f64 %f, %d; cvt.f64.f32 %d, %f;
    selp.f64 %d, %d, %d, %p; ret;)"));
  OK(d.run("k", 64));
  d.close();
  EXPECT_EQ(reported({"k", "float64_instructions"}), 8);
}

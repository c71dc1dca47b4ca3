#include "launch.h"

#include <algorithm>
#include <deque>

#include "settings.h"
#include "warp.h"

namespace testdriver {
namespace {

// Lanes of one warp that stand at the same basic block.
struct Path {
  int block;
  Mask lanes;
};

// A warp, and where its lanes have got to.
class Schedule {
 public:
  explicit Schedule(const Warp& warp) : warp(warp) {}

  Warp warp;
  std::vector<Path> waiting;  // each at the barrier that ends its block
  int line = 0;               // of the instruction being run

  void start(Mask threads) {
    warp.alive = threads, instructions_ = 0;
    go_to(0, threads);
  }

  void pass_barrier() {
    for (Path path : waiting) go_to(warp.kernel.blocks[path.block].target, path.lanes);
    waiting.clear();
  }

  // Runs until every lane has exited or waits at a block barrier; false if it has polled before that.
  bool run() {
    while (!ready_.empty()) {
      Path path = ready_.back();
      ready_.pop_back();
      const BasicBlock& block = warp.kernel.blocks[path.block];
      count(block.body.size() + 1);
      for (const Instruction& in : block.body) {
        line = in.line;
        if (Mask mask = path.lanes & warp.passing(in.guard)) in.run(warp, in, mask);
      }
      Mask ending = path.lanes & warp.passing(block.guard);
      go_to(block.next, path.lanes & ~ending);
      if (block.ending == BasicBlock::kBranch) go_to(block.target, ending);
      else if (block.ending == BasicBlock::kExit) warp.alive &= ~ending;
      else if (ending) waiting.push_back({path.block, ending});
      if (block.polls) return false;
    }
    return true;
  }

 private:
  void count(uint64_t more) {
    warp.totals.instructions += more;
    warp.totals.longest_warp = std::max(warp.totals.longest_warp, instructions_ += more);
    if (instructions_ > watchdog_) fail_lane(0, CUDA_ERROR_LAUNCH_TIMEOUT, "the watchdog stopped it");
  }

  void go_to(int target, Mask lanes) {
    if (!lanes) return;
    const auto& blocks = warp.kernel.blocks;
    const BasicBlock& block = blocks[target];
    if (block.body.empty() && block.next < 0 && block.ending == BasicBlock::kExit) {
      warp.alive &= ~lanes;  // at once, so that a shuffle among the others does not miss them
      return;
    }
    auto at = std::find_if(ready_.begin(), ready_.end(), [&](Path p) { return blocks[p.block].rank <= block.rank; });
    if (at != ready_.end() && at->block == target) at->lanes |= lanes;
    else ready_.insert(at, {target, lanes});
  }

  std::vector<Path> ready_;  // by falling rank
  uint64_t instructions_ = 0, watchdog_ = settings().watchdog ? settings().watchdog : UINT64_MAX;
};

// Storage that is kept between launches, because fresh pages cost more than a small kernel.
uint8_t* scratch(size_t bytes) {
  struct alignas(64) Line {
    uint8_t bytes[64];
  };
  static std::vector<Line> lines;
  if (lines.size() <= bytes / 64) lines.resize(bytes / 64 + 1);
  return lines.front().bytes;
}

std::vector<SharedArray> sized_arrays(const Launch& launch) {
  std::vector<SharedArray> arrays = launch.kernel.shared_arrays;
  arrays[0].end += launch.dynamic_shared_bytes;
  return arrays;
}

size_t warp_bytes(const Kernel& k) { return k.register_bytes + (k.local_bytes + 1) / 2 * 2 * kWarpSize; }  // whole cache lines

// The warps and shared memory of one block, used for each block of the grid in turn.
class ThreadBlock {
 public:
  ThreadBlock(Launch& launch, GlobalMemory& memory, KernelTotals& totals, uint8_t* storage)
      : launch_(launch),
        threads_(launch.block.count()),
        shared_(sized_arrays(launch), launch.kernel.narrowest_shared_access, warp_count()) {
    const Kernel& k = launch.kernel;
    for (int w = 0; w < warp_count(); w++, storage += warp_bytes(k)) {
      Warp warp{k, memory, shared_, totals, launch.parameters.data(), storage, storage + k.register_bytes, w};
      set_fixed_rows(warp);
      warps_.emplace_back(warp);
    }
  }

  void start(Dim position) {
    position_ = position;
    shared_.start_block();
    for (Schedule& s : warps_) {
      set_special(s.warp, kCtaid, position);
      s.start(existing_lanes(s.warp.index));
    }
  }

  // Runs until all its threads have exited; false if one has polled before that.
  bool resume() {
    do {
      for (Schedule& s : warps_)
        if (!run_warp(s)) return false;
    } while (pass_barrier());
    return true;
  }

 private:
  int warp_count() const { return (threads_ + kWarpSize - 1) / kWarpSize; }
  Mask existing_lanes(int warp) const { return kAllLanes >> std::max(0, (warp + 1) * kWarpSize - threads_); }
  Dim thread(int warp, int lane) const { return launch_.block.coordinates(warp * kWarpSize + lane); }

  static void set_special(Warp& warp, Special special, Dim value) {
    for (int axis = 0; axis < 3; axis++)
      std::fill_n(warp.row<uint32_t>(special_row(special + axis)), kWarpSize, value[axis]);
  }

  void set_fixed_rows(Warp& warp) const {
    for (const Constant& c : warp.kernel.constants) {
      if (c.wide) std::fill_n(warp.row<uint64_t>(c.row), kWarpSize, c.bits);
      else std::fill_n(warp.row<uint32_t>(c.row), kWarpSize, c.bits);
    }
    set_special(warp, kNtid, launch_.block);
    set_special(warp, kNctaid, launch_.grid);
    for (int lane = 0; lane < kWarpSize; lane++) {
      Dim tid = thread(warp.index, lane);
      for (int axis = 0; axis < 3; axis++) warp.row<uint32_t>(special_row(kTid + axis))[lane] = tid[axis];
      warp.row<uint32_t>(special_row(kLaneId))[lane] = lane;
    }
  }

  std::string place(int line, Dim tid) const {
    return text("kernel ", launch_.kernel.name, ", PTX line ", line, ", block ", position_, ", thread ", tid, ": ");
  }

  bool run_warp(Schedule& s) const {
    try {
      return s.run();
    } catch (Violation& v) {
      v.message = place(s.line, thread(s.warp.index, v.lane)) + v.message;
      throw;
    }
  }

  // Releases the threads if all of them wait at one barrier; false if all have exited.
  bool pass_barrier() {
    auto first = std::find_if(warps_.begin(), warps_.end(), [](auto& s) { return !s.waiting.empty(); });
    if (first == warps_.end()) return false;
    const Path barrier = first->waiting.front();
    const auto& blocks = launch_.kernel.blocks;
    auto diverged = [&](int warp, Mask lanes, const std::string& fate) {
      fail(kUndefinedBehaviour, place(blocks[barrier.block].line, thread(first->warp.index, first_lane(barrier.lanes))),
           "divergent barrier: thread ", thread(warp, first_lane(lanes)), fate);
    };
    for (Schedule& s : warps_) {
      if (Mask gone = existing_lanes(s.warp.index) & ~s.warp.alive)
        diverged(s.warp.index, gone, " exited without reaching it");
      for (Path path : s.waiting)
        if (path.block != barrier.block)
          diverged(s.warp.index, path.lanes, text(" waits at another, on line ", blocks[path.block].line));
    }
    for (Schedule& s : warps_) s.pass_barrier();
    shared_.block_barrier();
    return true;
  }

  const Launch& launch_;
  const int threads_;
  SharedMemory shared_;
  std::vector<Schedule> warps_;
  Dim position_{};
};

}  // namespace

void check_limits(const Launch& launch) {
  const Kernel& k = launch.kernel;
  auto refuse = [&](auto... why) { fail(CUDA_ERROR_INVALID_VALUE, "kernel ", k.name, ": launch limit: ", why...); };
  for (int axis = 0; axis < 3; axis++) {
    if (launch.grid[axis] == 0 || launch.grid[axis] > kMaxGrid[axis])
      refuse("grid ", launch.grid, " must have 1 to ", kMaxGrid[axis], " blocks in ", "xyz"[axis]);
    if (launch.block[axis] == 0 || launch.block[axis] > kMaxBlock[axis])
      refuse("block ", launch.block, " must have 1 to ", kMaxBlock[axis], " threads in ", "xyz"[axis]);
    if (k.required_block[axis] && launch.block[axis] != k.required_block[axis])
      refuse("block ", launch.block, " is not the one that .reqntid requires");
  }
  uint64_t threads = launch.block.count(), shared = uint64_t{k.static_shared_bytes} + launch.dynamic_shared_bytes;
  if (threads > kMaxThreadsPerBlock) refuse(threads, " threads in a block, over ", kMaxThreadsPerBlock);
  if (k.max_threads && threads > k.max_threads) refuse(threads, " threads in a block, over .maxntid ", k.max_threads);
  if (shared > kMaxSharedBytes) refuse(shared, " bytes of shared memory, over ", kMaxSharedBytes);
}

void run(Launch& launch, GlobalMemory& memory, KernelTotals& totals) {
  const uint64_t count = launch.grid.count(), at_once = launch.cooperative ? count : 1;
  const size_t bytes = warp_bytes(launch.kernel) * ((launch.block.count() + kWarpSize - 1) / kWarpSize);
  uint8_t* storage = scratch(at_once * bytes);
  std::deque<ThreadBlock> blocks;
  for (uint64_t n = 0; n < at_once; n++) blocks.emplace_back(launch, memory, totals, storage + n * bytes);

  for (uint64_t first = 0; first < count; first += at_once) {
    for (uint64_t n = 0; n < at_once; n++) blocks[n].start(launch.grid.coordinates(first + n));
    for (uint64_t idle_rounds = 0, running = 1; running;) {
      const uint64_t before = totals.atomics;
      running = std::count_if(blocks.begin(), blocks.end(), [](ThreadBlock& b) { return !b.resume(); });
      if (idle_rounds = totals.atomics == before ? idle_rounds + 1 : 0; running && idle_rounds > 3)
        fail(kUndefinedBehaviour, "kernel ", launch.kernel.name, ": deadlock: blocks wait for others that do not come");
    }
  }
}

}  // namespace testdriver

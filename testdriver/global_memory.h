// A device's global memory, with a record of which bytes have been written.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "report.h"
#include "timeline.h"
#include "violation.h"

namespace testdriver {

// Both the bytes and their record are mapped lazily: a page costs nothing until it is written.
class Allocation {
 public:
  Allocation(uint64_t size, uint8_t* mapping);
  Allocation(const Allocation&) = delete;
  ~Allocation();
  // Null if the host has no address space left.
  static std::unique_ptr<Allocation> create(uint64_t size);

  const uint64_t size;
  uint8_t* const data;
  LoadTraffic& traffic;
  Uses uses;

  // For one aligned access of at most 16 bytes.
  bool is_written(uint64_t offset, unsigned width) const {
    return offset + width <= written_prefix_ || (~written_[offset / 16] & bits(offset, width)) == 0;
  }
  void set_written(uint64_t offset, unsigned width) { written_[offset / 16] |= bits(offset, width); }

  // A quick test that may say no of bytes that kernels wrote.
  bool surely_written_below(uint64_t end) const { return end <= written_prefix_; }

  // The first offset in [begin, end) that was never written, or end.
  uint64_t first_unwritten(uint64_t begin, uint64_t end) const;
  void set_range_written(uint64_t begin, uint64_t end);
  // Repeats the four bytes of pattern over [begin, end).
  void fill(uint64_t begin, uint64_t end, uint32_t pattern);
  // Bytes that were never written in the source count as never written here too.
  void copy(uint64_t to, const Allocation& source, uint64_t from, uint64_t bytes);

 private:
  static uint16_t bits(uint64_t offset, unsigned width) { return ((1u << width) - 1) << offset % 16; }
  void set_prefix(uint64_t end);
  void set_range_unwritten(uint64_t begin, uint64_t end);

  uint16_t* const written_;      // one bit per byte
  uint64_t written_prefix_ = 0;  // bytes below this are written, whatever their bits say
};

// Each allocation starts in the middle of its own slot of 2^39 addresses, and no slot is used
// twice. So a stray or stale pointer never lands in other live memory, and says where it came from.
class GlobalMemory {
 public:
  struct Place {
    Allocation& allocation;
    uint64_t offset;
  };

  Operation running;  // the launch under way
  uint64_t capacity = 0;

  // Zero when the device is out of memory.
  CUdeviceptr allocate(uint64_t size);
  void free(CUdeviceptr address);
  void free_all();
  // With the rest of each large allocation's last page, which is still out of bounds.
  uint64_t used() const { return used_; }

  // The allocation that holds all of the bytes, or null.
  Allocation* holder(uint64_t address, uint64_t bytes) const {
    uint64_t slot = address >> kSlotBits, offset = offset_of(address);
    Allocation* a = slot < slots_.size() ? slots_[slot].get() : nullptr;
    return a && offset <= a->size && bytes <= a->size - offset ? a : nullptr;
  }
  static uint64_t offset_of(uint64_t address) { return address - start(address >> kSlotBits); }

  // Fails with the given code where there is no holder.
  Place find(uint64_t address, uint64_t bytes, CUresult code, int lane = -1) const {
    Allocation* a = holder(address, bytes);
    if (!a) fail_lane(lane, code, explain(address, bytes));
    return {*a, offset_of(address)};
  }

 private:
  static constexpr int kSlotBits = 39;
  static constexpr uint64_t kHalfSlot = uint64_t{1} << (kSlotBits - 1);
  // A card promises an alignment of 256 bytes, and no more is given here.
  static uint64_t start(uint64_t slot) { return (slot << kSlotBits) + kHalfSlot + 256; }
  [[gnu::cold]] std::string explain(uint64_t address, uint64_t bytes) const;

  std::vector<std::unique_ptr<Allocation>> slots_;  // null if freed or another device's
  std::vector<bool> freed_;
  uint64_t used_ = 0;
};

}  // namespace testdriver

#include "global_memory.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>

#include "settings.h"

namespace testdriver {
namespace {

uint64_t groups_of_16(uint64_t size) { return (size + 15) / 16; }

// A mapping holds the bytes, padded to a multiple of 16, and then their bits.
uint64_t mapping_size(uint64_t size) { return groups_of_16(size) * (16 + 2); }

// Cards are reported to give a large allocation whole pages, and to pack the small ones.
uint64_t footprint(uint64_t size) {
  const uint64_t page = settings().page;
  return size > page / 2 ? ((size - 1) / page + 1) * page : size;
}

}  // namespace

Allocation::Allocation(uint64_t size, uint8_t* mapping)
    : size(size),
      data(mapping),
      traffic(report().allocations[size]),
      written_(reinterpret_cast<uint16_t*>(mapping + groups_of_16(size) * 16)) {}

Allocation::~Allocation() { munmap(data, mapping_size(size)); }

std::unique_ptr<Allocation> Allocation::create(uint64_t size) {
  void* mapping = mmap(nullptr, mapping_size(size), PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (mapping == MAP_FAILED) return nullptr;
  madvise(mapping, mapping_size(size), MADV_NOHUGEPAGE);  // scattered writes stay cheap
  return std::make_unique<Allocation>(size, static_cast<uint8_t*>(mapping));
}

uint64_t Allocation::first_unwritten(uint64_t begin, uint64_t end) const {
  for (uint64_t at = std::max(begin, written_prefix_); at < end;) {
    if (at % 16 == 0 && is_written(at, 16)) at += 16;
    else if (is_written(at, 1)) at++;
    else return at;
  }
  return end;
}

// An access that straddles the end of the prefix goes by the bits alone, so those must be right.
void Allocation::set_prefix(uint64_t end) {
  written_prefix_ = end;
  if (end % 16) set_written(end - end % 16, end % 16);
}

void Allocation::set_range_written(uint64_t begin, uint64_t end) {
  if (begin <= written_prefix_) {
    set_prefix(std::max(written_prefix_, end));
    return;
  }
  while (begin < end) {
    unsigned width = std::min(end - begin, 16 - begin % 16);
    set_written(begin, width);
    begin += width;
  }
}

void Allocation::set_range_unwritten(uint64_t begin, uint64_t end) {
  if (begin < written_prefix_) {
    uint64_t old_prefix = written_prefix_;
    set_prefix(begin);
    set_range_written(end, old_prefix);
  }
  for (uint64_t at = begin; at < end; at++) written_[at / 16] &= ~bits(at, 1);
}

void Allocation::fill(uint64_t begin, uint64_t end, uint32_t pattern) {
  auto store = [&](uint64_t from, uint64_t to) {
    for (uint64_t at = from; at < to; at++) data[at] = pattern >> at % 4 * 8;
  };
  // Whole pages of zeros are handed back to the host, which keeps a cleared allocation lazy.
  const uint64_t page = sysconf(_SC_PAGESIZE);
  uint64_t first = (begin + page - 1) / page * page, last = end / page * page;
  if (pattern == 0 && first < last && madvise(data + first, last - first, MADV_DONTNEED) == 0) {
    store(begin, first);
    store(last, end);
  } else {
    store(begin, end);
  }
  set_range_written(begin, end);
}

void Allocation::copy(uint64_t to, const Allocation& source, uint64_t from, uint64_t bytes) {
  std::memcpy(data + to, source.data + from, bytes);
  for (uint64_t done = 0; done < bytes;) {
    uint64_t gap = source.first_unwritten(from + done, from + bytes) - from;
    set_range_written(to + done, to + gap);
    for (done = gap; done < bytes && !source.is_written(from + done, 1);) done++;
    if (gap < done) set_range_unwritten(to + gap, to + done);
  }
}

CUdeviceptr GlobalMemory::allocate(uint64_t size) {
  static uint64_t last_slot = 0;  // shared by the devices, so their addresses never coincide
  if (size > kHalfSlot - 256 || footprint(size) > capacity - used_) return 0;
  auto allocation = Allocation::create(size);
  if (!allocation) return 0;
  slots_.resize(++last_slot + 1);
  freed_.resize(slots_.size());
  slots_.back() = std::move(allocation);
  used_ += footprint(size);
  return start(last_slot);
}

void GlobalMemory::free(CUdeviceptr address) {
  auto [allocation, offset] = find(address, 0, CUDA_ERROR_INVALID_VALUE);
  if (offset != 0) fail(CUDA_ERROR_INVALID_VALUE, "the pointer is ", offset, " bytes into its allocation");
  used_ -= footprint(allocation.size);
  slots_[address >> kSlotBits].reset();
  freed_[address >> kSlotBits] = true;
}

void GlobalMemory::free_all() {
  for (uint64_t slot = 0; slot < slots_.size(); slot++)
    if (slots_[slot]) free(start(slot));
}

std::string GlobalMemory::explain(uint64_t address, uint64_t bytes) const {
  uint64_t slot = address >> kSlotBits;
  if (slot < slots_.size() && slots_[slot])
    return text("out of bounds: ", bytes, " bytes at offset ", int64_t(offset_of(address)),
                " of an allocation of ", slots_[slot]->size, " bytes");
  bool freed = slot < freed_.size() && freed_[slot];
  return text("address 0x", std::hex, address, freed ? " is in freed memory" : " is in no allocation of this device");
}

}  // namespace testdriver

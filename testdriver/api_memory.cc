// Driver calls that allocate, copy and fill device memory. Which of them wait follows NVIDIA's
// "API synchronization behavior".
#include <cstring>

#include "context.h"
#include "settings.h"

using namespace testdriver;

namespace {

// The programming guide lists copies to the device of up to this size as asynchronous.
constexpr size_t kStagedCopyBytes = 64 * 1024;

GlobalMemory::Place find(Context& c, CUdeviceptr address, size_t bytes) {
  return c.memory.find(address, bytes, CUDA_ERROR_INVALID_VALUE);
}

// The frame of a copy or fill, which does nothing when it has no bytes to move.
template <class Body>
CUresult enqueue(const char* name, size_t bytes, CUstream stream, Body body) {
  return call_in_context(name, [&](Context& c) {
    c.timeline.clock_of(stream);
    return bytes ? body(c) : CUDA_SUCCESS;
  });
}

CUresult to_device(const char* name, CUdeviceptr to, const void* from, size_t bytes, CUstream stream, bool async) {
  return enqueue(name, bytes, stream, [&](Context& c) {
    auto [allocation, offset] = find(c, to, bytes);
    bool pinned = c.timeline.is_pinned(not_null(from), bytes);
    bool waits = !async || (!pinned && bytes > kStagedCopyBytes);
    if (waits && c.wait(c.timeline.clock_of(stream)) != CUDA_SUCCESS) return c.fault;
    Operation op = c.timeline.enqueue(stream);
    allocation.uses.add(op, true);
    std::memcpy(allocation.data + offset, from, bytes);
    allocation.set_range_written(offset, offset + bytes);
    c.work_queued = true;  // from pageable memory, the call returns once the bytes are staged
    if (pinned && async) {
      c.timeline.reads_pinned(op, from, bytes);
      report().pinned_bytes += bytes;
      report().overlapping_bytes += op.clock.covers(c.last_launch) ? 0 : bytes;
    } else if (pinned) {
      c.timeline.reach(op.clock);
    }
    report().bytes_to_device += bytes;
    report().copies[bytes]++;
    return CUDA_SUCCESS;
  });
}

CUresult to_host(const char* name, void* to, CUdeviceptr from, size_t bytes, CUstream stream, bool async) {
  return enqueue(name, bytes, stream, [&](Context& c) {
    auto [allocation, offset] = find(c, from, bytes);
    bool waits = !c.timeline.is_pinned(not_null(to), bytes) || !async;
    Operation op = c.timeline.enqueue(stream);
    if (waits && c.wait(op.clock) != CUDA_SUCCESS) return c.fault;
    allocation.uses.add(op, false);
    if (uint64_t gap = allocation.first_unwritten(offset, offset + bytes); gap < offset + bytes)
      fail(CUDA_ERROR_INVALID_VALUE, "read of memory never written, at offset ", gap, " of an allocation of ",
           allocation.size, " bytes");
    if (waits) std::memcpy(to, allocation.data + offset, bytes);
    else c.timeline.writes_pinned(op, to, allocation.data + offset, bytes);
    c.work_queued |= !waits;
    report().bytes_to_host += bytes;
    report().copies[bytes]++;
    return CUDA_SUCCESS;
  });
}

CUresult within_device(const char* name, CUdeviceptr to, CUdeviceptr from, size_t bytes, CUstream stream) {
  return enqueue(name, bytes, stream, [&](Context& c) {
    auto target = find(c, to, bytes), source = find(c, from, bytes);
    if (to < from + bytes && from < to + bytes) fail(CUDA_ERROR_INVALID_VALUE, "the source and the target overlap");
    Operation op = c.timeline.enqueue(stream);
    source.allocation.uses.add(op, false);
    target.allocation.uses.add(op, true);
    target.allocation.copy(target.offset, source.allocation, source.offset, bytes);
    c.work_queued = true;
    return CUDA_SUCCESS;
  });
}

CUresult fill(const char* name, CUdeviceptr to, uint32_t pattern, size_t count, size_t width, CUstream stream) {
  return enqueue(name, count, stream, [&](Context& c) {
    if (to % width) fail(CUDA_ERROR_INVALID_VALUE, "misaligned: the address is not a multiple of ", width);
    size_t bytes = count > SIZE_MAX / width ? SIZE_MAX : count * width;
    auto [allocation, offset] = find(c, to, bytes);
    allocation.uses.add(c.timeline.enqueue(stream), true);
    allocation.fill(offset, offset + bytes, pattern);
    c.work_queued = true;
    return CUDA_SUCCESS;
  });
}

}  // namespace

CUresult cuMemAlloc(CUdeviceptr* address, size_t bytes) {
  return call_in_context(__func__, [&](Context& c) {
    not_null(address);
    if (bytes == 0) fail(CUDA_ERROR_INVALID_VALUE, "an allocation of 0 bytes");
    CUdeviceptr start = driver().next_allocation_fails() ? 0 : c.memory.allocate(bytes);
    return start ? answer(address, start) : CUDA_ERROR_OUT_OF_MEMORY;
  });
}

CUresult cuMemFree(CUdeviceptr address) {
  return call_in_context(__func__, [&](Context& c) {
    if (address == 0) return CUDA_SUCCESS;
    if (c.wait() == CUDA_SUCCESS) c.memory.free(address);
    return c.fault;
  });
}

CUresult cuMemGetInfo(size_t* free, size_t* total) {
  return call_in_context(__func__, [&](Context& c) {
    answer(free, c.memory.capacity - c.memory.used());
    return answer(total, c.memory.capacity);
  });
}

CUresult cuMemcpyHtoD(CUdeviceptr to, const void* from, size_t bytes) {
  return to_device(__func__, to, from, bytes, nullptr, false);
}
CUresult cuMemcpyHtoDAsync(CUdeviceptr to, const void* from, size_t bytes, CUstream stream) {
  return to_device(__func__, to, from, bytes, stream, true);
}

CUresult cuMemcpyDtoH(void* to, CUdeviceptr from, size_t bytes) {
  return to_host(__func__, to, from, bytes, nullptr, false);
}
CUresult cuMemcpyDtoHAsync(void* to, CUdeviceptr from, size_t bytes, CUstream stream) {
  return to_host(__func__, to, from, bytes, stream, true);
}

CUresult cuMemcpyDtoD(CUdeviceptr to, CUdeviceptr from, size_t bytes) {
  return within_device(__func__, to, from, bytes, nullptr);
}
CUresult cuMemcpyDtoDAsync(CUdeviceptr to, CUdeviceptr from, size_t bytes, CUstream stream) {
  return within_device(__func__, to, from, bytes, stream);
}

CUresult cuMemsetD8(CUdeviceptr to, unsigned char value, size_t count) {
  return fill(__func__, to, value * 0x01010101u, count, 1, nullptr);
}
CUresult cuMemsetD8Async(CUdeviceptr to, unsigned char value, size_t count, CUstream stream) {
  return fill(__func__, to, value * 0x01010101u, count, 1, stream);
}

CUresult cuMemsetD32(CUdeviceptr to, unsigned value, size_t count) {
  return fill(__func__, to, value, count, 4, nullptr);
}
CUresult cuMemsetD32Async(CUdeviceptr to, unsigned value, size_t count, CUstream stream) {
  return fill(__func__, to, value, count, 4, stream);
}

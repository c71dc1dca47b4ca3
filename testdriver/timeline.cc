#include "timeline.h"

#include <algorithm>
#include <cstring>

#include "violation.h"

namespace testdriver {

bool Clock::covers(const Clock& other) const {
  for (size_t s = 0; s < other.counts_.size(); s++)
    if (!covers(Moment{s, other.counts_[s]})) return false;
  return true;
}

void Clock::include(Moment m) {
  counts_.resize(std::max(counts_.size(), m.stream + 1));
  counts_[m.stream] = std::max(counts_[m.stream], m.count);
}

void Clock::include(const Clock& other) {
  for (size_t s = 0; s < other.counts_.size(); s++) include(Moment{s, other.counts_[s]});
}

void Uses::check_and_add(const Operation& op, bool writes) {
  if (!op.clock.covers(write_))
    fail(kUndefinedBehaviour, "missing synchronisation: another stream may still be writing this allocation");
  if (writes && !op.clock.covers(reads_))
    fail(kUndefinedBehaviour, "missing synchronisation: another stream may still be reading this allocation");
  (writes ? write_ : read_) = op.moment;
  if (!writes) reads_.include(op.moment);
}

Timeline::Stream& Timeline::find(CUstream stream) {
  auto found = streams_.find(stream == CU_STREAM_LEGACY ? nullptr : stream);
  if (found == streams_.end()) fail(CUDA_ERROR_INVALID_HANDLE, "the stream is not one of this context");
  return found->second;
}

CUstream Timeline::create_stream(bool blocking) {
  auto handle = reinterpret_cast<CUstream>(++last_handle_);
  streams_[handle] = {{last_handle_, 0}, blocking, {}};
  return handle;
}

void Timeline::destroy_stream(CUstream stream) {
  if (!stream || stream == CU_STREAM_LEGACY) fail(CUDA_ERROR_INVALID_HANDLE, "the null stream cannot be destroyed");
  destroyed_.include(find(stream).clock);
  streams_.erase(stream);
}

CUevent Timeline::create_event() {
  auto handle = reinterpret_cast<CUevent>(++last_handle_);
  events_[handle];
  return handle;
}

void Timeline::destroy_event(CUevent event) {
  clock_of(event);
  events_.erase(event);
}

void* Timeline::pin(size_t bytes) {
  std::vector<uint8_t> memory(bytes, 0xff);
  uint8_t* address = memory.data();
  pinned_[address] = std::move(memory);
  return address;
}

void Timeline::unpin(void* address) {
  if (!pinned_.erase(static_cast<uint8_t*>(address))) fail(CUDA_ERROR_INVALID_VALUE, "the memory is not pinned");
}

bool Timeline::is_pinned(const void* address, size_t bytes) const {
  auto at = static_cast<const uint8_t*>(address);
  auto after = pinned_.upper_bound(at);
  if (after == pinned_.begin()) return false;
  auto& [start, memory] = *--after;
  size_t offset = uintptr_t(at) - uintptr_t(start);
  if (offset < memory.size() && bytes > memory.size() - offset)
    fail(CUDA_ERROR_INVALID_VALUE, "out of bounds: the copy runs past the end of pinned memory");
  return offset < memory.size();
}

// Allocations may outlive it only if they are freed, so nothing refers to the old counts.
void Timeline::reset() {
  uintptr_t last = last_handle_;
  *this = {};
  last_handle_ = last;
}

Clock Timeline::clock_of(CUstream stream) {
  const Stream &own = find(stream), &null = find(nullptr);
  Clock clock = own.clock;
  clock.include(host_);
  for (auto& [handle, other] : streams_)
    if (own.blocking && other.blocking && (&own == &null || &other == &null)) clock.include(other.clock);
  return clock;
}

Clock& Timeline::clock_of(CUevent event) {
  auto found = events_.find(event);
  if (found == events_.end()) fail(CUDA_ERROR_INVALID_HANDLE, "the event is not one of this context");
  return found->second;
}

Clock Timeline::everything() const {
  Clock clock = destroyed_;
  for (auto& [handle, stream] : streams_) clock.include(stream.clock);
  return clock;
}

Operation Timeline::enqueue(CUstream stream) {
  Stream& s = find(stream);
  s.clock = clock_of(stream);
  s.last.count++;
  s.clock.include(s.last);
  return {s.last, s.clock};
}

void Timeline::reach(const Clock& clock) {
  host_.include(clock);
  auto done = std::stable_partition(copies_.begin(), copies_.end(), [&](Copy& c) { return !host_.covers(c.moment); });
  bool touched = false;
  for (auto c = done; c != copies_.end(); c++)
    if (c->to_host) std::memcpy(c->host, c->bytes.data(), c->bytes.size());
    else touched |= std::memcmp(c->host, c->bytes.data(), c->bytes.size()) != 0;
  copies_.erase(done, copies_.end());
  if (touched)
    fail(kUndefinedBehaviour, "missing synchronisation: the host changed pinned memory before its copy had finished");
}

void Timeline::reads_pinned(const Operation& op, const void* from, size_t bytes) {
  auto at = static_cast<const uint8_t*>(from);
  copies_.push_back({op.moment, const_cast<void*>(from), {at, at + bytes}, false});
}

void Timeline::writes_pinned(const Operation& op, void* to, const uint8_t* from, size_t bytes) {
  copies_.push_back({op.moment, to, {from, from + bytes}, true});
  std::memset(to, 0xff, bytes);
}

}  // namespace testdriver

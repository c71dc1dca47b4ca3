// Streams, events and pinned memory. Work runs as soon as it is queued, so a missing
// synchronisation would go unseen; instead, vector clocks say what a card would be sure to have
// finished before each operation starts, and any other conflict is a violation.
#pragma once

#include <cuda.h>

#include <cstdint>
#include <map>
#include <vector>

namespace testdriver {

// Operation number `count` of a stream, counting from 1.
struct Moment {
  size_t stream = 0;
  uint64_t count = 0;
};

// For each stream, how many of its operations are known to have finished.
class Clock {
 public:
  bool covers(Moment m) const { return m.count <= (m.stream < counts_.size() ? counts_[m.stream] : 0); }
  bool covers(const Clock& other) const;
  void include(Moment m);
  void include(const Clock& other);

 private:
  std::vector<uint64_t> counts_;
};

struct Operation {
  Moment moment;
  Clock clock;  // which covers it too
};

// The operations that have met one allocation.
class Uses {
 public:
  // Fails unless the operation is ordered after each that it conflicts with.
  void add(const Operation& op, bool writes) {
    Moment& last = writes ? write_ : read_;
    if (last.count != op.moment.count || last.stream != op.moment.stream) check_and_add(op, writes);
  }

 private:
  void check_and_add(const Operation& op, bool writes);
  Moment write_, read_;  // the latest
  Clock reads_;
};

class Timeline {
 public:
  CUstream create_stream(bool blocking);
  void destroy_stream(CUstream stream);
  CUevent create_event();
  void destroy_event(CUevent event);
  void* pin(size_t bytes);
  void unpin(void* address);
  bool is_pinned(const void* address, size_t bytes) const;
  // Streams, events and pinned allocations.
  size_t held() const { return streams_.size() - 1 + events_.size() + pinned_.size(); }
  void reset();

  Operation enqueue(CUstream stream);
  void record(CUevent event, CUstream stream) { clock_of(event) = clock_of(stream); }
  void await(CUstream stream, CUevent event) { find(stream).clock.include(clock_of(event)); }

  // What has finished once the host has waited for each of these.
  Clock clock_of(CUstream stream);
  Clock& clock_of(CUevent event);
  Clock everything() const;
  // The host has waited. Fails if it touched pinned memory that a copy had yet to read.
  void reach(const Clock& clock);

  // Asynchronous copies. The bytes of the second arrive only when the host has waited for them.
  void reads_pinned(const Operation& op, const void* from, size_t bytes);
  void writes_pinned(const Operation& op, void* to, const uint8_t* from, size_t bytes);

 private:
  struct Stream {
    Moment last;
    bool blocking = true;  // it and the null stream wait for each other
    Clock clock;
  };
  struct Copy {
    Moment moment;
    void* host;
    std::vector<uint8_t> bytes;
    bool to_host;
  };
  Stream& find(CUstream stream);

  std::map<CUstream, Stream> streams_{{nullptr, {}}};
  std::map<CUevent, Clock> events_;
  std::map<const uint8_t*, std::vector<uint8_t>> pinned_;
  std::vector<Copy> copies_;
  Clock host_, destroyed_;
  uintptr_t last_handle_ = 16;  // above the special streams
};

}  // namespace testdriver

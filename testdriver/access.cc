// Loads and stores in every state space, with their checks and counts.
#include <algorithm>

#include "banks.h"
#include "instructions.h"
#include "lanewise.h"

namespace testdriver {
namespace {

// A generic address is the address in its own space plus that space's number in the top two bits.
// The module's read-only tables carry theirs in every space, so that ld.global can tell them too.
enum Space { kGlobal, kShared, kLocal, kTable, kGeneric, kParameter };
constexpr int kWindowBits = 62;
constexpr uint64_t window(Space space) { return uint64_t{space} << kWindowBits; }
static_assert(window(kTable) == kTableWindow);

// One warp-level access on its way from addresses to host pointers.
struct Access {
  unsigned width;  // bytes per lane
  bool is_store;
  uint64_t address[kWarpSize];
  uint8_t* bytes[kWarpSize];
};

uint64_t sector_bytes(const Access& a, Mask mask) {
  constexpr uint64_t kSectorBytes = 32;
  uint64_t sectors[kWarpSize], highest = 0;
  int distinct = 0;
  for (int lane : Lanes{mask}) {
    uint64_t sector = a.address[lane] / kSectorBytes;
    if (sector > highest || (sector < highest && !std::count(sectors, sectors + distinct, sector)))
      sectors[distinct++] = sector;
    highest = std::max(highest, sector);
  }
  return distinct * kSectorBytes;
}

// For lanes that all lie inside one allocation, below the offset `end`.
void resolve_within(Warp& warp, Access& a, Mask mask, Allocation& allocation, uint64_t end) {
  allocation.uses.add(warp.global.running, a.is_store);
  uint8_t* data = allocation.data;
  each_lane(mask, [&](int lane) { a.bytes[lane] = data + GlobalMemory::offset_of(a.address[lane]); });
  if (!allocation.surely_written_below(end))
    for (int lane : Lanes{mask}) {
      uint64_t offset = a.bytes[lane] - data;
      if (a.is_store) allocation.set_written(offset, a.width);
      else if (!allocation.is_written(offset, a.width))
        fail_lane(lane, kUndefinedBehaviour, "read of memory never written, at offset ", offset,
                  " of an allocation of ", allocation.size, " bytes");
    }
  uint64_t touched = a.is_store ? 0 : sector_bytes(a, mask);
  for (LoadTraffic* traffic : {&allocation.traffic, &warp.totals.global}) {
    (a.is_store ? traffic->stored_bytes : traffic->loaded_bytes) += a.width * __builtin_popcount(mask);
    traffic->sector_bytes += touched;
  }
}

void resolve_global(Warp& warp, Access& a, Mask mask) {
  int64_t lowest = INT64_MAX, highest = 0;
  for (int lane : Lanes{mask}) {
    lowest = std::min<int64_t>(lowest, a.address[lane]);
    highest = std::max<int64_t>(highest, a.address[lane]);
  }
  uint64_t span = highest - lowest + a.width;
  if (Allocation* all = warp.global.holder(lowest, span))
    return resolve_within(warp, a, mask, *all, GlobalMemory::offset_of(lowest) + span);

  // The lanes are spread over several allocations, or one of them is astray.
  auto holder = [&](int lane) {
    return &warp.global.find(a.address[lane], a.width, CUDA_ERROR_ILLEGAL_ADDRESS, lane).allocation;
  };
  while (mask) {
    Allocation* first = holder(first_lane(mask));
    Mask group = 0;
    for (int lane : Lanes{mask}) group |= holder(lane) == first ? bit(lane) : 0;
    resolve_within(warp, a, group, *first, first->size);
    mask &= ~group;
  }
}

void resolve_shared(Warp& warp, Access& a, Mask mask) {
  BankUse banks = bank_use(a.address, mask, a.width);
  if (a.is_store) warp.shared.check_write(a.address, mask, a.width, warp.index);
  else warp.shared.check_read(a.address, mask, banks.distinct, a.width, warp.index);
  uint8_t* data = warp.shared.data();
  each_lane(mask, [&](int lane) { a.bytes[lane] = data + SharedMemory::offset_of(a.address[lane]); });
  warp.totals.shared_accesses++;
  warp.totals.bank_conflicts += banks.conflicts;
}

// For a space that is one run of size bytes, with a lane's copy stride bytes after its neighbour's.
void resolve_flat(Access& a, Mask mask, const uint8_t* base, uint64_t size, uint64_t stride, const char* name) {
  for (int lane : Lanes{mask}) {
    uint64_t offset = a.address[lane];
    if (offset >= size || offset + a.width > size)
      fail_lane(lane, CUDA_ERROR_ILLEGAL_ADDRESS, "out of bounds: ", a.width, " bytes at offset ", int64_t(offset),
                " of ", size, " bytes of ", name);
    a.bytes[lane] = const_cast<uint8_t*>(base) + lane * stride + offset;
  }
}

void resolve(Warp& warp, Access& a, Mask mask, Space space);

// Sends each lane to the space that its address names, of those that the instruction may reach.
void resolve_windows(Warp& warp, Access& a, Mask mask, bool generic) {
  Mask lanes_in[kGeneric] = {};
  for (int lane : Lanes{mask}) {
    Space named = Space(a.address[lane] >> kWindowBits);
    if (!generic && named != kTable) named = kGlobal;
    lanes_in[named] |= bit(lane);
    a.address[lane] -= window(named);
  }
  if (lanes_in[kGlobal]) resolve_global(warp, a, lanes_in[kGlobal]);
  for (Space named : {kShared, kLocal, kTable})
    if (lanes_in[named]) resolve(warp, a, lanes_in[named], named);
}

void resolve(Warp& warp, Access& a, Mask mask, Space space) {
  const Kernel& k = warp.kernel;
  switch (space) {
    case kGlobal: return k.tables.empty() ? resolve_global(warp, a, mask) : resolve_windows(warp, a, mask, false);
    case kGeneric: return resolve_windows(warp, a, mask, true);
    case kShared: return resolve_shared(warp, a, mask);
    case kLocal: return resolve_flat(a, mask, warp.local, k.local_bytes, k.local_bytes, "local memory");
    case kParameter: return resolve_flat(a, mask, warp.parameters, k.parameter_bytes, 0, "parameters");
    case kTable:
      if (a.is_store)
        fail_lane(first_lane(mask), CUDA_ERROR_ILLEGAL_ADDRESS, "the module's variables are read-only here");
      return resolve_flat(a, mask, k.tables.data(), k.tables.size(), 0, "the module's tables");
  }
}

// Operand 0 is the address and the n values follow.
void locate(Warp& warp, const Instruction& in, Access& a, Mask mask, Space space) {
  const uint64_t* base = warp.row<uint64_t>(in.operand[0]);
  const int64_t displacement = in.displacement;
  uint64_t any = 0;
#pragma GCC ivdep
  for (int lane = 0; lane < kWarpSize; lane++) any |= a.address[lane] = base[lane] + displacement;
  if (any & (a.width - 1))
    for (int lane : Lanes{mask})
      if (uint64_t excess = a.address[lane] % a.width)
        fail_lane(lane, CUDA_ERROR_MISALIGNED_ADDRESS, "misaligned access of ", a.width, " bytes, ", excess,
                  " past a multiple of its size");
  resolve(warp, a, mask, space);
}

template <class T, int n, Space space, bool is_store>
void transfer(Warp& warp, const Instruction& in, Mask mask) {
  Access a;
  a.width = n * sizeof(T);
  a.is_store = is_store;
  locate(warp, in, a, mask, space);
  for (int i = 0; i < n; i++) {
    Stored<T>* value = warp.row<T>(in.operand[1 + i]);
    auto element = [&](int lane) -> T& { return reinterpret_cast<T*>(a.bytes[lane])[i]; };
    if (is_store) {
      for (int lane : Lanes{mask}) element(lane) = value[lane];
    } else {
      each_lane(mask, [&](int lane) { value[lane] = element(lane); });
    }
  }
}

template <Space space, bool is_store>
Handler choose_transfer(Type t, size_t n) {
  // Only a narrow load cares for more of its type than the size: it may extend the sign.
  Type bits{t.kind == 's' && t.bits < 32 ? 's' : 'u', t.bits};
  return for_integer_or_byte(bits, [n](auto zero) -> Handler {
    using T = decltype(zero);
    if (n == 1) return transfer<T, 1, space, is_store>;
    return n == 2 ? transfer<T, 2, space, is_store> : transfer<T, 4, space, is_store>;
  });
}

template <bool is_store>
Handler choose_transfer(Space space, Type t, size_t n) {
  switch (space) {
    case kGlobal: return choose_transfer<kGlobal, is_store>(t, n);
    case kShared: return choose_transfer<kShared, is_store>(t, n);
    case kLocal: return choose_transfer<kLocal, is_store>(t, n);
    case kParameter: return is_store ? nullptr : choose_transfer<kParameter, false>(t, n);
    default: return choose_transfer<kGeneric, is_store>(t, n);
  }
}

Space take_space(Statement& s) {
  if (s.take("global") || s.take("const")) return kGlobal;
  if (s.take("shared")) return kShared;
  if (s.take("local")) return kLocal;
  return s.take("param") ? kParameter : kGeneric;
}

void load_or_store(Statement& s, Builder& b, bool is_store) {
  Space space = take_space(s);
  s.take_any({"volatile", "ca", "cg", "cs", "lu", "cv", "wb", "wt"});  // there are no caches to steer
  if (!is_store && space == kGlobal) s.take("nc");
  size_t n = s.take("v4") ? 4 : s.take("v2") ? 2 : 1;
  Type t = s.take_type();
  unsigned width = n * t.bits / 8;
  s.expect_operands(2);
  const Operand &address = s.operands[!is_store], &values = s.operands[is_store];
  Handler run = is_store ? choose_transfer<true>(space, t, n) : choose_transfer<false>(space, t, n);
  if (!run || width > 16 || values.parts.size() != n) s.unknown();

  std::vector<Row> rows = {b.address(address.parts[0])};
  for (Token value : values.parts) rows.push_back(is_store ? b.source(value, t) : b.destination(value, t));
  b.emit(run, rows, address.displacement);
  if (space == kShared || space == kGeneric)
    b.kernel.narrowest_shared_access = std::min(b.kernel.narrowest_shared_access, width);
}

uint64_t displace(uint64_t address, uint64_t by) { return address + by; }

void convert_address(Statement& s, Builder& b) {
  bool to_space = s.take("to");
  Space space = take_space(s);
  if (space >= kGeneric || !s.take("u64")) s.unknown();
  s.expect_operands(2);
  b.emit(lanewise<displace>, {b.destination(s.scalar(0), kU64), b.source(s.scalar(1), kU64),
                              b.constant(to_space ? -window(space) : window(space), kU64)});
}

}  // namespace

bool decode_access(Statement& s, Builder& b) {
  if (s.opcode == "ld" || s.opcode == "ldu" || s.opcode == "st") load_or_store(s, b, s.opcode == "st");
  else if (s.opcode == "cvta") convert_address(s, b);
  else return false;
  return true;
}

}  // namespace testdriver

// The little that blocks need in order to wait for each other. There is one processor and no cache, so
// every access is atomic and a fence has nothing to do.
#include "instructions.h"
#include "warp.h"

namespace testdriver {
namespace {

void add(Warp& warp, const Instruction& in, Mask mask) {
  for (int lane : Lanes{mask}) {
    uint64_t address = warp.row<uint64_t>(in.operand[1])[lane] + in.displacement;
    auto [allocation, offset] = warp.global.find(address, 8, CUDA_ERROR_ILLEGAL_ADDRESS, lane);
    if (address % 8) fail_lane(lane, CUDA_ERROR_MISALIGNED_ADDRESS, "misaligned atomic access");
    if (!allocation.is_written(offset, 8)) fail_lane(lane, kUndefinedBehaviour, "atomic access to memory never written");
    allocation.uses.add(warp.global.running, true);
    uint64_t &value = *reinterpret_cast<uint64_t*>(allocation.data + offset), old = value;
    value += warp.row<uint64_t>(in.operand[2])[lane];
    warp.row<uint64_t>(in.operand[0])[lane] = old;
    warp.totals.atomics++;
  }
}

}  // namespace

bool decode_atomic(Statement& s, Builder& b) {
  if (s.opcode == "membar") return s.take("gl");
  if (s.opcode != "atom") return false;
  s.take("global");
  if (!s.take("add") || !s.take("u64")) s.unknown();
  s.expect_operands(3);
  const Operand& address = s.operands[1];
  b.emit(add, {b.destination(s.scalar(0), kU64), b.address(address.parts[0]), b.source(s.scalar(2), kU64)}, address.displacement);
  return true;
}

}  // namespace testdriver

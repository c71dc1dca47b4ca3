// A kernel after decoding: basic blocks of instructions that each act on a whole warp.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "lanes.h"
#include "shared_memory.h"

namespace testdriver {

// Every operand, constants included, is a row of 32 values in a warp's register file, named by
// its byte offset. A row has 8 bytes a lane for 64-bit types and 4 for all others; a predicate is
// 0 or 1.
using Row = uint32_t;
constexpr Row kNoRow = ~Row{0};

struct Warp;
struct Instruction;
using Handler = void (*)(Warp&, const Instruction&, Mask);

struct Guard {
  Row predicate = kNoRow;
  bool negated = false;
};

struct Instruction {
  Handler run = nullptr;
  Row operand[6] = {};  // destinations first, as in PTX
  Guard guard;
  int32_t displacement = 0;  // bytes added to an address
  int line = 0;
};

struct BasicBlock {
  enum Ending { kBranch, kBarrier, kExit };
  std::vector<Instruction> body;
  Ending ending = kBranch;  // applies to the lanes that pass the guard; the others go to next
  Guard guard;
  int target = -1, next = -1;  // -1 where no lane can go
  int line = 0;                // of the ending
  int rank = 0;                // see rank_blocks
  bool polls = false;          // it has a volatile load, and so may be waiting for another thread block
};

struct Constant {
  Row row;
  bool wide;
  uint64_t bits;
};

struct Parameter {
  uint32_t offset, size;
};

// These open the register file, one row each in this order; the first four have x, y and z.
enum Special { kTid = 0, kNtid = 3, kCtaid = 6, kNctaid = 9, kLaneId = 12, kSpecialCount };
constexpr Row special_row(int special) { return special * kWarpSize * 4; }

// The address of the first byte of Kernel::tables.
constexpr uint64_t kTableWindow = uint64_t{3} << 62;

struct Kernel {
  std::string name;
  std::vector<BasicBlock> blocks;  // the first is the entry
  std::vector<Constant> constants;
  std::vector<Parameter> parameters;
  std::vector<uint8_t> tables;  // the initialised module variables that the kernel names
  std::vector<SharedArray> shared_arrays = {{"extern", 0, 0}};  // the first is sized by the launch
  uint32_t register_bytes = special_row(kSpecialCount);         // per warp
  uint32_t parameter_bytes = 0;
  uint32_t local_bytes = 0;  // per thread
  uint32_t static_shared_bytes = 0;
  unsigned narrowest_shared_access = 16;  // bytes
  uint64_t max_threads = 0;               // from .maxntid; 0 if absent
  unsigned required_block[3] = {};        // from .reqntid; 0 if absent
};

// Ranks the blocks so that each comes before those it leads to, back edges aside, and a loop comes
// before its exits. Running the lowest rank first then reunites a diverged warp as a card does,
// however the compiler laid the blocks out.
void rank_blocks(std::vector<BasicBlock>& blocks);

}  // namespace testdriver

#include "decoder.h"

#include "instructions.h"

namespace testdriver {
namespace {

class Decoder {
 public:
  Decoder(Kernel& kernel, Lexer& lexer, const Variables& module_variables)
      : kernel_(kernel), lexer_(lexer), builder_(kernel, module_variables) {}

  void run() {
    parameters();
    tuning_directives();
    body();
    link();
    rank_blocks(kernel_.blocks);
  }

 private:
  void parameters() {
    if (!lexer_.accept("(") || lexer_.accept(")")) return;
    do {
      lexer_.expect(".param");
      builder_.declare_parameter(parse_variable(lexer_));
    } while (lexer_.accept(","));
    lexer_.expect(")");
  }

  void tuning_directives() {
    while (!lexer_.accept("{")) {
      Token directive = lexer_.take();
      if (directive == ".pragma") {
        lexer_.skip_past(";");
        continue;
      }
      unsigned n[3] = {1, 1, 1}, given = 0;
      do n[given++] = number(lexer_.take());
      while (given < 3 && lexer_.accept(","));
      if (directive == ".maxntid") kernel_.max_threads = uint64_t{n[0]} * n[1] * n[2];
      else if (directive == ".reqntid") std::copy(n, n + 3, kernel_.required_block);
      else if (directive != ".minnctapersm" && directive != ".maxnreg") reject("unknown directive ", directive);
    }
  }

  void body() {
    kernel_.blocks.emplace_back();
    for (int depth = 1; depth > 0;) {
      Token t = lexer_.take();
      builder_.line = lexer_.line();
      builder_.guard = {};
      if (t == "{") depth++;
      else if (t == "}") depth--;
      else if (t[0] == '.') directive(t);
      else if (lexer_.accept(":")) label(t);
      else instruction(t);
    }
    kernel_.blocks.back().ending = BasicBlock::kExit;
  }

  void directive(Token t) {
    if (t == ".loc") return lexer_.skip_line();
    if (t == ".pragma") return lexer_.skip_past(";");
    if (t == ".reg") registers();
    else if (t == ".local") builder_.declare_local(parse_variable(lexer_));
    else if (t == ".shared") builder_.declare_shared(parse_variable(lexer_));
    else if (t == ".param") reject("calls are not interpreted: mark the device function always_inline");
    else reject("unknown directive ", t);
    lexer_.expect(";");
  }

  void registers() {
    Token type_name = lexer_.take();
    auto type = parse_type(type_name.substr(1));
    if (!type) reject("unknown type ", type_name);
    do {
      Token name = lexer_.take();
      uint64_t count = 0;
      if (lexer_.accept("<")) {
        count = number(lexer_.take());
        lexer_.expect(">");
      }
      builder_.declare_registers(name, *type, count);
    } while (lexer_.accept(","));
  }

  void label(Token name) {
    if (!kernel_.blocks.back().body.empty()) end_block(BasicBlock::kBranch);
    if (!labels_.emplace(name, kernel_.blocks.size() - 1).second) reject("label ", name, " is defined twice");
  }

  void instruction(Token t) {
    if (t == "@") {
      bool negated = lexer_.accept("!");
      builder_.guard = {builder_.source(lexer_.take(), kPredicate), negated};
      t = lexer_.take();
    }
    Statement s(t, lexer_);
    kernel_.blocks.back().polls |= t.find("ld.volatile") == 0;
    bool known = decode_access(s, builder_) || decode_atomic(s, builder_) || decode_collective(s, builder_) ||
                 control(s) || computation(s);
    if (!known || !s.modifiers.empty()) s.unknown();
  }

  bool computation(Statement& s) {
    Type t = s.take_type();
    return decode_conversion(s, builder_, t) || decode_logic(s, builder_, t) || decode_arithmetic(s, builder_, t);
  }

  bool control(Statement& s) {
    if (s.opcode == "bra") {
      s.take("uni");
      s.expect_operands(1);
      branches_.push_back({kernel_.blocks.size() - 1, s.scalar(0)});
      end_block(BasicBlock::kBranch);
    } else if (s.opcode == "ret" || s.opcode == "exit") {
      end_block(BasicBlock::kExit);
    } else if ((s.opcode == "bar" || s.opcode == "barrier") && s.take("sync")) {
      s.take("aligned");
      if (s.operands.size() != 1) reject("barriers for part of a block are not interpreted");
      end_block(BasicBlock::kBarrier);
    } else if (s.opcode == "trap") {
      builder_.emit([](Warp&, const Instruction&, Mask mask) {
        fail_lane(first_lane(mask), CUDA_ERROR_LAUNCH_FAILED, "trap");
      }, {});
    } else {
      return false;
    }
    return true;
  }

  // The target is the following block until link finds that a label names another.
  void end_block(BasicBlock::Ending ending) {
    BasicBlock& block = kernel_.blocks.back();
    int following = kernel_.blocks.size();
    block.ending = ending;
    block.guard = builder_.guard;
    block.line = builder_.line;
    if (ending != BasicBlock::kExit) block.target = following;
    if (block.guard.predicate != kNoRow) block.next = following;
    kernel_.blocks.emplace_back();
  }

  void link() {
    for (auto [block, name] : branches_) {
      auto found = labels_.find(name);
      if (found == labels_.end()) reject("the branch on line ", kernel_.blocks[block].line, " has no label ", name);
      kernel_.blocks[block].target = found->second;
    }
  }

  Kernel& kernel_;
  Lexer& lexer_;
  Builder builder_;
  std::map<Token, int> labels_;
  std::vector<std::pair<size_t, Token>> branches_;
};

}  // namespace

Kernel decode_kernel(Token name, Lexer lexer, const Variables& module_variables) {
  Kernel kernel;
  kernel.name = name;
  try {
    Decoder(kernel, lexer, module_variables).run();
  } catch (Violation& v) {
    v.message = text("kernel ", name, ", PTX line ", lexer.line(), ": ", v.message);
    throw;
  }
  return kernel;
}

}  // namespace testdriver

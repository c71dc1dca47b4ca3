// Runs a grid on the host, one block at a time. A block's threads are coroutines that take turns
// from barrier to barrier, and within a warp from one exchange of values to the next.
#include <ucontext.h>

#include <cstdlib>
#include <deque>
#include <vector>

#include "prelude.h"

namespace {

using Place = void* [5];  // for __builtin_setjmp

struct Thread {
  std::vector<char> stack = std::vector<char>(64 << 10);
  Place place;
  bool finished = false, exchanging = false;
  double offered;
};

struct {
  Kernel kernel;
  const void* arguments;
  long long block, blocks;
  int thread;
} now;

std::deque<Thread>& threads = *new std::deque<Thread>;
Place scheduler;
double offers[32];  // of the latest exchange

// swapcontext would make a system call at every barrier, and would have the sanitizer forget the
// guards around a thread's arrays.
__attribute__((noinline, no_sanitize("address", "undefined"))) void jump(Place to) { __builtin_longjmp(to, 1); }

__attribute__((noinline, no_sanitize("address", "undefined"))) void pass(Place from, Place to) {
  if (!__builtin_setjmp(from)) jump(to);
}

void serve() {
  for (;;) {
    barrier();
    now.kernel(now.arguments);
    threads[now.thread].finished = true;
  }
}

// Leaves a new thread waiting at the top of serve.
__attribute__((noinline, no_sanitize("address", "undefined"))) void spawn(ucontext_t& context) {
  if (!__builtin_setjmp(scheduler)) setcontext(&context);
}

void add_thread() {
  now.thread = threads.size();
  std::vector<char>& stack = threads.emplace_back().stack;
  static ucontext_t context;
  getcontext(&context);
  context.uc_stack = {stack.data(), 0, stack.size()};
  makecontext(&context, serve, 0);
  spawn(context);
}

// Runs a warp until it is at a barrier or has finished, and returns how many of its threads have.
int run_warp(int first) {
  for (;;) {
    int finished = 0, exchanging = 0;
    for (now.thread = first; now.thread < first + 32; now.thread++) {
      Thread& t = threads[now.thread];
      t.finished = t.exchanging = false;
      pass(scheduler, t.place);
      finished += t.finished, exchanging += t.exchanging;
    }
    if (exchanging == 0) return finished;
    if (exchanging < 32) std::abort();  // some lanes have missed it
    for (int lane = 0; lane < 32; lane++) offers[lane] = threads[first + lane].offered;
  }
}

}  // namespace

int thread() { return now.thread; }
long long block() { return now.block; }
long long blocks() { return now.blocks; }
void barrier() { pass(threads[now.thread].place, scheduler); }

double exchange(double v, int lane, int lanes) {
  threads[now.thread].offered = v, threads[now.thread].exchanging = true;
  barrier();
  return offers[now.thread % 32 / lanes * lanes + lane];
}

void run_grid(Kernel kernel, const void* arguments, long long blocks, int count) {
  while (int(threads.size()) < count) add_thread();
  for (now = {kernel, arguments, 0, blocks, 0}; now.block < blocks; now.block++) {
    for (int finished = 0; finished < count;) {
      for (int first = 0; first < count; first += 32) finished += run_warp(first);
      if (finished % count) std::abort();  // some threads wait at a barrier that others have left behind
    }
  }
}

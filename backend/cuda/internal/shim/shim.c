//go:build cuda

#include <cuda.h>

#include "library.h"

// cuda.h turns a name into that of its current version, such as cuMemAlloc_v2. Passing the name
// through a second macro lets that happen first.
#define QUOTE(name) #name
#define SLOT(name) ntf_slot_##name
#define QUOTED(name) QUOTE(name)

// A tail jump leaves the arguments where they are, whatever their types.
#if defined(__x86_64__)
#define JUMP(slot) "jmp *" slot "(%rip)\n"
#elif defined(__aarch64__)
#define JUMP(slot) "adrp x16, " slot "\n ldr x16, [x16, :lo12:" slot "]\n br x16\n"
#else
#error "the CUDA build needs x86-64 or ARM64"
#endif

#ifdef _WIN32
#define HIDDEN
#define TRAMPOLINE(name, slot) __asm__(".text\n .balign 16\n .globl " name "\n" name ":\n" JUMP(slot));
#else
// Hidden, so that the driver's calls to its own functions do not come here.
#define HIDDEN __attribute__((visibility("hidden")))
#define TRAMPOLINE(name, slot)                                                                            \
  __asm__(".pushsection .text\n .balign 16\n .globl " name "\n .hidden " name "\n .type " name ", %function\n" \
          name ":\n" JUMP(slot) ".popsection");
#endif

static CUresult missing(void) { return CUDA_ERROR_NOT_SUPPORTED; }

#define SYMBOL(name)                                \
  HIDDEN void *SLOT(name) = (void *)missing;        \
  TRAMPOLINE(QUOTED(name), QUOTED(SLOT(name)))
#include "symbols.h"
#undef SYMBOL

// This is for the init function of package cu, which ends the process if it fails.
HIDDEN CUresult cuInit(unsigned flags) {
  (void)flags;
  return CUDA_SUCCESS;
}

static void bind(void *library, const char *name, void **slot) {
  void *function = find_function(library, name);
  if (function) *slot = function;
}

// Returns the loader's complaint, or else null and the result of the driver's own cuInit.
HIDDEN const char *ntf_load_driver(CUresult *result) {
  void *library = open_driver();
  if (!library) return complaint();
#define SYMBOL(name) bind(library, QUOTED(name), &SLOT(name));
#include "symbols.h"
  CUresult (*init)(unsigned) = (CUresult(*)(unsigned))find_function(library, "cuInit");
  if (!init) return complaint();
  *result = init(0);
  return NULL;
}

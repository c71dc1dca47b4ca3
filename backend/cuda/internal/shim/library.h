// The system's dynamic loader. After a failure, complaint says why, on the same thread.
#pragma once

#ifdef _WIN32

#define WIN32_LEAN_AND_MEAN
#include <stdio.h>
#include <windows.h>

// The driver installs it in the system folder. One beside the program or the data could be anyone's.
static void *open_driver(void) { return LoadLibraryExW(L"nvcuda.dll", NULL, LOAD_LIBRARY_SEARCH_SYSTEM32); }

static void *find_function(void *library, const char *name) { return (void *)GetProcAddress(library, name); }

static const char *complaint(void) {
  static char text[64];
  DWORD code = GetLastError();
  if (code == ERROR_MOD_NOT_FOUND) return "nvcuda.dll, or a library that it needs, is not in the system folder";
  snprintf(text, sizeof text, "nvcuda.dll: Windows error %lu", code);
  return text;
}

#else

#include <dlfcn.h>

static void *open_driver(void) { return dlopen("libcuda.so.1", RTLD_NOW | RTLD_LOCAL); }

static void *find_function(void *library, const char *name) { return dlsym(library, name); }

static const char *complaint(void) { return dlerror(); }

#endif

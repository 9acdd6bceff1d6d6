// Bun's build for musl needs a C++ library, and Debian has only one for glibc. These are the few
// names of glibc that it lacks on musl. Hashing calls none of the functions.
#include <stdlib.h>

char __libc_single_threaded;
unsigned __cpu_model[4];

void __cpu_indicator_init(void) {}
int __cxa_thread_atexit_impl(void) { return 0; }
void __strftime_l(void) { abort(); }
void _dl_find_object(void) { abort(); }
void arc4random(void) { abort(); }

// The C library as POSIX has it. On Windows, windows.c supplies the few functions that are missing.
#ifndef DIGESTD_OS_LIBC_H
#define DIGESTD_OS_LIBC_H

#include <errno.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#ifndef _WIN32
#include <dlfcn.h>
#else
#define RTLD_DEFAULT NULL
// Looks only in the program itself.
void *dlsym(void *library, const char *name);
char *strsep(char **rest, const char *separators);
char *stpcpy(char *to, const char *from);

// JavaScript knows an error by libuv's number for it, which on Windows is not the C library's.
// These are the ones that portable code may see or report there, from libuv's uv/errno.h.
#undef EAGAIN
#undef ECANCELED
#undef EINVAL
#undef ELOOP
#undef EMFILE
#undef ENAMETOOLONG
#undef ENFILE
#undef ENOENT
#undef ENOMEM
#undef ENOTDIR
#undef ENOTSUP
#define EAGAIN 4088
#define ECANCELED 4081
#define EINVAL 4071
#define ELOOP 4067
#define EMFILE 4066
#define ENAMETOOLONG 4064
#define ENFILE 4061
#define ENOENT 4058
#define ENOMEM 4057
#define ENOTDIR 4052
#define ENOTSUP 4049
#endif

#endif

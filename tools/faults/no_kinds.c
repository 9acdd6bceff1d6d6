// For LD_PRELOAD: a folder's entries do not say what they are, as on some NFS and FUSE mounts.
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>

struct dirent64 *readdir64(DIR *folder) {
  struct dirent64 *(*next)(DIR *) = dlsym(RTLD_NEXT, "readdir64");
  struct dirent64 *entry = next(folder);
  if (entry) entry->d_type = DT_UNKNOWN;
  return entry;
}

struct dirent *readdir(DIR *folder) {
  return (struct dirent *)readdir64(folder);
}

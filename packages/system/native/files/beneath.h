// Reaches a file through its folder's descriptor. No link below the root is followed, whatever has
// become of the tree since it was listed, and a path may be of any length.
#ifndef DIGESTD_FILES_BENEATH_H
#define DIGESTD_FILES_BENEATH_H

#include <stddef.h>

// The root and the last folder, kept open for the next file. Start with NO_OPEN_FOLDER.
typedef struct {
  int root_fd, fd;
  const char *key;
  size_t len;
} open_folder;

#define NO_OPEN_FOLDER \
  { .root_fd = -1, .fd = -1 }

// Gives the descriptor of the folder that holds `key`, or -1 with errno, and the file's name in it.
// With an empty root, `key` is any path, and the links on its way are followed.
// Until `close_folder`, `root` must be the same, and the keys must stay in memory.
int enter_folder(open_folder *folder, const char *root, const char *key, const char **out_name);
void close_folder(open_folder *folder);

#endif

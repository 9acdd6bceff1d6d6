// Files are opened through the NT interface, which can start from a folder's handle, as `openat`
// does. Each `file_stat` and each error is what libuv would give, since JavaScript mixes the two.
#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#define UMDF_USING_NTSTATUS
// clang-format off
#include <windows.h>
#include <winternl.h>
#include <ntstatus.h>
// clang-format on
#include <pthread.h>
#include <stdlib.h>
#include <time.h>
#include <wchar.h>

#include "../addon.h"
#include "os.h"

#define MAX_PATH_UNITS 32767
#define MAX_NAME_UNITS 255
#define LISTING_BYTES (64 * 1024)
#define SHARE_ALL (FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE)
// File times count steps of 100 ns from 1601.
#define TICKS_PER_SECOND 10000000
#define TICKS_BEFORE_1970 116444736000000000
#define S_IFLNK 0120000
#define UV_UNKNOWN 4094

NTSTATUS NTAPI NtQueryDirectoryFile(HANDLE, HANDLE, void *, void *, IO_STATUS_BLOCK *, void *,
                                    ULONG, FILE_INFORMATION_CLASS, BOOLEAN, UNICODE_STRING *,
                                    BOOLEAN);

void *dlsym(void *library, const char *name) {
  return GetProcAddress(GetModuleHandleW(NULL), name);
}

char *strsep(char **rest, const char *separators) {
  char *start = *rest, *end = start ? strpbrk(start, separators) : NULL;
  if (end) *end++ = 0;
  *rest = end;
  return start;
}

char *stpcpy(char *to, const char *from) { return strcpy(to, from) + strlen(from); }

// An import table would name node.exe, and the program may have any name. So the pointers through
// which Node-API is called are filled here. The build lists the functions.
#define DEFINE_IMPORT(name) void *__imp_##name;
#define FIND_IMPORT(name) __imp_##name = dlsym(RTLD_DEFAULT, #name);
NODE_API_FUNCTIONS(DEFINE_IMPORT)

static int (*uv_translate_sys_error)(int error);
static HANDLE (*uv_get_osfhandle)(int fd);

__attribute__((constructor)) static void attach_to_program(void) {
  NODE_API_FUNCTIONS(FIND_IMPORT)
  uv_translate_sys_error = dlsym(RTLD_DEFAULT, "uv_translate_sys_error");
  uv_get_osfhandle = dlsym(RTLD_DEFAULT, "uv_get_osfhandle");
  // Lane threads outlive the worker that loaded the addon, so it must never be unmapped.
  GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_PIN | GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS,
                     (void *)attach_to_program, &(HMODULE){0});
}

static int fail(int cause) {
  errno = cause;
  return -1;
}

static int fail_with(DWORD error) {
  if (error == ERROR_DIRECTORY) return fail(ENOTDIR);
  return fail(uv_translate_sys_error ? -uv_translate_sys_error((int)error) : UV_UNKNOWN);
}

static HANDLE handle_of(int fd) { return LongToHandle(fd); }

void close_descriptor(int fd) { CloseHandle(handle_of(fd)); }

// A name may hold half of a surrogate pair, which Windows' own conversions would lose. As in libuv,
// it takes the three bytes that UTF-8 would give its number (WTF-8). Returns the end, or NULL.
static wchar_t *widen(const char *text, size_t len, wchar_t *out) {
  static const uint32_t LEAST[] = {0, 0x80, 0x800, 0x10000};
  for (const uint8_t *at = (const uint8_t *)text, *end = at + len; at < end;) {
    uint32_t code = *at++;
    int more = code < 0x80 ? 0 : code < 0xe0 ? 1 : code < 0xf0 ? 2 : 3;
    if ((more && (code < 0xc0 || code > 0xf4)) || end - at < more) return NULL;
    if (more) code &= 0x3f >> more;
    for (int i = 0; i < more; i++) {
      if (*at >> 6 != 2) return NULL;
      code = code << 6 | (*at++ & 0x3f);
    }
    if (code < LEAST[more] || code > 0x10ffff) return NULL;
    if (code > 0xffff) *out++ = (wchar_t)(0xd7c0 + (code >> 10));
    *out++ = (wchar_t)(code > 0xffff ? 0xdc00 | (code & 0x3ff) : code);
  }
  return out;
}

static void narrow(const wchar_t *text, size_t len, char *out) {
  for (const wchar_t *end = text + len; text < end;) {
    uint32_t code = *text++;
    if (IS_HIGH_SURROGATE(code) && text < end && IS_LOW_SURROGATE(*text)) {
      code = (code - 0xd7c0) << 10 | (*text++ & 0x3ff);
    }
    int more = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
    *out++ = (char)(more ? 0xff80 >> more | code >> 6 * more : code);
    while (more--) *out++ = (char)(0x80 | (code >> 6 * more & 0x3f));
  }
  *out = 0;
}

static bool is_slash(wchar_t unit) { return unit == '/' || unit == '\\'; }

// Adds the names in `path` to those from `top` to `end`, with `.` and `..` taken out.
static wchar_t *append_names(const wchar_t *top, wchar_t *end, const wchar_t *path) {
  for (size_t len; *path; path += len + (path[len] != 0)) {
    len = wcscspn(path, L"/\\");
    if (len == 2 && path[0] == '.' && path[1] == '.') {
      while (end > top && *--end != '\\') continue;
    } else if (len > 1 || (len == 1 && path[0] != '.')) {
      *end++ = '\\';
      end = wmemcpy(end, path, len) + len;
    }
  }
  return end;
}

// The path as NT takes it, such as \??\C:\a, which may be long. As in `node:fs`, `a.` and `con` are
// files of those names: GetFullPathNameW would make them `a` and the console. Returns the length.
static size_t resolve(const wchar_t *path, wchar_t *folder, wchar_t *out) {
  const wchar_t *start = path, *rest = L"";
  bool has_drive = path[0] && path[1] == ':';
  if (!is_slash(path[has_drive ? 2 : 0]) || (!has_drive && !is_slash(path[1]))) {
    const wchar_t *from = has_drive           ? (wchar_t[]){path[0], ':', '.', 0}
                          : is_slash(path[0]) ? L"\\"
                                              : L".";
    DWORD len = GetFullPathNameW(from, MAX_PATH_UNITS, folder, NULL);
    if (len == 0 || len >= MAX_PATH_UNITS) return 0;
    start = folder;
    rest = has_drive ? path + 2 : path;
  }
  wchar_t *end = wmemcpy(out, L"\\??", 3) + 3;
  bool is_device = is_slash(start[0]) && (start[2] == '?' || start[2] == '.') && is_slash(start[3]);
  bool is_share = is_slash(start[0]) && !is_device;
  if (is_share) end = append_names(end, end, L"UNC");
  start += is_device ? 4 : is_share ? 2 : 0;
  // No `..` leads above a drive, a device, or a server's share.
  for (int names = is_share ? 2 : 1; names > 0 && *start; names--) {
    for (*end++ = '\\'; *start && !is_slash(*start);) *end++ = *start++;
    if (names > 1 && *start) start++;
  }
  wchar_t *top = end;
  end = append_names(top, append_names(top, top, start), rest);
  // Without a backslash, this would be the volume itself.
  if (end == top && (*start || !is_device)) *end++ = '\\';
  return (size_t)(end - out);
}

static int open_units(HANDLE above, wchar_t *name, size_t len, ACCESS_MASK access, ULONG options) {
  if (len > MAX_PATH_UNITS) return fail(ENAMETOOLONG);
  UNICODE_STRING text = {(USHORT)(2 * len), (USHORT)(2 * len), name};
  OBJECT_ATTRIBUTES attributes;
  InitializeObjectAttributes(&attributes, &text, OBJ_CASE_INSENSITIVE, above, NULL);
  HANDLE handle;
  NTSTATUS status = NtOpenFile(
      &handle, access | FILE_READ_ATTRIBUTES | SYNCHRONIZE, &attributes, &(IO_STATUS_BLOCK){0},
      SHARE_ALL, options | FILE_SYNCHRONOUS_IO_NONALERT | FILE_OPEN_FOR_BACKUP_INTENT);
  return NT_SUCCESS(status) ? HandleToLong(handle) : fail_with(RtlNtStatusToDosError(status));
}

static int open_path(const char *path, size_t len, ACCESS_MASK access, ULONG options) {
  // The path as given, the current folder, and the two joined.
  wchar_t *given = malloc(2 * (len + MAX_PATH_UNITS + 16) * sizeof *given);
  if (!given) return fail(ENOMEM);
  wchar_t *folder = given + len + 4, *whole = folder + MAX_PATH_UNITS;
  wchar_t *end = widen(path, len, given);
  if (end) wmemset(end, 0, 4);
  size_t whole_len = end && len > 0 ? resolve(given, folder, whole) : 0;
  int fd = whole_len ? open_units(NULL, whole, whole_len, access, options) : fail(ENOENT);
  free(given);
  return fd;
}

static int open_in(int folder, const char *name, size_t len, ACCESS_MASK access, ULONG options) {
  if (folder == ANY_PATH) return open_path(name, len, access, options);
  wchar_t units[3 * MAX_NAME_UNITS];
  if (len > 3 * MAX_NAME_UNITS) return fail(ENAMETOOLONG);
  if (len == 1 && name[0] == '.') len = 0;
  wchar_t *end = widen(name, len, units);
  // A name from another system must not be taken for two names, or for a file's second stream.
  if (!end || memchr(name, '\\', len) || memchr(name, ':', len)) return fail(ENOENT);
  return open_units(handle_of(folder), units, (size_t)(end - units), access, options);
}

// Symbolic links and junctions. Other reparse points are files, such as deduplicated ones.
static bool is_link(DWORD attributes, DWORD tag) {
  return (attributes & FILE_ATTRIBUTE_REPARSE_POINT) && IsReparseTagNameSurrogate(tag);
}

// Of a file with no reparse point, or on a file system with none, all is zero.
static FILE_ATTRIBUTE_TAG_INFO reparse_point_of(int fd) {
  FILE_ATTRIBUTE_TAG_INFO info;
  bool is_known =
      GetFileInformationByHandleEx(handle_of(fd), FileAttributeTagInfo, &info, sizeof info);
  bool has_one = is_known && (info.FileAttributes & FILE_ATTRIBUTE_REPARSE_POINT);
  return has_one ? info : (FILE_ATTRIBUTE_TAG_INFO){0};
}

static int open_no_link(int folder, const char *name, size_t len, ACCESS_MASK access,
                        ULONG options) {
  int fd = open_in(folder, name, len, access, options | FILE_OPEN_REPARSE_POINT);
  if (fd < 0) return -1;
  FILE_ATTRIBUTE_TAG_INFO point = reparse_point_of(fd);
  if (!point.FileAttributes) return fd;
  close_descriptor(fd);
  if (is_link(point.FileAttributes, point.ReparseTag)) {
    return fail(options & FILE_DIRECTORY_FILE ? ENOTDIR : ELOOP);
  }
  // Its content comes only through the driver that the first opening went round.
  return open_in(folder, name, len, access, options);
}

int open_to_read(int folder, const char *name, unsigned how) {
  return (how & READ_NO_LINK ? open_no_link : open_in)(folder, name, strlen(name), FILE_READ_DATA,
                                                       0);
}

int open_root(const char *path) { return open_path(path, strlen(path), 0, FILE_DIRECTORY_FILE); }

int open_inner_folder(int above, const char *path, size_t len) {
  int fd = above;
  for (const char *end = path + len, *slash; fd >= 0 && path < end; path = slash + 1) {
    slash = memchr(path, '/', (size_t)(end - path));
    int parent = fd;
    fd = open_no_link(parent, path, (size_t)(slash - path), 0, FILE_DIRECTORY_FILE);
    if (parent != above) close_descriptor(parent);
  }
  return fd;
}

// Node has a C library of its own, and so its own table of descriptors.
static HANDLE node_handle(int fd) {
  HANDLE handle = uv_get_osfhandle ? uv_get_osfhandle(fd) : NULL;
  return handle == INVALID_HANDLE_VALUE ? NULL : handle;
}

int duplicate_node_descriptor(int fd) {
  HANDLE handle = node_handle(fd), self = GetCurrentProcess(), copy;
  if (GetFileType(handle) == FILE_TYPE_DISK) {
    // Even a read at an offset moves the position, which a duplicate would share.
    return open_units(handle, L"", 0, FILE_READ_DATA, 0);
  }
  bool is_copied = DuplicateHandle(self, handle, self, &copy, 0, FALSE, DUPLICATE_SAME_ACCESS);
  return is_copied ? HandleToLong(copy) : fail_with(GetLastError());
}

int64_t seek_node_descriptor(int fd, int64_t offset, bool is_relative) {
  HANDLE handle = node_handle(fd);
  // A pipe would seem to succeed.
  if (handle && GetFileType(handle) != FILE_TYPE_DISK) return fail(ENOTSUP);
  LARGE_INTEGER position = {.QuadPart = offset};
  bool has_moved =
      SetFilePointerEx(handle, position, &position, is_relative ? FILE_CURRENT : FILE_BEGIN);
  return has_moved ? position.QuadPart : fail_with(GetLastError());
}

ADDON_FUNCTION(pathOfDescriptor, 1) {
  HANDLE handle = node_handle((int)get_integer(env, args[0]));
  wchar_t units[MAX_PATH_UNITS];
  bool is_file = GetFileType(handle) == FILE_TYPE_DISK;
  DWORD len = is_file ? GetFinalPathNameByHandleW(handle, units, MAX_PATH_UNITS, 0) : 0;
  char *path = len > 0 && len < MAX_PATH_UNITS ? malloc(3 * len + 1) : NULL;
  if (!path) return NULL;
  narrow(units, len, path);
  napi_value result = make_buffer(env, path, strlen(path));
  free(path);
  return result;
}

static double split_time(LARGE_INTEGER time, uint32_t *out_ns) {
  int64_t ticks = time.QuadPart - TICKS_BEFORE_1970;
  int64_t rest = (ticks % TICKS_PER_SECOND + TICKS_PER_SECOND) % TICKS_PER_SECOND;
  *out_ns = (uint32_t)rest * 100;
  return (double)((ticks - rest) / TICKS_PER_SECOND);
}

int stat_descriptor(int fd, file_stat *out) {
  HANDLE handle = handle_of(fd);
  DWORD type = GetFileType(handle);
  if (type == FILE_TYPE_CHAR || type == FILE_TYPE_PIPE) {
    *out = (file_stat){.mode = type == FILE_TYPE_CHAR ? S_IFCHR : S_IFIFO, .nlink = 1};
    return 0;
  }
  BY_HANDLE_FILE_INFORMATION file;
  FILE_BASIC_INFO times;
  if (!GetFileInformationByHandle(handle, &file) ||
      !GetFileInformationByHandleEx(handle, FileBasicInfo, &times, sizeof times)) {
    return fail_with(GetLastError());
  }
  bool is_folder = file.dwFileAttributes & FILE_ATTRIBUTE_DIRECTORY;
  *out = (file_stat){
      .dev = file.dwVolumeSerialNumber,
      .ino = (uint64_t)file.nFileIndexHigh << 32 | file.nFileIndexLow,
      .size = is_folder ? 0 : (double)((uint64_t)file.nFileSizeHigh << 32 | file.nFileSizeLow),
      .mode = (is_folder ? S_IFDIR : S_IFREG) |
              (file.dwFileAttributes & FILE_ATTRIBUTE_READONLY ? 0444 : 0666),
      .nlink = file.nNumberOfLinks,
  };
  out->mtime_s = split_time(times.LastWriteTime, &out->mtime_ns);
  out->ctime_s = split_time(times.ChangeTime, &out->ctime_ns);
  return 0;
}

int stat_name(int folder, const char *name, file_stat *out) {
  int fd = open_in(folder, name, strlen(name), 0, FILE_OPEN_REPARSE_POINT);
  if (fd < 0) return -1;
  int result = stat_descriptor(fd, out);
  FILE_ATTRIBUTE_TAG_INFO point = reparse_point_of(fd);
  if (is_link(point.FileAttributes, point.ReparseTag)) out->mode = S_IFLNK | (out->mode & 0777);
  close_descriptor(fd);
  return result;
}

// Only the daemon asks.
bool is_read_only(int fd) { return false; }

static char kind_of(const FILE_FULL_DIR_INFO *entry) {
  // A reparse point has its tag in place of this size.
  if (is_link(entry->FileAttributes, entry->EaSize)) return 'l';
  return entry->FileAttributes & FILE_ATTRIBUTE_DIRECTORY ? 'd' : 'f';
}

static int add_entries(const uint8_t *entries, add_entry *add, void *list) {
  for (const FILE_FULL_DIR_INFO *entry;; entries += entry->NextEntryOffset) {
    entry = (const FILE_FULL_DIR_INFO *)entries;
    size_t len = entry->FileNameLength / sizeof(wchar_t);
    if (len > MAX_NAME_UNITS) return fail(ENAMETOOLONG);
    char name[3 * MAX_NAME_UNITS + 1];
    narrow(entry->FileName, len, name);
    if (!add(list, kind_of(entry), name)) return fail(ENOMEM);
    if (entry->NextEntryOffset == 0) return 0;
  }
}

int list_folder(int above, const char *name, add_entry *add, void *list) {
  int fd = (above == ANY_PATH ? open_in : open_no_link)(above, name, strlen(name),
                                                        FILE_LIST_DIRECTORY, FILE_DIRECTORY_FILE);
  if (fd < 0) return -1;
  uint8_t *entries = malloc(LISTING_BYTES);
  int result = entries ? 0 : fail(ENOMEM);
  while (result == 0) {
    NTSTATUS status =
        NtQueryDirectoryFile(handle_of(fd), NULL, NULL, NULL, &(IO_STATUS_BLOCK){0}, entries,
                             LISTING_BYTES, FileFullDirectoryInformation, FALSE, NULL, FALSE);
    // An empty drive has not even `.` in it.
    if (status == STATUS_NO_MORE_FILES || status == STATUS_NO_SUCH_FILE) break;
    result = NT_SUCCESS(status) ? add_entries(entries, add, list)
                                : fail_with(RtlNtStatusToDosError(status));
  }
  free(entries);
  close_descriptor(fd);
  return result;
}

static ssize_t read_handle(int fd, void *into, size_t len, OVERLAPPED *place) {
  DWORD count;
  if (ReadFile(handle_of(fd), into, (DWORD)len, &count, place)) return count;
  DWORD error = GetLastError();
  if (error == ERROR_MORE_DATA) return count;
  return error == ERROR_HANDLE_EOF || error == ERROR_BROKEN_PIPE ? 0 : fail_with(error);
}

ssize_t read_at(int fd, void *into, size_t len, uint64_t offset) {
  return read_handle(fd, into, len,
                     &(OVERLAPPED){.Offset = (DWORD)offset, .OffsetHigh = (DWORD)(offset >> 32)});
}

ssize_t read_next(int fd, void *into, size_t len) { return read_handle(fd, into, len, NULL); }

// A pipe cannot be waited for without reading it, so a cancel is seen only after the next read.
bool has_input(int fd, int timeout_ms) { return true; }

bool start_blocking(int fd) { return false; }

// Windows has no such call, so JavaScript refuses to bypass the cache.
void drop_cached_pages(int fd) {}

ssize_t list_xattrs(int fd, const char *path, char *list, size_t len) { return fail(ENOTSUP); }

ssize_t get_xattr(int fd, const char *path, const char *name, void *value, size_t len) {
  return fail(ENOTSUP);
}

int set_xattr(const char *path, const char *name, const void *value, size_t len) {
  return fail(ENOTSUP);
}

uint64_t descriptor_limit(void) { return UINT64_MAX; }

bool start_quiet_thread(void *(*run)(void *), void *argument, size_t stack_bytes) {
  // It gets the program's own size of stack, which is larger.
  pthread_t thread;
  return pthread_create(&thread, NULL, run, argument) == 0 && pthread_detach(thread) == 0;
}

// Windows counts a thread's time in steps of 16 ms. With the wall clock, none seems preempted.
int64_t thread_cpu_ns(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (int64_t)now.tv_sec * 1000000000 + now.tv_nsec;
}
#endif

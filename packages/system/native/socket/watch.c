// Calls JavaScript when a descriptor is ready, through the event loop's own poll.
#ifdef __linux__
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "../addon.h"

// Node-API's headers leave out uv.h. These few calls have a stable ABI through all of libuv 1.
typedef struct uv_poll_s uv_poll_t;
enum { UV_POLL = 8 };
size_t uv_handle_size(int type);
int uv_poll_init(struct uv_loop_s *, uv_poll_t *, int fd);
int uv_poll_start(uv_poll_t *, int events, void (*)(uv_poll_t *, int status, int events));
void uv_close(uv_poll_t *, void (*)(uv_poll_t *));
void uv_ref(uv_poll_t *);
void uv_unref(uv_poll_t *);

typedef struct {
  napi_env env;
  napi_ref callback;
  napi_async_cleanup_hook_handle cleanup;
  int fd;
  bool is_closing;
  _Alignas(16) char handle[];
} watch;

static uv_poll_t *handle_of(watch *watch) { return (uv_poll_t *)watch->handle; }

static watch *watch_of(uv_poll_t *handle) {
  return (watch *)((char *)handle - offsetof(watch, handle));
}

static void on_ready(uv_poll_t *handle, int status, int events) {
  watch *watch = watch_of(handle);
  napi_env env = watch->env;
  napi_handle_scope scope;
  napi_open_handle_scope(env, &scope);
  napi_value callback, receiver, error;
  napi_get_reference_value(env, watch->callback, &callback);
  napi_get_global(env, &receiver);
  napi_value ready = make_number(env, status < 0 ? -ECONNRESET : events);
  if (napi_make_callback(env, NULL, receiver, callback, 1, &ready, NULL) ==
      napi_pending_exception) {
    napi_get_and_clear_last_exception(env, &error);
    napi_fatal_exception(env, error);
  }
  napi_close_handle_scope(env, scope);
}

static void on_closed(uv_poll_t *handle) {
  watch *watch = watch_of(handle);
  napi_remove_async_cleanup_hook(watch->cleanup);
  free(watch);
}

static void close_watch(napi_async_cleanup_hook_handle cleanup, void *argument) {
  watch *watch = argument;
  if (watch->is_closing) return;
  watch->is_closing = true;
  napi_delete_reference(watch->env, watch->callback);
  uv_close(handle_of(watch), on_closed);
  close(watch->fd);
}

static watch *get_watch(napi_env env, napi_value value) {
  void *found = NULL;
  if (napi_unwrap(env, value, &found) != napi_ok) throw_error(env, "The watch has ended");
  return found;
}

ADDON_FUNCTION(watchDescriptor, 2) {
  struct uv_loop_s *loop;
  napi_get_uv_event_loop(env, &loop);
  int fd = (int)get_integer(env, args[0]);
  watch *made = calloc(1, sizeof *made + uv_handle_size(UV_POLL));
  if (!made || uv_poll_init(loop, handle_of(made), fd) != 0) {
    free(made);
    return throw_error(env, "The descriptor cannot be watched");
  }
  made->env = env;
  made->fd = fd;
  napi_create_reference(env, args[1], 1, &made->callback);
  napi_add_async_cleanup_hook(env, close_watch, made, &made->cleanup);
  napi_value result;
  napi_create_object(env, &result);
  napi_wrap(env, result, made, NULL, NULL, NULL);
  return result;
}

ADDON_FUNCTION(setWatchedEvents, 2) {
  watch *watch = get_watch(env, args[0]);
  if (watch) uv_poll_start(handle_of(watch), (int)get_integer(env, args[1]), on_ready);
  return NULL;
}

ADDON_FUNCTION(setWatchKeepsAlive, 2) {
  watch *watch = get_watch(env, args[0]);
  if (watch) (get_boolean(env, args[1]) ? uv_ref : uv_unref)(handle_of(watch));
  return NULL;
}

ADDON_FUNCTION(endWatch, 1) {
  void *watch = NULL;
  if (napi_remove_wrap(env, args[0], &watch) == napi_ok) close_watch(NULL, watch);
  return NULL;
}

#endif

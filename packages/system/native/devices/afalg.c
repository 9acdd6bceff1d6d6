// Digests through the kernel's AF_ALG sockets. Each function returns a count or a negated errno.
#ifdef __linux__
#include "../addon.h"

#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

// As in linux/if_alg.h, which a machine with musl may lack.
struct sockaddr_alg {
  uint16_t salg_family;
  uint8_t salg_type[14];
  uint32_t salg_feat, salg_mask;
  uint8_t salg_name[64];
};

// (driver): the descriptor of a new digest. Reading it ends the digest.
ADDON_FUNCTION(afalgOpen, 1) {
  struct sockaddr_alg address = {.salg_family = AF_ALG, .salg_type = "hash"};
  napi_get_value_string_latin1(env, args[0], (char *)address.salg_name, sizeof address.salg_name,
                               NULL);
  int transform = socket(AF_ALG, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
  if (transform < 0) return make_result(env, -1);
  bool is_bound = bind(transform, (struct sockaddr *)&address, sizeof address) == 0;
  napi_value result =
      make_result(env, is_bound ? accept4(transform, NULL, NULL, SOCK_CLOEXEC) : -1);
  close(transform);
  return result;
}

// (fd): the descriptor of a copy of the digest.
ADDON_FUNCTION(afalgCopy, 1) {
  return make_result(env, accept4((int)get_integer(env, args[0]), NULL, NULL, SOCK_CLOEXEC));
}

// (fd, bytes): how many of the bytes the digest took.
ADDON_FUNCTION(afalgSend, 2) {
  byte_span bytes;
  if (!get_bytes(env, args[1], &bytes)) return NULL;
  int fd = (int)get_integer(env, args[0]);
  ssize_t count;
  do {
    count = send(fd, bytes.data, bytes.len, MSG_MORE);
  } while (count < 0 && errno == EINTR);
  return make_result(env, count);
}
#endif

// Times one batch of messages in memory, on our kernels or on one of intel-ipsec-mb's code paths.
//
//   versus-ipsec-mb md5|sha1|sha256|sha512 ours|sse|avx2|avx512 NUM_MESSAGES MESSAGE_BYTES
//
// Prints { seconds, answer }. The library has MD5 only inside HMAC, so that has no answer.
#include <intel-ipsec-mb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../../packages/system/native/hash/stream.h"
#include "timing.h"

#define NUM_TRIES 20

typedef struct {
  size_t count, digest_bytes;
  const uint8_t **messages;
  size_t *lens;
  uint8_t *digests;
} batch;

static void fail(const char *problem) {
  fprintf(stderr, "%s\n", problem);
  exit(1);
}

static void check_job(const IMB_JOB *job) {
  if (job && job->status != IMB_STATUS_COMPLETED) fail("intel-ipsec-mb refused a job");
}

static void hash_with_peer(IMB_MGR *manager, IMB_HASH_ALG algorithm, const batch *work) {
  static const uint8_t HMAC_PAD[16];
  for (size_t i = 0; i < work->count; i++) {
    IMB_JOB *job = IMB_GET_NEXT_JOB(manager);
    *job = (IMB_JOB){
        .cipher_mode = IMB_CIPHER_NULL,
        .cipher_direction = IMB_DIR_ENCRYPT,
        .chain_order = IMB_ORDER_HASH_CIPHER,
        .hash_alg = algorithm,
        .src = work->messages[i],
        .msg_len_to_hash_in_bytes = work->lens[i],
        .auth_tag_output = work->digests + i * work->digest_bytes,
        .auth_tag_output_len_in_bytes = work->digest_bytes,
        .u.HMAC = {HMAC_PAD, HMAC_PAD},
    };
    for (job = IMB_SUBMIT_JOB(manager); job; job = IMB_GET_COMPLETED_JOB(manager)) check_job(job);
  }
  for (IMB_JOB *job; (job = IMB_FLUSH_JOB(manager));) check_job(job);
}

static double time_peer(const char *name, const char *path, const batch *work) {
  IMB_HASH_ALG algorithm = strcmp(name, "md5") == 0      ? IMB_AUTH_MD5
                           : strcmp(name, "sha1") == 0   ? IMB_AUTH_SHA_1
                           : strcmp(name, "sha256") == 0 ? IMB_AUTH_SHA_256
                                                         : IMB_AUTH_SHA_512;
  IMB_MGR *manager = alloc_mb_mgr(0);
  (strcmp(path, "sse") == 0    ? init_mb_mgr_sse
   : strcmp(path, "avx2") == 0 ? init_mb_mgr_avx2
                               : init_mb_mgr_avx512)(manager);
  if (imb_get_errno(manager)) fail(imb_get_strerror(imb_get_errno(manager)));
  return BEST_SECONDS(NUM_TRIES, hash_with_peer(manager, algorithm, work));
}

int main(int argc, char **argv) {
  if (argc != 5) fail("Usage: versus-ipsec-mb ALGORITHM CONTENDER NUM_MESSAGES MESSAGE_BYTES");
  select_kernels("");
  const hash_algorithm *algorithm = find_algorithm(argv[1]);
  if (!algorithm) fail("Unknown algorithm");
  size_t count = atoi(argv[3]), len = atoi(argv[4]),
         digest_bytes = algorithm_digest_bytes(algorithm);
  const uint8_t *messages[count];
  size_t lens[count];
  uint8_t digests[count * digest_bytes];
  for (size_t i = 0; i < count; i++) {
    uint8_t *message = malloc(len);
    for (size_t at = 0; at < len; at++) message[at] = rand();
    messages[i] = message;
    lens[i] = len;
  }

  double seconds =
      strcmp(argv[2], "ours") == 0
          ? BEST_SECONDS(NUM_TRIES, hash_messages(algorithm, NULL, messages, lens, count, digests))
          : time_peer(argv[1], argv[2], &(batch){count, digest_bytes, messages, lens, digests});
  printf("{\"seconds\": %.9f", seconds);
  if (strcmp(argv[1], "md5") != 0) {
    printf(", \"answer\": \"");
    for (size_t i = 0; i < sizeof digests; i++) printf("%02x", digests[i]);
    printf("\"");
  }
  printf("}\n");
  return 0;
}

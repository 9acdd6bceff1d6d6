// Runs the kernels without Node, for sanitizers and emulators.
//
//   driver CHOICE LENGTH... < bytes
//
// Message i is LENGTH[i] bytes of the input, from offset i. For each algorithm, it prints the name
// and the messages' digests. It hashes each message in several ways, and fails if they disagree.
// Lines that start with # tell what became of each kernel.
#include <stdio.h>
#include <stdlib.h>

#include "../../packages/system/native/hash/construction.h"

#define MAX_INPUT_BYTES (4 << 20)

typedef struct {
  size_t count;
  const uint8_t **bytes;
  size_t *lens;
} message_list;

// A message on its way through a lane.
typedef struct {
  hash_stream *stream;
  size_t index, offset;
  uint8_t *loan;
  bool has_ended;
} job;

static size_t random_below(size_t limit) {
  static uint64_t seed = 1;
  seed = seed * 6364136223846793005 + 1442695040888963407;
  return (seed >> 33) % limit;
}

static void require(bool condition, const char *subject, const char *problem) {
  if (condition) return;
  fprintf(stderr, "%s: %s\n", subject, problem);
  exit(1);
}

// In memory of exactly that size, so that a sanitizer sees any read past the end.
static uint8_t *exact_copy(const uint8_t *bytes, size_t len) {
  return len > 0 ? memcpy(malloc(len), bytes, len) : NULL;
}

static hash_stream *new_stream(const hash_algorithm *algorithm) {
  hash_stream *stream = malloc(stream_size(algorithm));
  stream_init(stream, algorithm);
  return stream;
}

static void require_digest(const hash_stream *stream, const uint8_t *wanted, const char *problem) {
  uint8_t digest[MAX_DIGEST_BYTES];
  size_t len = stream_digest(stream, digest);
  require(memcmp(digest, wanted, len) == 0, stream->algorithm->name, problem);
}

static void export_and_import(hash_stream *stream) {
  const hash_algorithm *algorithm = stream->algorithm;
  uint8_t state[MAX_STATE_BYTES];
  size_t len = stream_export(stream, state);
  memset(stream, 0xa5, stream_size(algorithm));
  require(stream_import(stream, algorithm, state, len), algorithm->name,
          "its own state was refused");
}

static void feed_random_piece(job *fed, const message_list *messages) {
  if (random_below(3) == 0) export_and_import(fed->stream);
  size_t left = messages->lens[fed->index] - fed->offset;
  size_t len = min_size(left, random_below(random_below(2) ? 300 : 2 * left + 1));
  free(fed->loan);
  fed->loan = exact_copy(messages->bytes[fed->index] + fed->offset, len);
  fed->offset += len;
  fed->has_ended = len == left && random_below(2);
  stream_feed(fed->stream, fed->loan, len, fed->has_ended);
}

// Random pieces, in a changing number of lanes.
static void check_pieces(const hash_algorithm *algorithm, const message_list *messages,
                         const uint8_t *digests) {
  job jobs[MAX_LANES];
  for (size_t next = 0, num_jobs = 0; next < messages->count || num_jobs > 0;) {
    while (num_jobs < MAX_LANES && next < messages->count) {
      jobs[num_jobs++] = (job){new_stream(algorithm), next++};
    }
    hash_stream *ready[MAX_LANES];
    size_t num_ready = 0;
    for (size_t i = num_jobs; i-- > 0;) {
      job *at = &jobs[i];
      while (stream_is_hungry(at->stream) && !at->has_ended) feed_random_piece(at, messages);
      if (!stream_is_hungry(at->stream)) {
        ready[num_ready++] = at->stream;
        continue;
      }
      require_digest(at->stream, digests + at->index * algorithm->digest_bytes, "wrong in pieces");
      free(at->stream);
      free(at->loan);
      *at = jobs[--num_jobs];
    }
    if (num_ready > 0) streams_advance(ready, 1 + random_below(num_ready));
  }
}

static void check_parts(const hash_algorithm *algorithm, const uint8_t *bytes, size_t len,
                        const uint8_t *digest) {
  hash_stream *whole = new_stream(algorithm);
  size_t part_bytes = (size_t)1024 << random_below(10);
  for (size_t offset = 0; offset < len; offset += part_bytes) {
    size_t part_len = min_size(len - offset, part_bytes), cut = random_below(part_len + 1);
    hash_stream *part = new_stream(algorithm);
    stream_start_part(part, offset);
    stream_update(part, bytes + offset, cut, false);
    export_and_import(part);
    stream_start_part(part, offset);
    stream_update(part, bytes + offset + cut, part_len - cut, false);
    require(stream_append_part(whole, part), algorithm->name, "a part was refused");
    require(part_len % 1024 == 0 || !stream_append_part(whole, part), algorithm->name,
            "a misplaced part was taken");
    export_and_import(whole);
    free(part);
  }
  stream_update(whole, NULL, 0, true);
  require_digest(whole, digest, "wrong in parts");
  free(whole);
}

// Whatever is accepted must be safe to go on from, and must export as it came.
static void check_forged_states(const hash_algorithm *algorithm, const uint8_t *noise) {
  static const uint64_t COUNTS[] = {0,
                                    1,
                                    127,
                                    128,
                                    2048,
                                    1 << 18,
                                    (UINT64_C(1) << 42) - 1024,
                                    MAX_MESSAGE_BYTES - 2047,
                                    MAX_MESSAGE_BYTES,
                                    UINT64_MAX};
  hash_stream *stream = new_stream(algorithm);
  uint8_t forged[MAX_STATE_BYTES], exported[MAX_STATE_BYTES];
  size_t num_accepted = 0;
  for (size_t i = 0; i < 3 * COUNT_OF(COUNTS); i++) {
    memcpy(forged, noise, sizeof forged);
    store_le64(forged, COUNTS[i / 3]);
    if (i % 3 < 2) forged[8] = i % 3;
    for (size_t len = 0; len <= MAX_STATE_BYTES; len++) {
      if (!stream_import(stream, algorithm, forged, len)) continue;
      num_accepted++;
      require(stream_export(stream, exported) == len && memcmp(forged, exported, len) == 0,
              algorithm->name, "a state changed on import");
      stream_update(stream, noise, 5000, true);
      stream_digest(stream, exported);
    }
  }
  require(num_accepted > 0, algorithm->name, "no state was accepted");
  free(stream);
}

static void check_algorithm(const hash_algorithm *algorithm, const message_list *messages,
                            const uint8_t *input) {
  size_t digest_bytes = algorithm_digest_bytes(algorithm);
  uint8_t *digests = malloc(messages->count * digest_bytes);
  require(hash_messages(algorithm, NULL, messages->bytes, messages->lens, messages->count, digests),
          algorithm->name, "out of memory");
  check_pieces(algorithm, messages, digests);
  for (size_t i = 0; algorithm_has_parts(algorithm) && i < messages->count; i++) {
    check_parts(algorithm, messages->bytes[i], messages->lens[i], digests + i * digest_bytes);
  }
  check_forged_states(algorithm, input);
  printf("%s ", algorithm->name);
  for (size_t i = 0; i < messages->count * digest_bytes; i++) printf("%02x", digests[i]);
  printf("\n");
  free(digests);
}

static void print_plans(void) {
  for (family_id family = 0; family < NUM_FAMILIES; family++) {
    const kernel *kernels = FAMILIES[family].kernels;
    for (size_t i = 0; kernels[i].run; i++) {
      printf("# %s %s %u %s\n", FAMILIES[family].name, kernels[i].set->name, kernels[i].lanes,
             KERNEL_STATUS_NAMES[plan_family(family)->status[i]]);
    }
  }
}

int main(int argc, char **argv) {
  require(argc > 2, "usage", "driver CHOICE LENGTH... < bytes");
  const char *problem = select_kernels(argv[1]);
  require(!problem, argv[1], problem);

  static uint8_t input[MAX_INPUT_BYTES];
  size_t input_len = fread(input, 1, sizeof input, stdin), count = argc - 2;
  const uint8_t *bytes[count];
  size_t lens[count];
  for (size_t i = 0; i < count; i++) {
    lens[i] = strtoul(argv[i + 2], NULL, 10);
    require(lens[i] <= input_len && i <= input_len - lens[i], argv[i + 2],
            "the input is too short");
    bytes[i] = exact_copy(input + i, lens[i]);
  }
  for (size_t i = 0; i < num_algorithms(); i++) {
    check_algorithm(find_algorithm(algorithm_at(i)->name), &(message_list){count, bytes, lens},
                    input);
  }
  print_plans();
  for (size_t i = 0; i < count; i++) free((void *)bytes[i]);
  return 0;
}

// The functions behind the `simd` engine. JavaScript holds a running digest as an exported state,
// which each call imports afresh: there is no pointer to forge and nothing to free.
#include "../addon.h"
#include "construction.h"

// Messages whose handles are held at once.
#define BATCH_MESSAGES 512

typedef union {
  hash_stream stream;
  _Alignas(16) uint8_t bytes[MAX_STREAM_BYTES];
} stream_memory;

static napi_value make_string(napi_env env, const char *text) {
  napi_value value = NULL;
  napi_create_string_utf8(env, text, NAPI_AUTO_LENGTH, &value);
  return value;
}

static bool get_algorithm(napi_env env, napi_value value, const hash_algorithm **out_algorithm) {
  uint64_t index = get_integer(env, value);
  if (index >= num_algorithms() || !plan_family(algorithm_at(index)->family)) {
    throw_error(env, "No kernel is selected for this algorithm");
    return false;
  }
  *out_algorithm = algorithm_at(index);
  return true;
}

static bool get_output(napi_env env, napi_value value, uint64_t min_len, byte_span *out_bytes) {
  if (!get_bytes(env, value, out_bytes)) return false;
  if (out_bytes->len < min_len) throw_error(env, "The output buffer is too short");
  return out_bytes->len >= min_len;
}

// Takes (algorithm, state, stateLength). A length of 0 starts a new digest.
static bool get_stream(napi_env env, napi_value *args, hash_stream *stream, byte_span *out_state) {
  const hash_algorithm *algorithm;
  if (!get_algorithm(env, args[0], &algorithm)) return false;
  if (!get_output(env, args[1], MAX_STATE_BYTES, out_state)) return false;
  uint64_t state_len = get_integer(env, args[2]);
  if (state_len == 0) {
    stream_init(stream, algorithm);
  } else if (state_len > MAX_STATE_BYTES ||
             !stream_import(stream, algorithm, out_state->data, state_len)) {
    throw_error(env, "The state does not fit the algorithm");
    return false;
  }
  return true;
}

// (choice) gives why the choice cannot be had, or undefined.
ADDON_FUNCTION(selectKernels, 1) {
  char choice[32] = "";
  napi_get_value_string_utf8(env, args[0], choice, sizeof choice, NULL);
  const char *problem = select_kernels(choice);
  return problem ? make_string(env, problem) : NULL;
}

// () gives the algorithms' names. The other functions take an index into them.
ADDON_FUNCTION(kernelAlgorithms, 0) {
  napi_value names = NULL;
  napi_create_array(env, &names);
  for (size_t i = 0; i < num_algorithms(); i++) {
    napi_set_element(env, names, i, make_string(env, algorithm_at(i)->name));
  }
  return names;
}

// (algorithm, state, stateLength, data) rewrites the state, and gives its new length.
ADDON_FUNCTION(updateState, 4) {
  stream_memory memory;
  byte_span state, data;
  if (!get_bytes(env, args[3], &data) || !get_stream(env, args, &memory.stream, &state))
    return NULL;
  stream_update(&memory.stream, data.data, data.len, false);
  return make_number(env, stream_export(&memory.stream, state.data));
}

// (algorithm, state, stateLength) overwrites the start of the state with the digest.
ADDON_FUNCTION(finishState, 3) {
  stream_memory memory;
  byte_span state;
  if (!get_stream(env, args, &memory.stream, &state)) return NULL;
  stream_update(&memory.stream, NULL, 0, true);
  stream_digest(&memory.stream, state.data);
  return NULL;
}

// (algorithm, state, stateLength, out) fills `out` from an XOF.
ADDON_FUNCTION(squeezeState, 4) {
  stream_memory memory;
  byte_span state, out;
  if (!get_bytes(env, args[3], &out) || !get_stream(env, args, &memory.stream, &state)) return NULL;
  if (!algorithm_is_xof(memory.stream.algorithm)) return throw_error(env, "This is not an XOF");
  stream_update(&memory.stream, NULL, 0, true);
  if (out.len > 0) stream_squeeze(&memory.stream, out.data, out.len);
  return NULL;
}

// (algorithm, data, out)
ADDON_FUNCTION(hashMessage, 3) {
  const hash_algorithm *algorithm;
  byte_span data, out;
  if (!get_algorithm(env, args[0], &algorithm) || !get_bytes(env, args[1], &data) ||
      !get_output(env, args[2], MAX_DIGEST_BYTES, &out)) {
    return NULL;
  }
  stream_memory memory;
  stream_init(&memory.stream, algorithm);
  stream_update(&memory.stream, data.data, data.len, true);
  stream_digest(&memory.stream, out.data);
  return NULL;
}

// The messages of a batch go on from `state`, or start anew if it is empty.
static bool get_start(napi_env env, const hash_algorithm *algorithm, napi_value state,
                      hash_stream *out_start) {
  byte_span bytes;
  if (!get_bytes(env, state, &bytes)) return false;
  stream_init(out_start, algorithm);
  if (bytes.len == 0 || stream_import(out_start, algorithm, bytes.data, bytes.len)) return true;
  throw_error(env, "The state does not fit the algorithm");
  return false;
}

static bool hash_batch(napi_env env, const hash_stream *start, napi_value list, uint32_t first,
                       uint32_t count, napi_value output) {
  // Reading an element can run a getter, which could detach a buffer: take no pointer until then.
  napi_value values[BATCH_MESSAGES];
  for (uint32_t i = 0; i < count; i++) {
    if (napi_get_element(env, list, first + i, &values[i]) != napi_ok) return false;
  }
  const uint8_t *messages[BATCH_MESSAGES];
  size_t lens[BATCH_MESSAGES];
  byte_span bytes;
  for (uint32_t i = 0; i < count; i++) {
    if (!get_bytes(env, values[i], &bytes)) return false;
    messages[i] = bytes.data;
    lens[i] = bytes.len;
  }
  uint64_t digest_bytes = start->algorithm->digest_bytes;
  if (!get_output(env, output, (first + count) * digest_bytes, &bytes)) return false;
  if (hash_messages(start->algorithm, start, messages, lens, count,
                    bytes.data + first * digest_bytes))
    return true;
  throw_error(env, "Out of memory");
  return false;
}

// (algorithm, messages, out, state)
ADDON_FUNCTION(hashMessages, 4) {
  stream_memory start;
  const hash_algorithm *algorithm;
  uint32_t total;
  if (!get_algorithm(env, args[0], &algorithm) ||
      !get_start(env, algorithm, args[3], &start.stream)) {
    return NULL;
  }
  if (napi_get_array_length(env, args[1], &total) != napi_ok) {
    napi_throw_type_error(env, NULL, "Expected an array");
    return NULL;
  }
  bool is_ok = true;
  for (uint32_t first = 0, count; is_ok && first < total; first += count) {
    count = min_size(total - first, BATCH_MESSAGES);
    napi_handle_scope scope;
    napi_open_handle_scope(env, &scope);
    is_ok = hash_batch(env, &start.stream, args[1], first, count, args[2]);
    napi_close_handle_scope(env, scope);
  }
  return NULL;
}

// (algorithm, bytes, lengths, out, state) takes messages end to end, and a 32-bit length for each.
ADDON_FUNCTION(hashPacked, 5) {
  stream_memory start;
  const hash_algorithm *algorithm;
  byte_span bytes, lengths, out;
  if (!get_algorithm(env, args[0], &algorithm) || !get_bytes(env, args[1], &bytes) ||
      !get_bytes(env, args[2], &lengths) || !get_start(env, algorithm, args[4], &start.stream)) {
    return NULL;
  }
  size_t count = lengths.len / sizeof(uint32_t);
  if (count > BATCH_MESSAGES) return throw_error(env, "There are too many messages");
  if (!get_output(env, args[3], count * algorithm->digest_bytes, &out)) return NULL;
  const uint8_t *messages[BATCH_MESSAGES];
  size_t lens[BATCH_MESSAGES];
  for (size_t i = 0, offset = 0; i < count; offset += lens[i++]) {
    uint32_t len;
    memcpy(&len, lengths.data + i * sizeof len, sizeof len);
    if (len > bytes.len - offset) return throw_error(env, "The lengths exceed the bytes");
    messages[i] = bytes.data + offset;
    lens[i] = len;
  }
  return hash_messages(algorithm, &start.stream, messages, lens, count, out.data)
             ? NULL
             : throw_error(env, "Out of memory");
}

static napi_value describe_kernel(napi_env env, const kernel *described, const kernel_plan *plan,
                                  kernel_status status) {
  napi_value object = NULL, counts = NULL;
  napi_create_object(env, &object);
  napi_create_array(env, &counts);
  for (uint32_t count = 1, num_counts = 0; count <= MAX_LANES; count++) {
    if (plan->by_count[count] == described)
      napi_set_element(env, counts, num_counts++, make_number(env, count));
  }
  napi_set_named_property(env, object, "set", make_string(env, described->set->name));
  napi_set_named_property(env, object, "lanes", make_number(env, described->lanes));
  napi_set_named_property(env, object, "status", make_string(env, KERNEL_STATUS_NAMES[status]));
  napi_set_named_property(env, object, "counts", counts);
  return object;
}

// (algorithm) gives { family, kernels }: every kernel in this build, and what the plan makes of it.
ADDON_FUNCTION(describePlan, 1) {
  const hash_algorithm *algorithm;
  if (!get_algorithm(env, args[0], &algorithm)) return NULL;
  const kernel_family *family = &FAMILIES[algorithm->family];
  const kernel_plan *plan = plan_family(algorithm->family);
  napi_value object = NULL, kernels = NULL;
  napi_create_object(env, &object);
  napi_create_array(env, &kernels);
  for (uint32_t i = 0; family->kernels[i].run; i++) {
    napi_set_element(env, kernels, i,
                     describe_kernel(env, &family->kernels[i], plan, plan->status[i]));
  }
  napi_set_named_property(env, object, "family", make_string(env, family->name));
  napi_set_named_property(env, object, "kernels", kernels);
  return object;
}

// Drives libcrypto's BIOs for the differential test of digestd/bio.
//
// Each line of stdin is a command, and gets one line of stdout:
//   new KIND [A [B]]     appends a BIO to the chain, and numbers it from 0
//   INDEX OPERATION [A]  runs an operation on that BIO
//   clear                frees everything
// Bytes are in hex. The other half of a pair takes the number after its own.
#define OPENSSL_SUPPRESS_DEPRECATED
#include <fcntl.h>
#include <openssl/bio.h>
#include <openssl/evp.h>
#include <openssl/rand.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_BIOS = 16, MAX_BYTES = 1 << 20 };

static BIO *bios[MAX_BIOS];
// libcrypto leaves gets out of its count of bytes read.
static uint64_t gets_bytes[MAX_BIOS];
static int num_bios;
static unsigned char data[MAX_BYTES], read_only_data[MAX_BYTES];
static const unsigned char KEY_AND_IV[] = "0123456789abcdefghijklmnopqrstuv";

static bool is(const char *word, const char *name) { return !strcmp(word, name); }

static void fail(const char *problem, const char *word) {
  fprintf(stderr, "bio-oracle: %s: %s\n", problem, word);
  exit(2);
}

static int from_hex(const char *hex, unsigned char *out) {
  size_t len = 0;
  if (!OPENSSL_hexstr2buf_ex(out, MAX_BYTES, &len, hex, '\0')) {
    fail("not hex", hex);
  }
  return (int)len;
}

static void print_hex(const unsigned char *bytes, long len) {
  fputs("bytes ", stdout);
  for (long i = 0; i < len; i++) {
    printf("%02x", bytes[i]);
  }
}

// The test filter draws from RAND. This is NonBlockingTestBio's generator.
static uint32_t random_state;

static int seeded_bytes(unsigned char *out, int len) {
  for (int i = 0; i < len; i++) {
    random_state = random_state * 1664525u + 1013904223u;
    out[i] = random_state >> 29;
  }
  return 1;
}

static long count_gets(BIO *bio, int operation, const char *argp, size_t len, int argi, long argl,
                       int result, size_t *processed) {
  if (operation == (BIO_CB_GETS | BIO_CB_RETURN) && result > 0) {
    *(uint64_t *)BIO_get_callback_arg(bio) += *processed;
  }
  return result;
}

static BIO *new_endpoint(const char *kind, const char *a, const char *b) {
  if (is(kind, "memory")) {
    BIO *bio = BIO_new(BIO_s_mem());
    BIO_set_mem_eof_return(bio, atoi(a) ? -1 : 0);
    BIO_set_flags(bio, atoi(b) ? 0 : BIO_FLAGS_NONCLEAR_RST);
    return bio;
  }
  if (is(kind, "readonly")) {
    return BIO_new_mem_buf(read_only_data, from_hex(a, read_only_data));
  }
  if (is(kind, "file")) {
    return BIO_new_file(a, b);
  }
  if (is(kind, "fd")) {
    return BIO_new_fd(open(a, O_RDWR), BIO_CLOSE);
  }
  return is(kind, "null") ? BIO_new(BIO_s_null()) : NULL;
}

static BIO *new_filter(const char *kind, const char *a, const char *b) {
  BIO *bio = NULL;
  if (is(kind, "nullfilter")) {
    bio = BIO_new(BIO_f_null());
  } else if (is(kind, "linebuffer")) {
    bio = BIO_new(BIO_f_linebuffer());
  } else if (is(kind, "readbuffer")) {
    bio = BIO_new(BIO_f_readbuffer());
  } else if (is(kind, "buffer")) {
    bio = BIO_new(BIO_f_buffer());
    BIO_set_read_buffer_size(bio, atoi(a));
    BIO_set_write_buffer_size(bio, atoi(b));
  } else if (is(kind, "digest")) {
    bio = BIO_new(BIO_f_md());
    BIO_set_md(bio, EVP_get_digestbyname(a));
  } else if (is(kind, "cipher")) {
    bio = BIO_new(BIO_f_cipher());
    BIO_set_cipher(bio, EVP_get_cipherbyname(a), KEY_AND_IV, KEY_AND_IV, is(b, "encrypt"));
  } else if (is(kind, "base64")) {
    bio = BIO_new(BIO_f_base64());
    BIO_set_flags(bio, atoi(a) ? 0 : BIO_FLAGS_BASE64_NO_NL);
  } else if (is(kind, "nbio")) {
    bio = BIO_new(BIO_f_nbio_test());
    random_state = strtoul(a, NULL, 10);
  }
  return bio;
}

static void track(BIO *bio) {
  gets_bytes[num_bios] = 0;
  BIO_set_callback_ex(bio, count_gets);
  BIO_set_callback_arg(bio, (char *)&gets_bytes[num_bios]);
  bios[num_bios++] = bio;
}

static void append(const char *kind, const char *a, const char *b) {
  BIO *bio = NULL, *peer = NULL;
  if (is(kind, "pair")) {
    BIO_new_bio_pair(&bio, atoi(a), &peer, atoi(b));
  } else if (!(bio = new_endpoint(kind, a, b))) {
    bio = new_filter(kind, a, b);
  }
  if (!bio || num_bios + 2 > MAX_BIOS) {
    fail("cannot make", kind);
  }
  if (num_bios > 0) {
    BIO_push(bios[0], bio);
  }
  track(bio);
  if (peer) {
    track(peer);
  }
}

static void print_no_progress(BIO *bio, int result, const char *if_zero) {
  if (BIO_should_retry(bio)) {
    printf("retry %s", BIO_should_read(bio) ? "read" : "write");
  } else {
    fputs(result == 0 ? if_zero : "error", stdout);
  }
}

static bool transfer(BIO *bio, const char *operation, const char *a) {
  int result;
  if (is(operation, "read") || is(operation, "gets")) {
    // The size of gets includes a NUL.
    result = is(operation, "read") ? BIO_read(bio, data, atoi(a))
                                   : BIO_gets(bio, (char *)data, atoi(a) + 1);
    result > 0 ? print_hex(data, result) : print_no_progress(bio, result, "end");
  } else if (is(operation, "write")) {
    result = BIO_write(bio, data, from_hex(a, data));
    result > 0 ? (void)printf("%d", result) : print_no_progress(bio, result, "error");
  } else if (is(operation, "flush")) {
    result = BIO_flush(bio);
    // Some filters do not copy the retry flags of a flush.
    while (!BIO_should_retry(bio) && BIO_next(bio)) bio = BIO_next(bio);
    result > 0 ? (void)fputs("true", stdout) : print_no_progress(bio, result, "error");
  } else {
    return false;
  }
  return true;
}

static bool query(int index, const char *operation) {
  BIO *bio = bios[index];
  if (is(operation, "eof")) {
    fputs(BIO_eof(bio) ? "true" : "false", stdout);
  } else if (is(operation, "pending")) {
    printf("%zu", BIO_ctrl_pending(bio));
  } else if (is(operation, "wpending")) {
    printf("%zu", BIO_ctrl_wpending(bio));
  } else if (is(operation, "tell")) {
    printf("%d", BIO_tell(bio));
  } else if (is(operation, "lines")) {
    printf("%ld", BIO_get_buffer_num_lines(bio));
  } else if (is(operation, "guarantee")) {
    printf("%zu", BIO_ctrl_get_write_guarantee(bio));
  } else if (is(operation, "request")) {
    printf("%zu", BIO_ctrl_get_read_request(bio));
  } else if (is(operation, "status")) {
    fputs(BIO_get_cipher_status(bio) ? "good" : "failed", stdout);
  } else if (is(operation, "counters")) {
    printf("%llu %llu", (unsigned long long)(BIO_number_read(bio) + gets_bytes[index]),
           (unsigned long long)BIO_number_written(bio));
  } else if (is(operation, "contents")) {
    char *contents;
    long len = BIO_get_mem_data(bio, &contents);
    print_hex((unsigned char *)contents, len);
  } else {
    return false;
  }
  return true;
}

static void change(BIO *bio, const char *operation, const char *a) {
  bool ok = true;
  if (is(operation, "reset")) {
    // Each kind of BIO has its own idea of what this returns.
    (void)BIO_reset(bio);
  } else if (is(operation, "seek")) {
    long result = BIO_seek(bio, atoi(a));
    ok = BIO_method_type(bio) == BIO_TYPE_BUFFER ? result > 0 : result >= 0;
  } else if (is(operation, "preload")) {
    ok = BIO_set_buffer_read_data(bio, data, from_hex(a, data)) > 0;
  } else if (is(operation, "end")) {
    ok = BIO_shutdown_wr(bio) > 0;
  } else if (is(operation, "pop")) {
    BIO_pop(bio);
  } else {
    fail("unknown operation", operation);
  }
  fputs(ok ? "ok" : "error", stdout);
}

static void clear(void) {
  for (int i = 0; i < num_bios; i++) {
    BIO_pop(bios[i]);
    BIO_free(bios[i]);
  }
  num_bios = 0;
}

static void run(char *line) {
  const char *words[4];
  for (int i = 0; i < 4; i++) {
    const char *word = strtok(i == 0 ? line : NULL, " \n");
    words[i] = word ? word : "";
  }
  if (is(words[0], "new") || is(words[0], "clear")) {
    is(words[0], "new") ? append(words[1], words[2], words[3]) : clear();
    fputs("ok", stdout);
    return;
  }
  int index = atoi(words[0]);
  if (index < 0 || index >= num_bios) {
    fail("no such BIO", words[0]);
  }
  if (!transfer(bios[index], words[1], words[2]) && !query(index, words[1])) {
    change(bios[index], words[1], words[2]);
  }
}

int main(void) {
  static const RAND_METHOD seeded = {.bytes = seeded_bytes};
  RAND_set_rand_method(&seeded);
  char *line = NULL;
  for (size_t size = 0; getline(&line, &size, stdin) > 0; putchar('\n')) {
    run(line);
  }
  free(line);
  clear();
  return 0;
}

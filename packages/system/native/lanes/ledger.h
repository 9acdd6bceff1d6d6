// What one JavaScript thread has submitted and not yet collected. Only that thread calls these.
#ifndef DIGESTD_LEDGER_H
#define DIGESTD_LEDGER_H

#include "../addon.h"
#include "threads.h"

// A batch with its jobs. One allocation holds them, their outputs and `extra`.
typedef struct {
  batch batch;
  // Keeps borrowed bytes alive.
  napi_ref borrowed;
  // For files: the table that their rows and digests are written to, when they are collected.
  napi_ref table;
  uint8_t *rows, *digests, *stages;
  size_t digest_bytes;
  uint32_t num_jobs, num_uncollected;
  uint8_t *extra;
  job jobs[];
} submission;

typedef struct {
  void **items;
  size_t capacity;
} table;

// JavaScript picks the ids, and reuses them, so the tables stay small.
typedef struct {
  mailbox mailbox;
  napi_env env;
  napi_threadsafe_function on_finished;
  table channels, submissions;
} ledger;

// NULL, with an error thrown, until the ledger is opened.
ledger *get_ledger(napi_env env);
bool open_ledger(napi_env env, napi_value on_finished);

void *table_get(const table *table, int64_t id);
// Fails if the id is in use.
bool table_put(table *table, int64_t id, void *item);

submission *new_submission(ledger *ledger, int64_t id, uint32_t num_jobs, size_t output_bytes,
                           size_t extra_bytes);
void free_submission(ledger *ledger, submission *submission);

#endif

#include "replies.h"

#include "../../system/native/hash/words.h"

answer_status take_answer(inbox *from, uint32_t id, answer *out) {
  for (;;) {
    size_t held = from->end - from->start;
    size_t skipped = from->num_to_skip < held ? (size_t)from->num_to_skip : held;
    from->num_to_skip -= skipped;
    from->start += skipped;
    held -= skipped;
    if (held < HEADER_BYTES) break;

    const uint8_t *header = from->bytes + from->start;
    uint32_t fields_len = load_le32(header), body_len = load_le32(header + 4);
    uint32_t frame_id = load_le32(header + 8);
    uint64_t frame_len = (uint64_t)HEADER_BYTES + fields_len + body_len;
    uint8_t type = header[12];
    from->num_to_skip = frame_len;
    from->has_goodbye |= type == FRAME_GOODBYE;
    if (type == FRAME_WELCOME && id == 0) {
      *out = (answer){.fields = ""};
      return ANSWER_READY;
    }
    if (type != FRAME_REPLY && type != FRAME_ERROR) continue;

    // The module has one request under way on a connection.
    bool is_awaited = frame_id == 0 ? type == FRAME_ERROR : frame_id == id;
    if (!is_awaited || frame_len > INBOX_BYTES) return ANSWER_BROKEN;
    if (frame_len > held) {
      from->num_to_skip = 0;
      break;
    }
    const uint8_t *fields = header + HEADER_BYTES;
    *out = (answer){type == FRAME_ERROR, (const char *)fields, fields_len, fields + fields_len,
                    body_len};
    return ANSWER_READY;
  }
  memmove(from->bytes, from->bytes + from->start, from->end - from->start);
  from->end -= from->start;
  from->start = 0;
  return ANSWER_PENDING;
}

static size_t skip_spaces(const answer *from, size_t at) {
  while (at < from->fields_len && (unsigned char)from->fields[at] <= ' ') at++;
  return at;
}

// From a string's opening quote to its closing one, or to the end of the fields.
static size_t end_of_string(const answer *from, size_t at) {
  for (at++; at < from->fields_len && from->fields[at] != '"'; at++) at += from->fields[at] == '\\';
  return min_size(at, from->fields_len);
}

static bool has_word(const answer *from, size_t at, const char *word) {
  return at + strlen(word) <= from->fields_len && !memcmp(from->fields + at, word, strlen(word));
}

// Where the value of a field of the outermost object starts, or else the end of the fields.
static size_t find_value(const answer *from, const char *name) {
  int depth = 0;
  for (size_t at = 0; at < from->fields_len; at++) {
    char next = from->fields[at];
    depth += (next == '{' || next == '[') - (next == '}' || next == ']');
    if (next != '"') continue;
    size_t start = at + 1;
    at = end_of_string(from, at);
    if (depth != 1 || at != start + strlen(name) || !has_word(from, start, name)) continue;
    size_t colon = skip_spaces(from, at + 1);
    if (has_word(from, colon, ":")) return skip_spaces(from, colon + 1);
  }
  return from->fields_len;
}

bool read_flag(const answer *from, const char *name, bool *out_flag) {
  size_t at = find_value(from, name);
  *out_flag = has_word(from, at, "true");
  return *out_flag || has_word(from, at, "false");
}

void read_text(const answer *from, const char *name, char *out, size_t out_size) {
  size_t at = find_value(from, name), len = 0;
  size_t end = has_word(from, at, "\"") ? end_of_string(from, at) : at;
  while (++at < end && len + 1 < out_size) {
    char next = from->fields[at];
    if (next == '\\' && ++at < end) {
      next = from->fields[at];
      if (next == 'u') at += 4;
      if (next != '"' && next != '\\' && next != '/') next = '?';
    }
    out[len++] = next >= ' ' && next <= '~' ? next : '?';
  }
  out[len] = '\0';
}

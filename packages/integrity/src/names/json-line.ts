import { toText } from '#system';

// JSON allows these raw, but a terminal obeys them: DEL, C1, line separators, direction overrides.
const STEERS_TERMINALS = /[\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;

function escapeCharacter(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/**
 * One object and a line end. A Buffer among its values is a name, and becomes text. If it is not
 * UTF-8, that text has U+FFFD in it and a second field has the bytes: `path` gains `pathBase64`.
 */
export function jsonLine(record: object): string {
  const fields: Record<string, unknown> = {};
  for (const [key, value] of Object.entries(record)) {
    if (!Buffer.isBuffer(value)) {
      fields[key] = value;
      continue;
    }
    const text = toText(value.toString('latin1'));
    fields[key] = text ?? value.toString();
    if (text === undefined) fields[`${key}Base64`] = value.toString('base64');
  }
  return `${JSON.stringify(fields).replace(STEERS_TERMINALS, escapeCharacter)}\n`;
}

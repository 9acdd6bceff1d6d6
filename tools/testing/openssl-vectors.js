import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { VECTORS } from './index.js';

/** A value is hex, or text in double quotes. */
export function vectorBytes(text) {
  return text.startsWith('"') ? Buffer.from(text.slice(1, -1)) : Buffer.from(text, 'hex');
}

/** `Ncopy` and `Count` each repeat the `Input` before them. */
function inputOf(pairs) {
  const parts = [];
  for (const [key, value] of pairs) {
    if (key === 'Input') parts.push(vectorBytes(value));
    if (key === 'Ncopy' || key === 'Count') {
      const part = parts.pop();
      parts.push(Buffer.alloc(part.length * Number(value), part));
    }
  }
  return Buffer.concat(parts);
}

/** The cases of one of OpenSSL's `evp_test` files. `input` is built when it is read. */
export function readOpensslCases(name) {
  const lines = readFileSync(join(VECTORS, 'openssl', name), 'utf8').split(/\r?\n/);
  const runs = [{ pairs: [] }];
  for (const [index, text] of lines.entries()) {
    const [, key, value] = /^([\w.]+)\s*=\s*(.*?)\s*$/.exec(text) ?? [];
    if (text.trim() === '') runs.push({ pairs: [] });
    if (!key || key === 'Title') continue;
    runs.at(-1).line ??= index + 1;
    runs.at(-1).pairs.push([key, value]);
  }
  return runs
    .filter(({ pairs }) => pairs.length > 0)
    .map(({ line, pairs }) => ({
      line,
      pairs,
      fields: Object.fromEntries(pairs),
      get input() {
        return inputOf(pairs);
      },
    }));
}

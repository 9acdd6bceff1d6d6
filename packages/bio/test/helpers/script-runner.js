// Runs the commands of tools/oracles/bio-oracle.c on our BIOs, and answers in its words.
import { openSync } from 'node:fs';
import { DigestdError } from 'digestd';
import * as bio from 'digestd/bio';

const KEY_AND_IV = Buffer.from('0123456789abcdefghijklmnopqrstuv');

export function keying(cipher) {
  const key = KEY_AND_IV.subarray(0, cipher.split('-')[1] / 8);
  return { key, iv: KEY_AND_IV.subarray(0, cipher.endsWith('ecb') ? 0 : 16) };
}

const bytes = (hex = '') => Buffer.from(hex, 'hex');

const KINDS = {
  memory: (retry, clear) =>
    new bio.MemoryBio({ retryWhenEmpty: retry === '1', clearOnReset: clear === '1' }),
  readonly: (hex) => bio.MemoryBio.from(bytes(hex)),
  file: (path, mode) => bio.FileBio.open(path, mode),
  fd: (path) => new bio.FdBio(openSync(path, 'r+'), { closeOnFree: true }),
  null: () => new bio.NullBio(),
  pair: (first, second) => bio.PairBio.create(Number(first), Number(second)),
  nullfilter: () => new bio.NullFilterBio(),
  linebuffer: () => new bio.LineBufferBio(),
  readbuffer: () => new bio.ReadBufferBio(),
  buffer: (read, write) =>
    new bio.BufferBio({ readBytes: Number(read), writeBytes: Number(write) }),
  digest: (name) => new bio.DigestBio(name),
  cipher: (name, direction) => new bio.CipherBio(name, { direction, ...keying(name) }),
  base64: (newlines) => new bio.Base64Bio({ newlines: newlines === '1' }),
  nbio: (seed) => new bio.NonBlockingTestBio(Number(seed)),
};

const showBytes = (data) => (data === null ? 'end' : `bytes ${data.toString('hex')}`);
const orRetry = (target, answer) => (target.shouldRetry ? `retry ${target.retryReason}` : answer);

const OPERATIONS = {
  read: async (target, size) => orRetry(target, showBytes(await target.read(Number(size)))),
  gets: async (target, size) => orRetry(target, showBytes(await target.gets(Number(size)))),
  write: async (target, hex) => orRetry(target, await target.write(bytes(hex))),
  flush: async (target) => orRetry(target, await target.flush()),
  eof: (target) => target.eof(),
  pending: (target) => target.pending(),
  wpending: (target) => target.wpending(),
  tell: (target) => target.tell(),
  lines: (target) => target.lineCount,
  guarantee: (target) => target.writeGuarantee,
  request: (target) => target.readRequest,
  status: (target) => (target.status === 'failed' ? 'failed' : 'good'),
  counters: (target) => `${target.bytesRead} ${target.bytesWritten}`,
  contents: (target) => showBytes(target.getBuffer()),
  reset: (target) => target.reset(),
  seek: (target, position) => target.seek(Number(position)),
  preload: (target, hex) => target.setReadData(bytes(hex)),
  end: (target) => target.end(),
  pop: (target) => void target.pop(),
};

export async function runScript(lines) {
  const bios = [];
  const answers = [];
  for (const line of lines) {
    const [first, name, ...args] = line.split(' ');
    let answer;
    if (first === 'new') {
      const made = [await KINDS[name](...args)].flat();
      bios[0]?.push(made[0]);
      bios.push(...made);
    } else if (first === 'clear') {
      for (const each of bios.splice(0)) await each.free();
    } else {
      try {
        answer = await OPERATIONS[name](bios[first], ...args);
      } catch (error) {
        if (!(error instanceof DigestdError)) throw error;
        answer = 'error';
      }
    }
    answers.push(String(answer ?? 'ok'));
  }
  return answers;
}

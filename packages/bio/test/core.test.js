import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { CipherContext } from 'digestd';
import * as bios from 'digestd/bio';
import {
  Base64Bio,
  Bio,
  BufferBio,
  DigestBio,
  FilterBio,
  MemoryBio,
  NonBlockingTestBio,
  NullBio,
  NullFilterBio,
  PairBio,
} from 'digestd/bio';
import { oracleHex, tempFolder } from '#testing';
import { chainOf, coded, readText } from './helpers/bio.js';

function names(chain) {
  return chain ? [chain.constructor.name, ...names(chain.next)] : [];
}

test('push appends to the end and gives the head', (t) => {
  const head = new NullFilterBio();
  t.is(head.push(new BufferBio()).push(new Base64Bio().push(new NullBio())), head);
  t.deepEqual(names(head), ['NullFilterBio', 'BufferBio', 'Base64Bio', 'NullBio']);
});

test('push refuses a loop, a BIO of another chain, and a promise', (t) => {
  const [head, tail] = [new BufferBio(), new NullBio()];
  head.push(tail);
  for (const bad of [head, tail, Promise.resolve(new NullBio())]) {
    t.throws(() => head.push(bad), coded('INVALID_ARGUMENT'));
  }
  t.throws(() => tail.push(head), coded('INVALID_ARGUMENT'));
  t.throws(() => new BufferBio().push(tail), coded('INVALID_ARGUMENT'));
});

test('an option that a BIO does not know is refused, before it makes a file', async (t) => {
  const folder = tempFolder(t);
  const keying = { direction: 'encrypt', key: Buffer.alloc(16), iv: Buffer.alloc(12) };
  const context = new CipherContext('aes-128-gcm', keying);
  for (const attempt of [
    () => bios.FileBio.open(join(folder, 'secret'), 'w', { mode: 0o600 }),
    () => new bios.FileBio(0, { autoClose: true }),
    () => new bios.FdBio(0, { autoClose: true }),
    () => new MemoryBio({ secur: true }),
    () => new Base64Bio({ newline: false }),
    () => new BufferBio(8192),
    () => new bios.LineBufferBio(80),
    () => new bios.ReadBufferBio({ history: 1 }),
    () => new bios.CipherBio(context, { direction: 'decrypt' }),
    () => new bios.CipherBio(context, { trailingTagBytes: 12 }).push(new NullBio()).end(),
    () => new bios.AcceptBio('127.0.0.1:0', { filter: new BufferBio() }),
    () => new bios.ConnectBio(join(folder, 'socket'), { timeout: 1 }),
    () => new bios.LogBio(join(folder, 'socket'), { ident: 'a' }),
    () => bios.DatagramBio.open({ bind: '127.0.0.1:0', timeout: 1 }),
  ]) {
    await t.throwsAsync(async () => attempt(), coded('INVALID_ARGUMENT'), String(attempt));
  }
  t.deepEqual(readdirSync(folder), []);
});

test('pop from the middle joins the neighbours', async (t) => {
  const [base64, memory] = [new Base64Bio(), new MemoryBio()];
  const chain = chainOf(new NullFilterBio(), base64, memory);
  await chain.puts('abc');
  await chain.flush();
  t.is(base64.pop(), memory);
  t.is(base64.next, undefined);
  await chain.puts('abc');
  t.is(String(memory.getBuffer()), 'YWJj\nabc');
});

test('find looks from a BIO on, by class', (t) => {
  const [first, second, sink] = [new DigestBio('md5'), new DigestBio('sha1'), new NullBio()];
  const chain = chainOf(new BufferBio(), first, second, sink);
  t.is(chain.find(DigestBio), first);
  t.is(first.next.find(DigestBio), second);
  t.is(chain.find(FilterBio), chain);
  t.is(chain.find(MemoryBio), undefined);
});

test('dup copies settings, digests and memory, and the twins go their own ways', async (t) => {
  const chain = chainOf(new DigestBio('sha1'), new BufferBio({ readBytes: 9 }), new MemoryBio());
  await chain.puts('shared ');
  await chain.flush();
  const twin = await chain.dup();
  t.is(twin.next.sizes.readBytes, 9);
  for (const [each, text] of [
    [chain, 'one'],
    [twin, 'two'],
  ]) {
    await each.puts(text);
    await each.flush();
    t.is(String(each.find(MemoryBio).getBuffer()), `shared ${text}`);
    t.is((await each.final()).toString('hex'), oracleHex('sha1', `shared ${text}`));
  }
  await t.throwsAsync(new BufferBio().push(PairBio.create()[0]).dup(), coded('UNSUPPORTED'));
});

test('disposal frees the whole chain, even if a part fails', async (t) => {
  const freed = [];
  class Noisy extends FilterBio {
    onFree() {
      freed.push(this);
      throw new Error(`failure ${freed.length}`);
    }
  }
  const sink = new NullBio();
  const chain = chainOf(new Noisy(), new Noisy(), sink);
  await t.throwsAsync(chain[Symbol.asyncDispose](), { message: 'failure 1' });
  await chain.free();
  t.is(freed.length, 2);
  await t.throwsAsync(sink.write('x'), coded('BIO_FREED'));
});

test('an operation that a BIO lacks is a coded error that names both', async (t) => {
  class Bare extends Bio {}
  const calls = { read: 1, write: 'x', gets: 1, reset: 0, eof: 0, seek: 0, tell: 0, dup: 0 };
  for (const [name, argument] of Object.entries(calls)) {
    await t.throwsAsync(new Bare()[name](argument), coded('UNSUPPORTED', RegExp(`Bare.*${name}`)));
  }
  await t.throwsAsync(new Base64Bio().push(new NullBio()).gets(), coded('UNSUPPORTED'));
  await t.throwsAsync(new BufferBio().write('x'), coded('BIO_NO_NEXT'));
});

test('bad arguments reject, and so do hooks that break their contract', async (t) => {
  class Liar extends Bio {
    onRead = () => Buffer.alloc(9);
    onWrite() {}
  }
  const bio = new MemoryBio();
  const calls = [
    bio.read(0),
    bio.read(1.5),
    bio.gets(-1),
    bio.seek(-1),
    bio.write(7),
    new Liar().read(8),
    new Liar().write('x'),
  ];
  await Promise.all(calls.map((call) => t.throwsAsync(call, coded('INVALID_ARGUMENT'))));
});

test('filters pass ctrl on to the BIO that knows the command', async (t) => {
  class Doubler extends NullBio {
    onCtrl(command, argument) {
      return command === 'double' ? 2 * argument : super.onCtrl(command, argument);
    }
  }
  const chain = chainOf(new BufferBio(), new DigestBio('md5'), new Doubler());
  t.is(await chain.ctrl('double', 21), 42);
  await chain.puts('abc');
  t.is(await chain.ctrl('wpending'), 3);
  await t.throwsAsync(chain.ctrl('halve'), coded('UNSUPPORTED', /halve/));
});

test('a callback sees each operation, and can refuse it or change its result', async (t) => {
  const bio = new MemoryBio();
  const seen = [];
  bio.callback = (event) => {
    seen.push(
      `${event.phase} ${event.operation} ${event.error?.code ?? event.result ?? ''}`.trim(),
    );
    if (String(event.argument) === 'forbidden') throw new Error('refused');
    if (event.operation === 'read' && event.result) event.result = Buffer.from('changed');
  };
  await bio.puts('abc');
  await t.throwsAsync(bio.puts('forbidden'), { message: 'refused' });
  t.is(String(await bio.read()), 'changed');
  await t.throwsAsync(bio.seek(99));
  t.deepEqual(seen, [
    'before write',
    'after write 3',
    'before write',
    'before read',
    'after read abc',
    'before seek',
    'after seek ERR_DIGESTD_BIO_SEEK',
  ]);
});

test('calls that are not awaited apply in the order made', async (t) => {
  const memory = new MemoryBio();
  const chain = chainOf(new DigestBio('md5'), new NonBlockingTestBio(1), memory);
  const words = Array.from({ length: 30 }, (_, index) => `word ${index} `);
  const calls = [...words.map((word) => chain.writeAll(word)), chain.end()];
  t.is((await chain.gets()).toString('hex'), oracleHex('md5', words.join('')));
  await Promise.all(calls);
  t.is(await readText(memory), words.join(''));
});

test('a loop that retries at once does not starve the event loop', async (t) => {
  const memory = new MemoryBio();
  setTimeout(() => memory.end(), 1);
  while (await memory.read(1));
  t.false(memory.shouldRetry);
});

test('free fails a wait', async (t) => {
  const [half] = PairBio.create();
  const waiting = t.throwsAsync(half.ready('read'), coded('BIO_FREED'));
  await half.free();
  await waiting;
});

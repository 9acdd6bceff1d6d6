import { PassThrough } from 'node:stream';
import test from 'ava';
import { Base64Bio, BufferBio, LineBufferBio, MemoryBio, StreamBio } from 'digestd/bio';
import { chainOf } from './helpers/bio.js';

test('gets gives a line as soon as it has come, through a filter that has no gets', async (t) => {
  const stream = new PassThrough();
  const chain = chainOf(new BufferBio(), new Base64Bio(), new StreamBio(stream));
  stream.write(btoa('one\ntwo\nthr'));
  t.is(String(await chain.gets()), 'one\n');
  t.is(chain.lineCount, 1);
  t.is(String(await chain.gets()), 'two\n');
});

test('resizing keeps what is buffered', async (t) => {
  const memory = new MemoryBio();
  const chain = new BufferBio().push(memory);
  chain.setReadData('ahead');
  await chain.puts('held');
  chain.resize({ readBytes: 2, writeBytes: 2 });
  t.is(String(await chain.read(5)), 'ahead');
  await chain.puts('!');
  await chain.flush();
  t.is(String(memory.getBuffer()), 'held!');
});

test('seek and tell allow for what is buffered', async (t) => {
  const chain = new BufferBio().push(MemoryBio.from('0123456789'));
  await chain.read(3);
  t.is(await chain.tell(), 3);
  await chain.seek(7);
  t.is(String(await chain.read()), '789');
});

test('a read that fails loses nothing that it had gathered', async (t) => {
  const source = MemoryBio.from('abcdef');
  const chain = new BufferBio({ readBytes: 2 }).push(source);
  source.callback = ({ phase }) => {
    if (phase !== 'before' || source.bytesRead !== 2) return;
    source.callback = undefined;
    throw new Error('once');
  };
  await t.throwsAsync(chain.gets(), { message: 'once' });
  t.is(String(await chain.gets()), 'abcdef');
});

test('a line buffer passes on whole lines, and lines that are too long', async (t) => {
  const memory = new MemoryBio();
  const chain = new LineBufferBio({ lineBytes: 8 }).push(memory);
  await chain.puts('one\ntw');
  t.is(String(await memory.read()), 'one\n');
  t.is(await chain.wpending(), 2);
  await chain.puts('o and more');
  t.is(String(await memory.read()), 'two and ');
  await chain.flush();
  t.is(String(await memory.read()), 'more');
});

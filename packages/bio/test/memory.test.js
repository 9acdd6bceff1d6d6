import test from 'ava';
import { BufferBio, MemoryBio, PairBio } from 'digestd/bio';
import fc from 'fast-check';
import { chainOf, coded, readText } from './helpers/bio.js';

const isWiped = (view) => new Uint8Array(view.buffer).every((byte) => byte === 0);

test('a read-only BIO does not copy its data, and a reader cannot change it', async (t) => {
  const data = Buffer.from('abcdef');
  const bio = MemoryBio.from(data);
  data[0] = 0x41;
  const first = await bio.read(3);
  t.is(String(first), 'Abc');
  first.fill(0);
  await bio.free();
  t.is(String(data), 'Abcdef');
  t.throws(() => new MemoryBio(data), coded('INVALID_ARGUMENT', /MemoryBio.from/));
});

test('a secure BIO wipes its memory when it grows, is reset and is freed', async (t) => {
  const bio = new MemoryBio({ secure: true });
  for (const letGo of [
    () => bio.write(Buffer.alloc(1000, 1)),
    () => bio.reset(),
    () => bio.free(),
  ]) {
    await bio.puts('secret');
    const view = bio.getBuffer();
    t.false(isWiped(view));
    await letGo();
    t.true(isWiped(view));
  }
});

test('without the close flag, the contents outlive free', async (t) => {
  const bio = new MemoryBio({ secure: true, closeOnFree: false });
  await bio.puts('kept');
  await bio.free();
  t.is(String(bio.getBuffer()), 'kept');
});

test('setBuffer replaces the contents, with a part of the old ones too', async (t) => {
  const bio = new MemoryBio({ secure: true });
  bio.setBuffer(Buffer.from('one two'));
  bio.setBuffer(bio.getBuffer().subarray(4));
  await bio.write(bio.getBuffer());
  t.is(String(await bio.read()), 'twotwo');
});

test('at maxBytes a write is short, and then fails, until some is read', async (t) => {
  const bio = new MemoryBio({ maxBytes: 5 });
  t.is(await bio.puts('abcdefg'), 5);
  await t.throwsAsync(bio.puts('fg'), coded('BIO_FULL', /5/));
  await bio.read(2);
  t.is(await bio.puts('fg'), 2);
  t.is(String(bio.getBuffer()), 'cdefg');
  t.throws(() => bio.setBuffer('123456'), coded('BIO_FULL'));
  const chain = chainOf(new BufferBio({ writeBytes: 2 }), new MemoryBio({ maxBytes: 5 }));
  await t.throwsAsync(chain.writeAll('abcdefghi'), coded('BIO_FULL'));
});

test('small reads between writes do not move the unread bytes each time', async (t) => {
  const bio = new MemoryBio();
  await bio.write(Buffer.alloc(16_000));
  let moves = 0;
  for (let round = 0; round < 10_000; round++) {
    const before = bio.getBuffer();
    await bio.read(16);
    await bio.write(Buffer.alloc(16));
    const after = bio.getBuffer();
    if (after.buffer !== before.buffer || after.byteOffset !== before.byteOffset + 16) moves++;
  }
  t.true(moves > 0 && moves <= 11, `${moves} moves`);
});

test('any mix of reads and writes gives back what was written', async (t) => {
  const step = fc.oneof(
    fc.uint8Array({ maxLength: 300, size: 'max' }),
    fc.integer({ min: 1, max: 300 }),
  );
  const property = fc.asyncProperty(
    fc.boolean(),
    fc.array(step, { size: 'medium' }),
    async (secure, steps) => {
      const bio = new MemoryBio({ secure });
      let model = Buffer.alloc(0);
      for (const each of steps) {
        if (typeof each === 'number') {
          t.true((await bio.read(each)).equals(model.subarray(0, each)));
          model = model.subarray(each);
        } else {
          await bio.write(each);
          model = Buffer.concat([model, each]);
        }
      }
    },
  );
  await fc.assert(property, { seed: 1 });
});

test('gets on an empty BIO asks for a retry, as read does', async (t) => {
  const bio = new MemoryBio();
  t.is((await bio.gets()).length, 0);
  t.is(bio.retryReason, 'read');
});

test('a half of a pair that is freed before its end is not a clean end', async (t) => {
  const [writer, reader] = PairBio.create();
  await writer.puts('part');
  await writer.free();
  t.is(String(await reader.read()), 'part');
  await t.throwsAsync(reader.read(), coded('TRUNCATED'));
  await t.throwsAsync(reader.puts('x'), coded('BIO_CLOSED'));
});

test('writeAll waits for room in a pair', async (t) => {
  const [writer, reader] = PairBio.create(3);
  await reader.read(2);
  t.is(writer.readRequest, 2);
  writer.resetReadRequest();
  t.is(writer.readRequest, 0);
  const [text] = await Promise.all([
    readText(reader),
    writer.writeAll('a longer text'),
    writer.end(),
  ]);
  t.is(text, 'a longer text');
});

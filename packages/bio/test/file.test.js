import {
  closeSync,
  constants,
  existsSync,
  fstatSync,
  openSync,
  readFileSync,
  statSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import test from 'ava';
import { BufferBio, FdBio, FileBio, ReadBufferBio } from 'digestd/bio';
import fc from 'fast-check';
import { needsPrograms, ROOT, run, seededBytes, tempFolder, unless } from '#testing';
import { coded, readAll } from './helpers/bio.js';

const withFifo = unless(needsPrograms('mkfifo'), test);

function fileWith(t, contents) {
  const path = join(tempFolder(t), 'file');
  writeFileSync(path, contents);
  return path;
}

/** Both ends of a pipe, non-blocking. */
function makePipe(t) {
  const path = join(tempFolder(t), 'pipe');
  run('mkfifo', [path]);
  const { O_RDONLY, O_WRONLY, O_NONBLOCK } = constants;
  return [O_RDONLY, O_WRONLY].map((flags) => openSync(path, flags | O_NONBLOCK));
}

test('reads, writes and seeks in any order match a model, across the buffers', async (t) => {
  const size = fc.oneof(fc.integer({ min: 1, max: 50 }), fc.integer({ min: 1, max: 200_000 }));
  const steps = fc.array(fc.tuple(fc.constantFrom('read', 'write', 'seek', 'tell'), size), {
    minLength: 15,
  });
  const path = fileWith(t, '');
  const property = fc.asyncProperty(steps, fc.boolean(), async (operations, isWrapped) => {
    let model = seededBytes(400_000);
    let position = 0;
    writeFileSync(path, model);
    const bio = isWrapped
      ? new FileBio(openSync(path, 'r+'), { closeOnFree: true })
      : await FileBio.open(path, 'r+');
    for (const [name, count] of operations) {
      if (name === 'read') {
        const expected = model.subarray(position, position + count);
        t.true(((await bio.read(count)) ?? Buffer.alloc(0)).equals(expected));
        position += expected.length;
      } else if (name === 'write') {
        const data = seededBytes(count, position + 1);
        t.is(await bio.write(data), count);
        model = Buffer.concat([
          model.subarray(0, position),
          data,
          model.subarray(position + count),
        ]);
        position += count;
      } else if (name === 'seek') {
        await bio.seek(count);
        position = count;
      } else t.is(await bio.tell(), position);
    }
    await bio.free();
    t.true(readFileSync(path).equals(model));
  });
  await fc.assert(property, { seed: 1, numRuns: 40 });
});

test('append mode writes at the end, wherever the position was', async (t) => {
  const path = fileWith(t, 'one\n');
  const bio = await FileBio.open(path, 'a+b');
  t.is(String(await bio.read(2)), 'on');
  await bio.puts('two\n');
  t.is(await bio.tell(), 8);
  await bio.reset();
  t.is(String(await bio.read()), 'one\ntwo\n');
  await bio.free();
});

test('failures name the file and the cause', async (t) => {
  const path = fileWith(t, 'x');
  const missing = await t.throwsAsync(FileBio.open(`${path}-not`), coded('IO', /file-not/));
  t.is(missing.systemCode, 'ENOENT');
  t.is((await t.throwsAsync(FileBio.open(path, 'wx'))).systemCode, 'EEXIST');
  await t.throwsAsync(FileBio.open(path, 'rw'), coded('INVALID_ARGUMENT'));
  const reader = await FileBio.open(path);
  await t.throwsAsync(reader.puts('x'), coded('UNSUPPORTED'));
  await reader.free();
  const folder = await FileBio.open(tempFolder(t));
  t.is((await t.throwsAsync(folder.read())).systemCode, 'EISDIR');
  await folder.free();
});

test('a new file gets the permissions asked for', async (t) => {
  const path = join(tempFolder(t), 'private');
  await (await FileBio.open(path, 'w', { permissions: 0o600 })).free();
  t.is(statSync(path).mode & 0o777, 0o600);
});

unless(!existsSync('/dev/full') && 'needs /dev/full', test)(
  'a full disk fails both flush and free',
  async (t) => {
    const bio = await FileBio.open('/dev/full', 'w');
    await bio.puts('buffered');
    t.is((await t.throwsAsync(bio.flush())).systemCode, 'ENOSPC');
    t.is((await t.throwsAsync(bio.free())).systemCode, 'ENOSPC');
  },
);

test('the close flag decides whether a given file is closed', async (t) => {
  const handle = await open(fileWith(t, 'first\nsecond\n'));
  const borrower = new FileBio(handle);
  t.is(String(await borrower.gets()), 'first\n');
  await borrower.free();
  const owner = new BufferBio().push(new FdBio(handle, { closeOnFree: true }));
  t.is(fstatSync(await owner.ctrl('fd')).size, 13);
  t.is(String(await owner.gets()), 'second\n');
  await owner.freeAll();
  t.is(handle.fd, -1);
});

withFifo('a non-blocking pipe asks for retries, and writeAll waits through them', async (t) => {
  for (const Kind of [FdBio, FileBio]) {
    const [reader, writer] = makePipe(t).map((fd) => new Kind(fd, { closeOnFree: true }));
    t.is((await reader.read(1)).length, 0);
    t.is(reader.retryReason, 'read');
    t.is((await t.throwsAsync(reader.seek(0))).systemCode, 'ESPIPE');
    const data = seededBytes(300_000);
    const [received] = await Promise.all([
      readAll(reader),
      writer.writeAll(data).then(() => writer.free()),
    ]);
    t.true(received.equals(data));
    await reader.free();
  }
});

withFifo('a read buffer gives a pipe seek and tell, within its history', async (t) => {
  const [readEnd, writeEnd] = makePipe(t);
  writeSync(writeEnd, '0123456789abcdef');
  closeSync(writeEnd);
  const chain = new ReadBufferBio({ historyBytes: 6 }).push(
    new FdBio(readEnd, { closeOnFree: true }),
  );
  await chain.read(10);
  await chain.seek(4);
  t.is(String(await chain.read(8)), '456789ab');
  t.is(await chain.tell(), 12);
  await t.throwsAsync(chain.seek(5), coded('BIO_SEEK', /6 to 12/));
  await t.throwsAsync(chain.reset(), coded('BIO_SEEK'));
  await t.throwsAsync(chain.puts('x'), coded('UNSUPPORTED'));
  await chain.freeAll();
});

test('with no addon, an opened file seeks, and a descriptor says why it cannot', (t) => {
  const script = `
    import { FdBio, FileBio } from 'digestd/bio';
    const file = await FileBio.open(process.argv[1]);
    await file.seek(2);
    console.log(String(await file.read()), await new FdBio(file.fd).tell().catch((e) => e.code));`;
  const args = ['--input-type=module', '-e', script, fileWith(t, 'abcd')];
  const { stdout } = run(process.execPath, args, { cwd: ROOT, env: { DIGESTD_ADDON: 'off' } });
  t.is(stdout, 'cd ERR_DIGESTD_UNSUPPORTED\n');
});

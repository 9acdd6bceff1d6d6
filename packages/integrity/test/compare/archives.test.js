import fs from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { compareTrees } from 'digestd/integrity';
import { CLI, digestd, needsPrograms, run, seededBytes, seededRandom, unless } from '#testing';
import { compared, copyOf, folderOf, shell, writeFiles } from './support.js';

const archiveTest = unless(needsPrograms('tar', 'bsdtar', 'zip', 'python3'), test);
const PLAIN = { a: 'alpha', 'sub/b': 'beta'.repeat(300) };

const python = (code) => `python3 -W ignore -c "import sys, tarfile, zipfile\n${code}" "$1"`;
const pythonTar = (format) =>
  python(`with tarfile.open(sys.argv[1], 'w', format=tarfile.${format}) as t: t.add('.')`);

function oddTree(t) {
  const folder = folderOf(t, {
    ...PLAIN,
    empty: '',
    large: seededBytes(2_500_000),
    // The slash is byte 100 of its name, where a header cuts it.
    [`${'d'.repeat(97)}/${'long '.repeat(45)}`]: 'long',
    'new\nline = \\ "é" 名': 'odd',
  });
  // More runs than a header and its first extension have room for.
  const fd = fs.openSync(join(folder, 'sparse'), 'w');
  for (let run = 1; run < 40; run++) fs.writeSync(fd, `run ${run}`, run * 65_536);
  fs.ftruncateSync(fd, 3_000_000);
  fs.closeSync(fd);
  shell(folder, 'truncate -s 100000 hole; ln large hard; ln -s "$1" link', 't'.repeat(150));
  return folder;
}

function pack(folder, script) {
  const archive = `${folder}.archive`;
  fs.rmSync(archive, { force: true });
  shell(folder, `export LC_ALL=C.UTF-8; ${script}`, archive);
  return archive;
}

for (const [maker, script] of Object.entries({
  'GNU tar': 'tar -cSf "$1" .',
  'GNU tar, gzip': 'tar -czf "$1" .',
  'GNU tar, incremental with a label': 'tar -cf "$1" -V label -g "$1.snar" .',
  'GNU tar, pax 0.0': 'tar -cSf "$1" -H pax --sparse-version=0.0 .',
  'GNU tar, pax 0.1': 'tar -cSf "$1" -H pax --sparse-version=0.1 .',
  'GNU tar, pax 1.0': 'tar -cSf "$1" -H pax --sparse-version=1.0 .',
  bsdtar: 'bsdtar -cf "$1" .',
  'bsdtar, ZIP': 'bsdtar -cf "$1" --format zip .',
  'Python, GNU': pythonTar('GNU_FORMAT'),
  'Python, pax': pythonTar('PAX_FORMAT'),
  'Info-ZIP': 'zip -qry "$1" .',
  'Info-ZIP, stored ZIP64': 'zip -qry0 -fz "$1" .',
})) {
  archiveTest(`${maker}: an archive equals its tree, and no other`, async (t) => {
    const folder = oddTree(t);
    if (maker !== 'bsdtar, ZIP') fs.writeFileSync(Buffer.from(`${folder}/\xff\xe9`, 'latin1'), 'x');
    const archive = pack(folder, script);
    t.like(await compared(folder, archive, { metadata: true }), {
      passed: true,
      lines: [],
      other: { kind: 'archive' },
    });
    shell(folder, 'printf x | dd of=sparse bs=1 seek=5 conv=notrunc; rm hard; echo > hard');
    t.deepEqual((await compared(archive, folder)).lines, ['modified hard', 'modified sparse']);
  });
}

archiveTest("old tar formats, and Python's streamed ZIP64", async (t) => {
  const folder = folderOf(t, PLAIN);
  t.true((await compared(folder, pack(folder, 'tar -cf "$1" -H v7 .'))).passed);
  const deep = `${'p'.repeat(90)}/${'n'.repeat(90)}`;
  writeFiles(folder, { [deep]: 'deep' });
  t.true((await compared(folder, pack(folder, 'tar -cf "$1" -H ustar .'))).passed);
  const code = `z = zipfile.ZipFile(sys.stdout.buffer, 'w', zipfile.ZIP_DEFLATED)
for n in ['a', 'sub/b', '${deep}']:
  with z.open(n, 'w', force_zip64=True) as f: f.write(open(n, 'rb').read())
z.close()`;
  t.true((await compared(folder, pack(folder, `${python(code)} | cat > "$1"`))).passed);
});

archiveTest('a ZIP from Windows has code page 437 and backslashes', async (t) => {
  const folder = folderOf(t, { 'sub/é': 'x' });
  const code = `i = zipfile.ZipInfo('sub?#'); i.create_system = 0
with zipfile.ZipFile(sys.argv[1], 'w') as z: z.writestr(i, 'x')`;
  const archive = pack(folder, python(code));
  const bytes = fs.readFileSync(archive, 'latin1').replaceAll('sub?#', 'sub\\\x82');
  fs.writeFileSync(archive, bytes, 'latin1');
  t.true((await compared(folder, archive)).passed);
});

archiveTest('sum --archive prints what sha256sum does, from a file or a pipe', (t) => {
  const folder = oddTree(t);
  const expected = shell(
    folder,
    "find . -type f -printf '%P\\0' | LC_ALL=C sort -z | xargs -0 sha256sum",
  );
  const archive = pack(folder, 'tar -cSzf "$1" .');
  const input = fs.readFileSync(archive);
  const stderr = 'digestd: link: skipped (link in an archive)\n';
  t.like(digestd(['sum', '--archive', archive]), { status: 0, stdout: expected, stderr });
  t.like(digestd(['sum', '-r', '--archive'], { input }), { status: 0, stdout: expected });
  t.is(digestd(['compare', folder, '-'], { input }).status, 0);
  t.regex(digestd(['sum', '--archive', '--tree', archive]).stderr, /--tree cannot be used/);
  t.regex(digestd(['sum', '--archive', archive, '-o', archive]).stderr, /cannot replace it/);
  const zip = fs.readFileSync(pack(folder, 'zip -qry "$1" .'));
  t.regex(digestd(['compare', folder, '-'], { input: zip }).stderr, /cannot be read from a pipe/);
});

archiveTest('a prefix comes off, and a hard link leads to a member that is left out', async (t) => {
  const folder = folderOf(t, PLAIN);
  shell(folder, 'ln a z');
  const archive = pack(folder, 'tar -cf "$1" --transform "s,^,top/," a sub z');
  const options = { stripPrefix: './top/', exclude: ['/a'] };
  t.like(await compared(folder, archive, options), { passed: true, counts: { ok: 2 } });
  shell(folder, 'tar -rf "$1" sub/b', archive);
  t.deepEqual((await compared(folder, archive, options)).lines, ['unreadable sub/b']);
});

archiveTest('of two members with one name, a tar has the last, and a ZIP neither', async (t) => {
  const folder = folderOf(t, PLAIN);
  const old = copyOf(folder);
  const tar = pack(folder, 'ln a z; tar -cf "$1" a sub z; rm a; echo > a; tar -rf "$1" ./a');
  const result = await compared(folder, tar);
  t.true(result.passed);
  t.regex(result.notes[0], /1 of its members had the name of an earlier one/);
  t.deepEqual((await compared(old, tar)).lines, ['modified a', 'new z']);
  const code = `with zipfile.ZipFile(sys.argv[1], 'w') as z:
  z.writestr('a', 'other'); z.write('a'); z.write('sub/b'); z.write('sub/b')`;
  t.deepEqual((await compared(old, pack(old, python(code)))).lines, ['unreadable a']);
});

archiveTest('a CRC that matches proves nothing, and one that does not is damage', async (t) => {
  // These two have one CRC-32.
  const [folder, twin] = [folderOf(t, { a: 'plumless' }), folderOf(t, { a: 'buckeroo' })];
  t.true((await compared(folder, twin, { algorithms: ['crc32'] })).passed);
  const archive = pack(twin, 'zip -q0 "$1" a');
  t.deepEqual((await compared(folder, archive)).lines, ['modified a']);
  fs.writeFileSync(archive, fs.readFileSync(archive, 'latin1').replace('buck', 'luck'), 'latin1');
  t.regex((await compared(twin, archive)).findings[0].error, /damaged.*CRC/);
});

archiveTest('what is encrypted, or compressed in another way, is named', async (t) => {
  const folder = folderOf(t, PLAIN);
  const { findings } = await compared(folder, pack(folder, 'zip -q -P secret "$1" a sub/b'));
  t.deepEqual(
    findings.map(({ status, error }) => [status, /encrypted/.test(error)]),
    Array(2).fill(['unreadable', true]),
  );
  const bzip2 = await compared(folder, pack(folder, 'zip -q -Z bzip2 "$1" a sub/b'));
  t.regex(bzip2.findings.at(-1).error, /method 12/);
  for (const [script, message] of [
    ['bsdtar -cJf "$1" .', /compressed by xz/],
    ['gzip < a > "$1"', /holds no tar file/],
    ['tar -c a > "$1"; tar -c sub >> "$1"', /more data follows/],
    ['tar -cf "$1" -T /dev/null', /has no files/],
  ]) {
    await t.throwsAsync(compareTrees(folder, pack(folder, script)), { message });
  }
  fs.writeFileSync(`${folder}.gpg`, seededBytes(5000));
  await t.throwsAsync(compareTrees(folder, `${folder}.gpg`), { message: /is no archive/ });
});

for (const [kind, script, endOf] of [
  ['tar', 'tar -cf "$1" a sub/b', () => 3584],
  ['gzip', 'tar -czf "$1" a sub/b', (whole) => whole.length],
  ['ZIP', 'zip -q "$1" a sub/b', (whole) => whole.length],
]) {
  archiveTest(
    `${kind}: an archive that is cut off or damaged never passes for another`,
    async (t) => {
      const folder = folderOf(t, PLAIN);
      const archive = pack(folder, script);
      const whole = fs.readFileSync(archive);
      const end = endOf(whole);
      const random = seededRandom(kind);
      const cuts = [end - 1, end - 8, 512, 1024, 3072].filter((cut) => cut < end);
      for (const cut of [...cuts, ...Array.from({ length: 10 }, () => 4 + random(end - 4))]) {
        fs.writeFileSync(archive, whole.subarray(0, cut));
        const message = kind === 'tar' && cut < 262 ? /is no archive/ : /is cut off/;
        await t.throwsAsync(compareTrees(folder, archive), { message }, `${cut}`);
      }
      const wrong = copyOf(folder);
      writeFiles(wrong, { a: 'alph4' });
      for (let round = 0; round < 40; round++) {
        const bytes = Buffer.from(whole);
        bytes[random(end)] ^= 1 << random(8);
        fs.writeFileSync(archive, bytes);
        const outcome = await compareTrees(wrong, archive).catch((error) => error);
        t.true(outcome.passed === false || outcome.code.startsWith('ERR_DIGESTD_'), outcome.stack);
      }
    },
  );
}

archiveTest('no member is passed over in silence', async (t) => {
  const folder = folderOf(t, PLAIN);
  const long = 'n'.repeat(101);
  for (const [script, damage, message] of [
    // The count of members, in the last record.
    ['zip -q "$1" a sub/b', (bytes) => bytes.writeUInt16LE(1, bytes.length - 12), /more members/],
    [
      'zip -q "$1" a sub/b',
      (bytes) => bytes.write('sub//', bytes.lastIndexOf('sub/b')),
      /folder has/,
    ],
    [`: > ${long}; tar -cf "$1" ${long}`, (bytes) => bytes.fill(0, 1024), /has no member/],
  ]) {
    const archive = pack(folder, script);
    const bytes = fs.readFileSync(archive);
    damage(bytes);
    fs.writeFileSync(archive, bytes);
    await t.throwsAsync(compareTrees(folder, archive), { message });
  }
});

unless(needsPrograms('tar', 'strace'), test)(
  '--no-cache and --max-rate hold for an archive',
  async (t) => {
    const folder = folderOf(t, PLAIN);
    const archive = pack(folder, 'tar -cf "$1" .');
    const tracing = ['-f', '-P', archive, '-e', 'trace=read,fadvise64', process.execPath, CLI];
    const { stderr } = run('strace', [...tracing, 'compare', folder, archive, '--no-cache']);
    t.regex(/(read|fadvise64)\(.*/.exec(stderr)[0], /DONTNEED/);
    // At this rate it would take a day, and only the abort ends it.
    const list = `${folder}.md5`;
    shell(folder, 'md5sum a sub/b > "$1"', list);
    const options = { maxBytesPerSecond: 0.01, signal: AbortSignal.timeout(500) };
    await t.throwsAsync(compareTrees(list, archive, options), { name: 'AbortError' });
  },
);

archiveTest('the limits on expansion hold', async (t) => {
  const folder = folderOf(t, PLAIN);
  const refuses = (script, message, options) =>
    t.throwsAsync(compareTrees(folder, pack(folder, script), options), { message });
  const sparse = (size) => `truncate -s ${size} s; tar -cSf "$1" s; rm s`;
  await refuses(sparse('65G'), /holes in sparse members/);
  await refuses(sparse(4097), /over 4096 bytes of holes/, { maxSparseBytes: 4096 });
  const fits = await compared(folder, pack(folder, sparse(4096)), { maxSparseBytes: 4096 });
  t.is(fits.counts.new, 1);
  const member = (setUp) =>
    python(`i = tarfile.TarInfo('a'); ${setUp}
with tarfile.open(sys.argv[1], 'w', format=tarfile.PAX_FORMAT) as t: t.addfile(i)`);
  await refuses(member("i.name = 'n' * 65537"), /name of over 64 KiB/);
  await refuses(member("i.pax_headers = {'comment': 'c' * 2**24}"), /header of over 16 MiB/);
  const map = (text) => `i.pax_headers = {'GNU.sparse.size': '9', 'GNU.sparse.map': ${text}}`;
  await refuses(member(map("'0,0,' * 10**6 + '0,0'")), /over 1,000,000 runs/);
  await refuses(member(map("'5,0,1,0'")), /map of a sparse member is not valid/);
  const zip = (change) =>
    python(`with zipfile.ZipFile(sys.argv[1], 'w', zipfile.ZIP_DEFLATED) as z:
  z.writestr('a', bytes(10**7)); ${change}`);
  await refuses(zip('z.filelist *= 50'), /members that overlap/);
  for (const size of [5, 200_000]) {
    const { findings } = await compared(
      folder,
      pack(folder, zip(`z.filelist[0].file_size = ${size}`)),
    );
    t.regex(findings[0].error, /damaged/);
  }
});

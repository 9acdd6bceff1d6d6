import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { S3 } from '@aws-sdk/client-s3';
import test from 'ava';
import { compareTrees } from 'digestd/integrity';
import { needsPrograms, seededBytes, unless, waitFor } from '#testing';
import { closedEndpoint, digestdBeside, settingsFor } from './stores.js';
import { compared, exactly, folderOf, shell, writeFiles } from './support.js';

const MiB = 2 ** 20;
const absence = needsPrograms('minio');
const minioTest = unless(absence, test.serial);
const Bucket = 'backups';
let minio;
let data;
let s3;
let client;

test.before(async () => {
  if (absence) return;
  s3 = settingsFor(await closedEndpoint());
  data = fs.mkdtempSync(join(fs.existsSync('/dev/shm') ? '/dev/shm' : tmpdir(), 'digestd-'));
  const env = {
    PATH: process.env.PATH,
    HOME: data,
    MINIO_ROOT_USER: s3.credentials.accessKeyId,
    MINIO_ROOT_PASSWORD: s3.credentials.secretAccessKey,
    MINIO_UPDATE: 'off',
    MINIO_BROWSER: 'off',
  };
  const address = new URL(s3.endpoint).host;
  minio = spawn('minio', ['server', '--address', address, `${data}/s3`], { env, stdio: 'ignore' });
  client = new S3({ ...s3, requestChecksumCalculation: 'WHEN_REQUIRED' });
  await waitFor('MinIO', () => client.createBucket({ Bucket }).catch(() => false));
});

test.after.always(async () => {
  if (minio?.kill('SIGKILL')) await once(minio, 'exit');
  if (data) fs.rmSync(data, { recursive: true });
});

async function upload(prefix, files) {
  const waiting = Object.entries(files);
  const work = async () => {
    while (waiting.length > 0) {
      const [name, text] = waiting.pop();
      await client.putObject({ Bucket, Key: `${prefix}/${name}`, Body: Buffer.from(text) });
    }
  };
  await Promise.all(Array.from({ length: 8 }, work));
}

async function uploadInParts(Key, bytes, cuts, checksum = {}) {
  const { UploadId } = await client.createMultipartUpload({ Bucket, Key, ...checksum });
  const { ChecksumAlgorithm } = checksum;
  const Parts = [];
  for (const [at, start] of cuts.entries()) {
    const part = { Bucket, Key, UploadId, PartNumber: at + 1, ChecksumAlgorithm };
    const answer = await client.uploadPart({ ...part, Body: bytes.subarray(start, cuts[at + 1]) });
    Parts.push({ ...answer, PartNumber: at + 1 });
  }
  await client.completeMultipartUpload({ Bucket, Key, UploadId, MultipartUpload: { Parts } });
}

minioTest('more than a page of keys, odd ones too, is read and listed', async (t) => {
  const files = { 'a b+c%20&<é>?#': 'odd', 'line\nend': 'odd too', empty: '' };
  for (let index = 0; index < 1010; index++) files[`${index % 3}/${index}`] = `file ${index}`;
  await upload('many', { ...files, 'folder/': '' });
  await upload('many-more', { other: 'not under the prefix' });
  const folder = folderOf(t, files);
  const expected = shell(
    folder,
    "find . -type f -printf '%P\\0' | LC_ALL=C sort -z | xargs -0 md5sum",
  );
  const args = ['sum', '-r', '-a', 'md5', 's3://backups/many'];
  const listed = await digestdBeside(t, args, { AWS_ENDPOINT_URL: s3.endpoint });
  t.like(listed, { status: 0, stderr: '' });
  t.is(listed.stdout.replaceAll('s3://backups/many/', ''), expected);
  fs.writeFileSync(`${folder}.md5`, listed.stdout);
  t.true((await compared(`${folder}.md5`, folder, { stripPrefix: 's3://backups/many' })).passed);

  shell(folder, 'echo >> 0/0; printf "file X" > 1/1; rm 2/2; mv 2/5 five; echo > extra');
  const lines = ['modified 0/0', 'modified 1/1', 'new 2/2', 'moved 2/5 five', 'missing extra'];
  t.like(await compared(folder, 's3://backups/many/', { s3, stored: true }), {
    lines: exactly(lines),
  });
  const exclude = ['??', '???', '????'];
  t.like(await compared(folder, 's3://backups/many', { s3, exclude: [...exclude, '!five'] }), {
    lines: exactly(lines),
  });
});

minioTest('each kind of stored checksum is reproduced, for parts of unequal sizes', async (t) => {
  const bytes = seededBytes(11 * MiB);
  const cuts = [0, 5 * MiB + 1, 10 * MiB + 300];
  const kinds = {
    etag: {},
    sha256: { ChecksumAlgorithm: 'SHA256' },
    crc32: { ChecksumAlgorithm: 'CRC32' },
    'crc32c-full': { ChecksumAlgorithm: 'CRC32C', ChecksumType: 'FULL_OBJECT' },
  };
  const folder = folderOf(t, { whole: 'whole' });
  for (const [name, checksum] of Object.entries(kinds)) {
    await uploadInParts(`parts/${name}`, bytes, cuts, checksum);
    writeFiles(folder, { [name]: bytes });
  }
  await client.putObject({
    Bucket,
    Key: 'parts/whole',
    Body: 'whole',
    ChecksumAlgorithm: 'SHA256',
  });
  const url = 's3://backups/parts';
  const args = ['compare', folder, url, '--stored', '--endpoint-url', s3.endpoint];
  const { status, stdout, stderr } = await digestdBeside(t, args);
  t.deepEqual([status, stderr], [0, '']);
  t.regex(stdout, /^Passed: 5 ok; read 44.0 MiB.*\n.*prove what was uploaded/);
  t.like(await compared(url, folder, { s3 }), { passed: true, counts: { ok: 5 } });

  shell(folder, 'sha256sum * > "$1.sha256"; tar -cf "$1.tar" whole', folder);
  t.like(await compared(`${folder}.sha256`, url, { s3, stored: true }), {
    passed: false,
    counts: { ok: 1, uncompared: 4, modified: 0 },
  });
  t.true((await compared(`${folder}.tar`, url, { s3, stored: true, include: ['whole'] })).passed);
  await uploadInParts('twin/etag', bytes, cuts);
  await uploadInParts('twin/sha256', bytes, [0, 6 * MiB], kinds.sha256);
  await upload('twin', { whole: 'wh0le' });
  t.like(await compared(url, 's3://backups/twin', { s3, stored: true, exclude: ['crc*'] }), {
    lines: exactly(['uncompared sha256', 'modified whole']),
  });

  bytes[6 * MiB] ^= 1;
  for (const name of Object.keys(kinds)) writeFiles(folder, { [name]: bytes });
  t.like(await compared(url, folder, { s3, stored: true }), { counts: { ok: 1, modified: 4 } });
});

minioTest('a wrong bucket, prefix or key is named', async (t) => {
  const folder = folderOf(t, { a: 'alpha' });
  const credentials = { ...s3.credentials, secretAccessKey: 'another-made-up' };
  for (const [url, message, settings = s3] of [
    ['s3://absent/a', /Cannot list .*NoSuchBucket/],
    ['s3://backups/absent', /has no files/],
    ['s3://backups', /SignatureDoesNotMatch/, { ...s3, credentials }],
    ['s3://', /not of the form/],
  ]) {
    await t.throwsAsync(compareTrees(folder, url, { s3: settings }), { message });
  }
  const twice = compareTrees('s3://backups/a', 's3://backups/a/', { s3 });
  await t.throwsAsync(twice, { message: /one and the same/ });
});

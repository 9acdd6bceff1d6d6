// What Amazon S3 and other stores do, and MinIO does not.

import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { compareTrees } from 'digestd/integrity';
import { oracleHex, seededBytes } from '#testing';
import { closedEndpoint, listen, settingsFor } from './stores.js';
import { compared, folderOf } from './support.js';

const MiB = 2 ** 20;
const OPAQUE = 'f'.repeat(32);
// The check values of the CRC catalogue, for this text.
const TEXT = '123456789';
const base64 = (hex) => Buffer.from(hex, 'hex').toString('base64');
const CRC64 = { 'x-amz-checksum-crc64nvme': base64('ae8b14860a799888') };
const KMS = { 'x-amz-server-side-encryption': 'aws:kms' };

function etagOfParts(bytes, partBytes) {
  const joined = createHash('md5');
  for (let at = 0; at < bytes.length; at += partBytes)
    joined.update(oracleHex('md5', bytes.subarray(at, at + partBytes)), 'hex');
  return `${joined.digest('hex')}-${Math.ceil(bytes.length / partBytes)}`;
}

/** Lists one key on each page, in reverse. `intercept` gives true if it has answered a request. */
async function mockStore(t, objects, intercept = () => false) {
  const requests = [];
  const etagOf = ({ body, etag = oracleHex('md5', body) }) => `"${etag}"`;
  const { endpoint, close } = await listen((request, response) => {
    const url = new URL(request.url, 'http://127.0.0.1');
    const key = url.pathname.split('/')[2];
    const call = key ? `${request.method} ${key}` : 'LIST';
    requests.push(call);
    if (intercept(call, response, request)) return;
    if (!key) {
      const at = Number(url.searchParams.get('continuation-token') ?? -1);
      const names = Object.keys(objects).sort().reverse();
      const object = objects[names[at]];
      const contents = object
        ? `<Contents><Key>${names[at]}</Key><Size>${object.body.length}</Size><ETag>${etagOf(object)}</ETag></Contents>`
        : '';
      const more = `<IsTruncated>${at + 1 < names.length}</IsTruncated><NextContinuationToken>${at + 1}</NextContinuationToken>`;
      response.end(`<ListBucketResult>${more}${contents}</ListBucketResult>`);
      return;
    }
    const { body, headers } = objects[key];
    const from = Number(/\d+/.exec(request.headers.range ?? '0'));
    response.writeHead(from ? 206 : 200, {
      etag: etagOf(objects[key]),
      'content-length': body.length - from,
      ...(from && { 'content-range': `bytes ${from}-${body.length - 1}/${body.length}` }),
      ...headers,
    });
    response.end(body.slice(from));
  });
  t.teardown(close);
  return { s3: settingsFor(endpoint), requests };
}

function refuse(response, status, code) {
  response.writeHead(status).end(`<Error><Code>${code}</Code><Message>${code}</Message></Error>`);
  return true;
}

test('a checksum that cannot be reproduced is neither equal nor damaged', async (t) => {
  const large = seededBytes(6 * MiB);
  const objects = {
    crc64: {
      body: TEXT,
      etag: `${OPAQUE}-2`,
      headers: { ...CRC64, 'x-amz-checksum-type': 'FULL_OBJECT' },
    },
    kms: { body: TEXT, etag: OPAQUE, headers: KMS },
    'kms-crc64': { body: TEXT, etag: OPAQUE, headers: { ...KMS, ...CRC64 } },
    'no-md5': { body: TEXT, etag: 'version-7' },
    // As some stores do, these give the whole size for each part.
    'parts-odd': {
      body: large,
      etag: etagOfParts(large, 4 * MiB),
      headers: { 'x-amz-mp-parts-count': 2 },
    },
    'parts-usual': { body: large, etag: etagOfParts(large, 5 * MiB) },
    plain: { body: TEXT },
    sha512: {
      body: TEXT,
      etag: 'x',
      headers: { 'x-amz-checksum-sha512': base64(oracleHex('sha512', TEXT)) },
    },
    'sse-c': { body: TEXT, etag: OPAQUE },
  };
  const { s3, requests } = await mockStore(t, objects, (call, response) => {
    return call === 'HEAD sse-c' && refuse(response, 400, 'InvalidRequest');
  });
  const statusesFor = async (change) => {
    const files = Object.entries(objects).map(([name, { body }]) => [
      name,
      change(Buffer.from(body)),
    ]);
    const folder = folderOf(t, Object.fromEntries(files));
    return (await compared(folder, 's3://bucket', { s3, stored: true })).lines;
  };
  const unknown = ['kms', 'no-md5', 'parts-odd', 'sse-c'].map((name) => `uncompared ${name}`);
  t.deepEqual(await statusesFor((bytes) => bytes), unknown);
  t.deepEqual((await statusesFor((bytes) => bytes.reverse())).sort(), [
    ...['crc64', 'kms-crc64', 'plain', 'sha512'].map((name) => `modified ${name}`),
    ...[...unknown, 'uncompared parts-usual'].sort(),
  ]);
  t.false(requests.some((call) => call.startsWith('GET')));
});

test('a CRC that matches does not outweigh an ETag that does not', async (t) => {
  const a = { body: TEXT, etag: OPAQUE, headers: CRC64 };
  const { s3 } = await mockStore(t, { a });
  const folder = folderOf(t, { a: TEXT });
  t.deepEqual((await compared(folder, 's3://bucket', { s3, stored: true })).lines, ['modified a']);
  await t.throwsAsync(
    compareTrees(folder, 's3://bucket', { s3, stored: true, algorithms: ['sha256'] }),
    { message: /Choose no algorithm/ },
  );
});

test('a file that is overwritten behind the read of its parts is unreadable', async (t) => {
  const body = seededBytes(6 * MiB);
  const { s3 } = await mockStore(t, { a: { body, etag: etagOfParts(body, 5 * MiB) } });
  const folder = folderOf(t, { a: body });
  const onProgress = ({ bytes }) => {
    if (bytes > 2 * MiB) writeFileSync(join(folder, 'a'), 'other', { flag: 'r+' });
  };
  const { lines } = await compared(folder, 's3://bucket', { s3, stored: true, onProgress });
  t.deepEqual(lines, ['unreadable a']);
});

test('throttled calls are tried again, and a download goes on where it broke off', async (t) => {
  const body = seededBytes(200_000);
  const seen = new Map();
  const ranges = [];
  const { s3 } = await mockStore(t, { a: { body } }, (call, response, request) => {
    seen.set(call, (seen.get(call) ?? 0) + 1);
    if (seen.get(call) === 1) return refuse(response, 503, 'SlowDown');
    if (call !== 'GET a') return false;
    if (ranges.push(request.headers.range) > 1) return false;
    response.writeHead(200, { 'content-length': body.length });
    response.write(body.subarray(0, 150_000), () => response.socket.end());
    return true;
  });
  t.true((await compared(folderOf(t, { a: body }), 's3://bucket', { s3 })).passed);
  t.is(ranges.length, 2);
  t.regex(ranges[1], /^bytes=[1-9]\d*-$/);
});

test('an object that cannot be had as it was listed is unreadable', async (t) => {
  const files = { cold: TEXT, cut: TEXT, replaced: TEXT, short: TEXT, sound: TEXT };
  const objects = Object.fromEntries(Object.keys(files).map((name) => [name, { body: TEXT }]));
  const { s3 } = await mockStore(t, objects, (call, response, { headers }) => {
    if (call === 'GET cold') return refuse(response, 403, 'InvalidObjectState');
    if (call === 'GET replaced' && headers['if-match']) return refuse(response, 412, 'Failed');
    if (call === 'GET short') return response.end('1234');
    if (call !== 'GET cut') return false;
    response.writeHead(200, { 'content-length': TEXT.length }).flushHeaders();
    return response.socket.end();
  });
  const { findings, counts } = await compared(folderOf(t, files), 's3://bucket', { s3 });
  t.like(counts, { ok: 1, unreadable: 4 });
  const causes = [/InvalidObjectState/, /broke off/, /changed after it was listed/, /another size/];
  for (const [at, cause] of causes.entries()) t.regex(findings[at].error, cause);
});

test('a listing with no end, no store, and an abort each end the comparison', async (t) => {
  const folder = folderOf(t, { a: TEXT });
  const endless = await mockStore(t, {}, (_, response) =>
    response.end('<ListBucketResult><IsTruncated>true</IsTruncated></ListBucketResult>'),
  );
  await t.throwsAsync(compareTrees(folder, 's3://bucket', { s3: endless.s3 }), {
    message: /does not say where it ends/,
  });
  const s3 = { ...settingsFor(await closedEndpoint()), maxAttempts: 1 };
  await t.throwsAsync(compareTrees(folder, 's3://bucket', { s3 }), { message: /ECONNREFUSED/ });
  const controller = new AbortController();
  const silent = await mockStore(t, { a: { body: TEXT } }, (call) => {
    if (call === 'GET a') controller.abort();
    return call === 'GET a';
  });
  const options = { s3: silent.s3, signal: controller.signal };
  await t.throwsAsync(compareTrees(folder, 's3://bucket', options), { name: 'AbortError' });
});

import { writeFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import test from 'ava';
import * as bio from 'digestd/bio';
import { needsPrograms, ROOT, run, seededBytes, tempFolder, unless } from '#testing';
import { FILE, makeScript, SCENARIOS } from './helpers/scenarios.js';
import { runScript } from './helpers/script-runner.js';

// BIO_SEEDS=5000 searches further.
const SEEDS = Number(process.env.BIO_SEEDS ?? 150);

function needsLibcrypto() {
  const input = '#include <openssl/evp.h>\n#if OPENSSL_VERSION_MAJOR < 3\n#error\n#endif\n';
  const hasHeaders = () => run('cc', ['-fsyntax-only', '-xc', '-'], { input }).status === 0;
  return needsPrograms('cc') ?? (hasHeaders() ? undefined : 'needs libssl-dev');
}

const shorten = (line) => (line.length > 70 ? `${line.slice(0, 60)}… (${line.length})` : line);

function firstDifference(script, ours, theirs) {
  const at = script.findIndex((_, index) => ours[index] !== theirs[index]);
  if (at < 0) return undefined;
  const steps = script
    .slice(0, at + 1)
    .map((line, i) => `${shorten(line)} -> ${shorten(theirs[i])}`);
  return `${steps.join('\n')}\nbut we gave ${shorten(ours[at])}`;
}

unless(needsLibcrypto(), test)(
  'seeded chains and operations answer as libcrypto does',
  async (t) => {
    const folder = tempFolder(t);
    const oracle = join(folder, 'bio-oracle');
    const built = run('cc', [join(ROOT, 'tools/oracles/bio-oracle.c'), '-o', oracle, '-lcrypto']);
    t.is(built.status, 0, built.stderr);

    const withFiles = (scripts, side) =>
      scripts.map((script, seed) =>
        script.map((line) =>
          line.replace(FILE, () => {
            const path = join(folder, `${side}${seed}`);
            writeFileSync(
              path,
              seededBytes(9000, seed).map((byte) => byte || 1),
            );
            return path;
          }),
        ),
      );

    for (const scenario of Object.keys(SCENARIOS)) {
      const length = scenario.includes('random') ? SEEDS : SEEDS / 5;
      const scripts = Array.from({ length }, (_, seed) => makeScript(scenario, seed));
      const result = run(oracle, [], {
        input: `${withFiles(scripts, 'theirs').flat().join('\n')}\n`,
      });
      t.is(result.status, 0, result.stderr);
      const answers = result.stdout.split('\n');
      const differences = [];
      for (const [seed, script] of withFiles(scripts, 'ours').entries()) {
        const difference = firstDifference(
          script,
          await runScript(script),
          answers.splice(0, script.length),
        );
        if (difference) differences.push(`seed ${seed}:\n${difference}`);
      }
      t.is(differences[0], undefined, `${scenario}: ${differences.length} seeds differ`);
    }
  },
);

unless(needsLibcrypto(), test)("each method has OpenSSL's name and type", async (t) => {
  const folder = tempFolder(t);
  const [near, far] = bio.PairBio.create();
  const ours = {
    s_mem: new bio.MemoryBio(),
    s_secmem: new bio.MemoryBio({ secure: true }),
    s_file: await bio.FileBio.open(join(folder, 'file'), 'w'),
    s_fd: new bio.FdBio(0),
    s_null: new bio.NullBio(),
    s_bio: near,
    s_socket: new bio.SocketBio(new Socket()),
    s_connect: new bio.ConnectBio(join(folder, 'socket')),
    s_accept: new bio.AcceptBio(join(folder, 'socket')),
    s_datagram: await bio.DatagramBio.open({ bind: '127.0.0.1:0' }),
    s_log: new bio.LogBio(join(folder, 'log')),
    f_ssl: new bio.TlsBio({ host: 'server.test' }),
    f_md: new bio.DigestBio('md5'),
    f_cipher: new bio.CipherBio('aes-128-ecb', { direction: 'encrypt', key: Buffer.alloc(16) }),
    f_base64: new bio.Base64Bio(),
    f_buffer: new bio.BufferBio(),
    f_linebuffer: new bio.LineBufferBio(),
    f_readbuffer: new bio.ReadBufferBio(),
    f_null: new bio.NullFilterBio(),
    f_nbio_test: new bio.NonBlockingTestBio(1),
  };
  t.teardown(() => Promise.all([far, ...Object.values(ours)].map((it) => it.free())));
  const input = `#include <openssl/ssl.h>
    void show(BIO *it) { printf("%s %d\\n", BIO_method_name(it), BIO_method_type(it)); }
    int main(void) {
      ${Object.keys(ours)
        .map((method) => `show(BIO_new(BIO_${method}()));`)
        .join('')}
      ${Object.keys(bio.BIO_TYPE)
        .map((name) => `printf("%d\\n", BIO_TYPE_${name});`)
        .join('')}
    }`;
  const program = join(folder, 'methods');
  t.is(run('cc', ['-xc', '-', '-o', program, '-lssl', '-lcrypto'], { input }).stderr, '');
  t.deepEqual(run(program, []).stdout.trimEnd().split('\n'), [
    ...Object.values(ours).map(({ methodName, methodType }) => `${methodName} ${methodType}`),
    ...Object.values(bio.BIO_TYPE).map(String),
  ]);
});

test('find takes a type or its flags, and a BIO of your own has only a flag', (t) => {
  const { FILTER, SOURCE_SINK, DESCRIPTOR, BASE64, MD } = bio.BIO_TYPE;
  const own = new (class Rot13 extends bio.FilterBio {})();
  const chain = own.push(new bio.Base64Bio()).push(new bio.MemoryBio());
  t.deepEqual(
    [FILTER, BASE64, SOURCE_SINK, DESCRIPTOR, MD].map((type) => chain.find(type)?.methodName),
    ['Rot13', 'base64 encoding', 'memory buffer', undefined, undefined],
  );
});

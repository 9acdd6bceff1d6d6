import { join } from 'node:path';
import ava from 'ava';
import {
  AcceptBio,
  BufferBio,
  ConnectBio,
  FilterBio,
  NonBlockingTestBio,
  PairBio,
  TlsBio,
} from 'digestd/bio';
import { needsPrograms, seededBytes, start, tempFolder, unless, waitFor } from '#testing';
import { chainOf, coded, readAll, readText } from './helpers/bio.js';
import { identity } from './helpers/identity.js';

const test = unless(needsPrograms('openssl'), ava);

/** A client and a server at the two ends of a pair. */
function joined(t, clientOptions, serverOptions) {
  const { key, cert } = identity(t);
  const [near, far] = PairBio.create();
  const client = new TlsBio({ host: 'server.test', ca: cert, ...clientOptions }).push(near);
  const server = new TlsBio({ server: true, key, cert, ...serverOptions }).push(far);
  t.teardown(() => Promise.all([client.freeAll(), server.freeAll()]));
  return { client, server };
}

for (const version of ['-tls1_2', '-tls1_3']) {
  test(`a client over a custom transport talks to openssl s_server ${version}`, async (t) => {
    const { keyPath, certPath, cert } = identity(t);
    const path = join(tempFolder(t), 'socket');
    const { output } = start(t, 'openssl', [
      's_server',
      '-unix',
      path,
      '-key',
      keyPath,
      '-cert',
      certPath,
      '-rev',
      version,
    ]);
    await waitFor('s_server', () => output.stdout.includes('ACCEPT'));
    class Custom extends FilterBio {
      onWrite = (data) => this.downstream.write(data.subarray(0, 3));
    }
    const tls = new TlsBio({ host: 'server.test', ca: cert });
    const chain = chainOf(
      new BufferBio(),
      tls,
      new Custom(),
      new NonBlockingTestBio(7),
      new ConnectBio(path),
    );
    t.teardown(() => chain.freeAll());
    for (const _ of ['first', 'after a reset']) {
      await chain.puts('digestd\n');
      await chain.flush();
      t.is(String(await chain.gets()), 'dtsegid\n');
      t.is(tls.socket.getProtocol(), `TLSv1.${version.at(-1)}`);
      await chain.puts('CLOSE\n');
      await chain.flush();
      t.is(await chain.read(), null);
      await chain.reset();
    }
  });
}

test('a server behind an accept BIO talks to openssl s_client', async (t) => {
  const { key, cert, certPath } = identity(t);
  const server = new AcceptBio('127.0.0.1:0', {
    filters: new BufferBio().push(new TlsBio({ server: true, key, cert })),
  });
  t.teardown(() => server.freeAll());
  await server.listen();
  const args = [
    's_client',
    '-connect',
    server.address,
    '-CAfile',
    certPath,
    '-verify_return_error',
    '-quiet',
  ];
  const { child, output, exited } = start(t, 'openssl', args);
  child.stdin.write('question\n');
  t.is(String(await server.gets()), 'question\n');
  await server.puts('answer\n');
  await server.end();
  t.is(await exited, 0);
  t.is(output.stdout, 'answer\n');
});

test("a client takes the certificate's name from its connect BIO", async (t) => {
  const { key, cert } = identity(t);
  const acceptor = new AcceptBio('127.0.0.1:0');
  await acceptor.listen();
  const server = new TlsBio({ server: true, key, cert }).push(acceptor);
  const client = new TlsBio({ ca: cert }).push(new ConnectBio(acceptor.address));
  t.teardown(() => Promise.all([client.freeAll(), server.freeAll()]));
  t.deepEqual(await Promise.all([client.ctrl('connect'), server.handshake()]), [true, true]);
  await t.throwsAsync(
    new TlsBio().push(PairBio.create()[0]).handshake(),
    coded('INVALID_ARGUMENT', /host/),
  );
});

for (const nonBlocking of [false, true]) {
  test(`data flows both ways at once, with nonBlocking ${nonBlocking}`, async (t) => {
    const { client, server } = joined(t, { nonBlocking }, { nonBlocking });
    if (nonBlocking) t.false(await client.handshake());
    const [up, down] = [seededBytes(2_000_000), seededBytes(300_000, 1)];
    const [gotUp, gotDown] = await Promise.all([
      readAll(server),
      readAll(client),
      client.writeAll(up),
      client.end(),
      server.writeAll(down),
      server.end(),
    ]);
    t.true(gotUp.equals(up));
    t.true(gotDown.equals(down));
    t.true(await client.eof());
  });
}

test('a certificate that is untrusted, or for another name, is refused by default', async (t) => {
  for (const [options, reason] of [
    [{ ca: undefined }, /self.signed/],
    [{ host: 'other.test' }, /other\.test/],
  ]) {
    const { client, server } = joined(t, options);
    server.handshake().catch(() => {});
    await t.throwsAsync(client.puts('secret'), coded('TLS', reason));
    await t.throwsAsync(client.read(), coded('TLS', reason));
  }
  const { client, server } = joined(t, { ca: undefined, rejectUnauthorized: false });
  t.deepEqual(await Promise.all([client.handshake(), server.handshake()]), [true, true]);
});

test("a server that asks for a client's certificate checks it", async (t) => {
  const [known, stranger] = [identity(t), identity(t)];
  const greet = ({ key, cert }) => {
    const { client, server } = joined(t, { key, cert }, { requestCert: true, ca: known.cert });
    client.puts('hello').catch(() => {});
    return server.read();
  };
  t.is(String(await greet(known)), 'hello');
  await t.throwsAsync(greet(stranger), coded('TLS', /certificate/));
  await t.throwsAsync(greet({}), coded('TLS', /certificate/));
});

test('a transport that ends with no close_notify is an error, after the data', async (t) => {
  for (const ignoreUnexpectedEof of [false, true]) {
    const { client, server } = joined(t, { ignoreUnexpectedEof });
    await Promise.all([client.handshake(), server.puts('part')]);
    await server.next.end();
    t.is(String(await client.read()), 'part');
    if (ignoreUnexpectedEof) t.is(await client.read(), null);
    else await t.throwsAsync(client.read(), coded('TRUNCATED', /close_notify/));
  }
});

test('a slow reader gets all the data and a clean end', async (t) => {
  const { client, server } = joined(t);
  const data = seededBytes(200_000);
  const sent = Promise.all([server.writeAll(data), server.end()]);
  const parts = [];
  for (let part = await client.read(3000); part; part = await client.read(3000)) {
    parts.push(part);
    await new Promise((resolve) => setTimeout(resolve));
  }
  await sent;
  t.true(Buffer.concat(parts).equals(data));
});

test('a peer that is not TLS, or that leaves, or a forged record, is an error', async (t) => {
  const plain = joined(t);
  await plain.client.next.puts('GET / HTTP/1.1\r\n\r\n');
  await t.throwsAsync(plain.server.read(), coded('TLS'));
  const gone = joined(t);
  await gone.server.next.end();
  await t.throwsAsync(gone.client.handshake(), coded('TRUNCATED'));
  const { client, server } = joined(t);
  await Promise.all([client.handshake(), server.handshake()]);
  await client.next.write(Buffer.concat([Buffer.from('1703030020', 'hex'), seededBytes(32)]));
  await t.throwsAsync(readText(server), coded('TLS'));
});

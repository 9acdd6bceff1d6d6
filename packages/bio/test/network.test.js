import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import test from 'ava';
import {
  AcceptBio,
  BufferBio,
  ConnectBio,
  DatagramBio,
  DigestBio,
  LogBio,
  SocketBio,
} from 'digestd/bio';
import fc from 'fast-check';
import {
  needsPrograms,
  oracleHex,
  seededBytes,
  start,
  tempFolder,
  unless,
  waitFor,
} from '#testing';
import { coded, readAll, readText } from './helpers/bio.js';

function owned(t, bio) {
  t.teardown(() => bio.freeAll());
  return bio;
}

async function listening(t, options, address = '127.0.0.1:0') {
  const server = owned(t, new AcceptBio(address, options));
  await server.listen();
  return server;
}

for (const kind of ['TCP', 'Unix']) {
  test(`${kind}: each connection gets its own filters, and can answer after the peer's end`, async (t) => {
    const address = kind === 'Unix' ? join(tempFolder(t), 'socket') : undefined;
    const server = await listening(t, { filters: new DigestBio('sha256') }, address);
    const client = owned(t, new ConnectBio(server.address));
    for (const data of [seededBytes(3_000_000), seededBytes(5)]) {
      const sent = Promise.all([client.writeAll(data), client.end()]);
      t.true(await server.accept());
      const connection = server.pop();
      await readAll(connection);
      await sent;
      await connection.next.puts((await connection.final()).toString('hex'));
      await connection.freeAll();
      t.is(await readText(client), oracleHex('sha256', data));
      t.true(await client.eof());
      await client.reset();
    }
  });
}

test('I/O on an accept BIO waits for a connection, and reset drops it', async (t) => {
  const server = await listening(t, { filters: new BufferBio() });
  for (const line of ['first\n', 'second\n']) {
    const asked = server.gets();
    const client = owned(
      t,
      new SocketBio(connect(server.address.split(':')[1], '127.0.0.1'), { closeOnFree: true }),
    );
    await client.puts(line);
    t.is(String(await asked), line);
    t.is(client.peer, server.address);
    await server.reset();
    t.is(await client.read(), null);
  }
});

test('non-blocking sockets give the reason for each retry', async (t) => {
  const server = await listening(t, { nonBlocking: true });
  t.false(await server.accept());
  t.is(server.retryReason, 'accept');
  const client = owned(
    t,
    new DigestBio('md5').push(new ConnectBio(server.address, { nonBlocking: true })),
  );
  t.is(await client.puts('x'), 0);
  t.is(client.retryReason, 'connect');
  while (!(await client.ctrl('connect'))) await client.ready('write');
  while (!(await server.accept())) await server.ready('read');
  t.is((await server.read()).length, 0);
  t.is(server.retryReason, 'read');
  while ((await client.write(Buffer.alloc(1 << 20))) > 0);
  t.is(client.retryReason, 'write');
  const [received] = await Promise.all([readAll(server), client.end()]);
  t.is((await client.final()).toString('hex'), oracleHex('md5', received));
});

test('failures to connect and to listen name the address and the cause', async (t) => {
  const client = owned(t, new ConnectBio(join(tempFolder(t), 'absent')));
  for (const operation of [() => client.connect(), () => client.read(), () => client.puts('x')]) {
    t.is((await t.throwsAsync(operation(), coded('IO', /absent/))).systemCode, 'ENOENT');
    await client.reset();
  }
  const { address } = await listening(t);
  t.is((await t.throwsAsync(listening(t, {}, address))).systemCode, 'EADDRINUSE');
});

test('a connection that is reset is an error, not an end', async (t) => {
  const server = await listening(t);
  const client = owned(t, new ConnectBio(server.address));
  await Promise.all([client.connect(), server.accept()]);
  server.next.socket.resetAndDestroy();
  t.is((await t.throwsAsync(client.read())).systemCode, 'ECONNRESET');
});

test('free fails a read and an accept that are waiting', async (t) => {
  const server = await listening(t);
  const client = new ConnectBio(server.address);
  await Promise.all([client.connect(), server.accept()]);
  owned(t, server.pop());
  const waits = [client.read(), server.accept()].map((wait) =>
    t.throwsAsync(wait, coded('BIO_FREED')),
  );
  await Promise.all([client.free(), server.free(), ...waits]);
});

// Making a ConnectBio opens nothing.
test('an address is understood or refused', (t) => {
  t.is(new ConnectBio('[::1]:443').host, '::1');
  for (const bad of [
    'host',
    'host:',
    'host:65536',
    'host:0',
    '::1:80',
    '*:80',
    'http://host:80',
    `/${'x'.repeat(200)}`,
    80,
  ]) {
    t.throws(() => new ConnectBio(bad), coded('INVALID_ARGUMENT'));
  }
  const text = fc.string({ unit: fc.constantFrom(...'a1:[]* ') });
  const property = fc.property(text, (address) => {
    try {
      const { host } = new ConnectBio(address);
      return address.startsWith(`${host}:`) || address.startsWith(`[${host}]:`);
    } catch (error) {
      return error.code === 'ERR_DIGESTD_INVALID_ARGUMENT';
    }
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test('datagrams keep their bounds, and an answer goes to the last sender', async (t) => {
  const server = owned(t, await DatagramBio.open({ bind: '127.0.0.1:0' }));
  const client = owned(t, await DatagramBio.open({ connect: server.address }));
  await t.throwsAsync(server.puts('x'), coded('INVALID_ARGUMENT', /peer/));
  await client.puts('one');
  await client.puts('three');
  t.is(String(await server.read()), 'one');
  await t.throwsAsync(server.read(4), coded('INVALID_ARGUMENT', /5 bytes/));
  t.is(String(await server.read()), 'three');
  await server.puts('answer');
  t.is(String(await client.read()), 'answer');
  t.is((await t.throwsAsync(client.write(Buffer.alloc(70_000)))).systemCode, 'EMSGSIZE');
});

test('a datagram read asks for a retry when non-blocking or timed out', async (t) => {
  for (const options of [{ nonBlocking: true }, { receiveTimeoutMs: 5 }]) {
    const bio = owned(t, await DatagramBio.open({ bind: '127.0.0.1:0', ...options }));
    t.is((await bio.read()).length, 0);
    t.is(bio.retryReason, 'read');
  }
});

const HEAD = /^<(\d+)>[A-Z][a-z]{2} [ \d]\d \d\d:\d\d:\d\d (\S+)\[\d+\]: /gm;
const brief = (messages) => String(messages).replace(HEAD, '$1 $2 ');

test('the log gives each line the priority of its first word', async (t) => {
  const server = owned(t, await DatagramBio.open({ bind: '127.0.0.1:0' }));
  const log = new LogBio(server.address, { tag: 'app', facility: 'local0' });
  const words = ['PANIC', 'ALR', 'CRIT', 'ERROR', 'WARN', 'NOTE', 'INFO', 'DBG'];
  await log.puts(words.map((word) => `${word} text\n`).join(''));
  await log.puts('\nINFORMED \x1b[2J\r<0>forged\r\nWAR');
  await log.puts(`NING ${'x'.repeat(2500)}\nINFO unfinished`);
  await log.free();
  const expected = [
    ...words.map((_, severity) => `${128 + severity} app text`),
    '131 app INFORMED #033[2J#015<0>forged',
    `132 app ${'x'.repeat(1992)}`,
    `132 app ${'x'.repeat(508)}`,
    '134 app unfinished',
  ];
  for (const message of expected) t.is(brief(await server.read()), message);
});

test('the log reaches a Unix stream socket', async (t) => {
  const path = join(tempFolder(t), 'log');
  const server = createServer().listen(path);
  t.teardown(() => server.close());
  await once(server, 'listening');
  const received = once(server, 'connection').then(([socket]) => readText(socket));
  const log = new LogBio(path);
  await log.puts('INFO one\ntwo\n');
  await log.free();
  t.is(brief(await received), '30 application one\n27 application two\n');
});

unless(needsPrograms('python3'), test)(
  'the log reaches a Unix datagram socket, or says why not',
  async (t) => {
    const path = join(tempFolder(t), 'log');
    await t.throwsAsync(new LogBio(path).puts('early\n'), coded('IO', /no such file/));
    const listener = `
import socket, sys
log = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
log.bind(sys.argv[1])
print('bound', file=sys.stderr)
for _ in range(2000): print(log.recv(4096).decode())`;
    const { output, exited } = start(t, 'python3', ['-c', listener, path]);
    await waitFor('the listener', () => output.stderr);
    await new LogBio(path).writeAll('DEBUG line\n'.repeat(2000));
    await exited;
    t.is(brief(output.stdout), '31 application line\n'.repeat(2000));
  },
);

test('a connection past the 511 that wait is closed', async (t) => {
  const path = join(tempFolder(t), 'socket');
  const server = await listening(t, {}, path);
  const clients = [];
  t.teardown(() => {
    for (const client of clients) client.destroy();
  });
  while (clients.length < 512) {
    clients.push(connect(path).resume());
    await once(clients.at(-1), 'connect');
  }
  await waitFor('the last to be closed', () => clients[511].closed);
  t.is(clients.filter((client) => client.closed).length, 1);
  t.true(await server.accept());
});

test('a datagram past the 1024 that wait is dropped', async (t) => {
  const server = owned(t, await DatagramBio.open({ bind: '127.0.0.1:0', nonBlocking: true }));
  const client = owned(t, await DatagramBio.open({ connect: server.address }));
  for (let sent = 0; sent < 1100; sent++) {
    await Promise.all([once(server.socket, 'message'), client.puts(String(sent))]);
  }
  for (let index = 0; index < 1024; index++) t.is(String(await server.read()), String(index));
  t.is((await server.read()).length, 0);
});

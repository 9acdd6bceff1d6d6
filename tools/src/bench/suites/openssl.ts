import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  type Argv,
  type Bench,
  type BenchDaemon,
  byCpu,
  type Contender,
  command,
  corpus,
  defineSuite,
  digestdArgv,
  entryArgv,
  type Finding,
  listAnswer,
  race,
  runProgram,
  startDaemon,
} from '#tools/bench';
import { raceWithCpu, withChildCpu } from '../offload/cpu-race.js';

const PROCESSES = 32;
const NEVER_UNDER = 0.9;
const SOFTHSM = '/usr/lib/softhsm/libsofthsm2.so';
const NAMES = { md5: 'MD5', sha256: 'SHA-256', sha512: 'SHA-512' };

type Algorithm = keyof typeof NAMES;
type Env = Readonly<Record<string, string>>;

/** For a program that has the provider, and this daemon or none. */
async function withModule(bench: Bench, daemon?: BenchDaemon): Promise<Env> {
  const path = join(bench.scratch, 'openssl.cnf');
  writeFileSync(path, (await runProgram(digestdArgv('openssl-config'))).stdout);
  return { OPENSSL_CONF: path, DIGESTD_SOCKET: daemon?.socket ?? join(bench.scratch, 'absent') };
}

/** `count` processes at once, each with its share of the files. */
function dgst(algorithm: Algorithm, files: readonly string[], count: number, env?: Env): Contender {
  const batch = Math.ceil(files.length / count);
  const script = `printf '%s\\0' "$@" | xargs -0 -P ${count} -n ${batch} openssl dgst -${algorithm} -r`;
  return command('no module', ['sh', '-c', script, 'sh', ...files], { env, answer: listAnswer });
}

async function crowd(bench: Bench, algorithm: Algorithm, atLeast: number): Promise<Finding[]> {
  const { files, bytes } = await corpus(bench, 'large');
  const daemon = await startDaemon(bench);
  const ours = {
    ...withChildCpu(dgst(algorithm, files, PROCESSES, await withModule(bench, daemon)), daemon),
    work: `${PROCESSES} × openssl dgst, ${NAMES[algorithm]}, large files`,
    wallAtLeast: atLeast,
  };
  return raceWithCpu(bench, bytes, [ours], withChildCpu(dgst(algorithm, files, PROCESSES)));
}

async function alone(bench: Bench, algorithm: Algorithm): Promise<Finding[]> {
  const { files, bytes } = await corpus(bench, 'big');
  const entrant = async (daemon?: BenchDaemon) => ({
    ...withChildCpu(dgst(algorithm, files, 1, await withModule(bench, daemon)), daemon),
    work: `One openssl dgst, ${NAMES[algorithm]}, ${daemon ? 'daemon' : 'no daemon'}`,
    wallAtLeast: NEVER_UNDER,
  });
  const entrants = [await entrant(await startDaemon(bench)), await entrant()];
  return raceWithCpu(bench, bytes, entrants, withChildCpu(dgst(algorithm, files, 1)));
}

/** A program that runs for a set time, and says how fast it went. */
function rated(
  name: string,
  argv: Argv,
  rateOf: (stdout: string, seconds: number) => number,
  env?: Env,
) {
  return {
    name,
    async run() {
      const { stdout, seconds } = await runProgram(argv, { env });
      return { seconds: 1 / rateOf(stdout, seconds) };
    },
  };
}

async function raceRates(bench: Bench, unit: `${string}/s`, ours: Contender, peer: Contender) {
  const result = await race(bench, { ours: [ours], peers: [peer] });
  return {
    ours: { value: 1 / result.ours[0]!.seconds, unit },
    peer: { name: peer.name, value: 1 / result.peer.seconds },
  };
}

async function shortMessages(bench: Bench): Promise<Finding[]> {
  const env = await withModule(bench, await startDaemon(bench));
  const findings: Finding[] = [];
  for (const [algorithm, label] of Object.entries(NAMES)) {
    const argv: Argv = [
      'openssl',
      'speed',
      '-mr',
      '-seconds',
      '1',
      '-bytes',
      '64',
      '-evp',
      algorithm,
    ];
    const rateOf = (stdout: string) => Number(/^\+F:.*:([\d.]+)$/m.exec(stdout)![1]) / 1e6;
    findings.push({
      work: `openssl speed, ${label}, messages of 64 bytes`,
      ...(await raceRates(
        bench,
        'MB/s',
        rated('digestd', argv, rateOf, env),
        rated('no module', argv, rateOf),
      )),
      target: { atLeast: NEVER_UNDER },
    });
  }
  return findings;
}

/** Puts a copy of the key in a SoftHSM token, for a daemon to serve as `digestd:web`. */
async function startKeyDaemon(bench: Bench, key: string): Promise<BenchDaemon> {
  const [tokens, hsmConfig, config] = ['tokens', 'softhsm2.conf', 'digestd.cnf'].map((name) =>
    join(bench.scratch, name),
  ) as [string, string, string];
  mkdirSync(tokens);
  writeFileSync(hsmConfig, `directories.tokendir = ${tokens}\n`);
  process.env.SOFTHSM2_CONF = hsmConfig;
  const util = (...args: string[]) =>
    runProgram(['softhsm2-util', '--pin', '1234', '--label', 'web', ...args]);
  await util('--init-token', '--free', '--so-pin', '5678');
  await util('--import', key, '--token', 'web', '--id', '01');
  writeFileSync(
    config,
    `openssl_conf = init\n[init]\nengines = engines\n[engines]\npkcs11 = hsm
[hsm]\nmodule_path = ${SOFTHSM}\n[daemon_keys]\nweb = web
[web]\nuri = pkcs11:object=web?pin-value=1234\nusers = ${process.getuid!()}\n`,
  );
  return startDaemon(bench, '--config', config);
}

async function handshakes(bench: Bench, label: string, ...newKey: string[]): Promise<Finding> {
  const [key, certificate] = [join(bench.scratch, 'key.pem'), join(bench.scratch, 'cert.pem')];
  const request = ['req', '-x509', '-nodes', '-subj', '/CN=bench', '-newkey', ...newKey];
  await runProgram(['openssl', ...request, '-keyout', key, '-out', certificate]);
  const daemon = await startKeyDaemon(bench, key);
  const client = async (name: string, serversKey: string) => {
    const [program, ...args] = entryArgv('https-server', certificate, serversKey);
    const env = { ...process.env, ...daemon.env };
    const server = spawn(program, args, { env, stdio: ['ignore', 'pipe', 'inherit'] });
    bench.defer(() => server.kill('SIGKILL'));
    const [port] = await Promise.race([once(server.stdout, 'data'), once(server.stdout, 'end')]);
    const argv: Argv = [
      'openssl',
      's_time',
      '-new',
      '-time',
      '1',
      '-connect',
      `127.0.0.1:${Number(port)}`,
    ];
    return rated(
      name,
      argv,
      (stdout, seconds) => Number(/(\d+) connections in/.exec(stdout)![1]) / seconds,
    );
  };
  const [ours, peer] = [await client('digestd', 'digestd:web'), await client('key in memory', key)];
  return {
    work: `https, one client, ${label} key in SoftHSM`,
    ...(await raceRates(bench, 'handshakes/s', ours, peer)),
  };
}

const needs = ['openssl'];
const needsToken = ['openssl', 'softhsm2-util'];

export default defineSuite({
  title: "OpenSSL's programs, through the module",
  rows: [
    { id: 'crowd-md5', needs, run: (bench) => crowd(bench, 'md5', 2.5) },
    { id: 'crowd-sha256', needs, run: (bench) => crowd(bench, 'sha256', byCpu(1.8, 1.1)) },
    { id: 'alone-md5', needs, run: (bench) => alone(bench, 'md5') },
    { id: 'alone-sha256', needs, run: (bench) => alone(bench, 'sha256') },
    { id: 'short', needs, run: shortMessages },
    { id: 'tls-rsa', needs: needsToken, run: (bench) => handshakes(bench, 'RSA-2048', 'rsa:2048') },
    {
      id: 'tls-ecdsa',
      needs: needsToken,
      run: (bench) => handshakes(bench, 'P-256', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256'),
    },
  ],
});

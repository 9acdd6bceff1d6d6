// Seeded scripts for the differential test. They keep clear of the departures in docs/bio.md,
// and a comment marks each place where they do.
import { createCipheriv } from 'node:crypto';
import { seededBytes, seededRandom } from '#testing';
import { keying } from './script-runner.js';

/** Stands for a file that each side has its own copy of. */
export const FILE = '@file';

const CIPHERS = ['aes-128-cbc', 'aes-256-cbc', 'aes-192-ecb', 'aes-256-ctr', 'aes-128-cfb'];

class Dice {
  constructor(seed) {
    this.below = seededRandom(seed);
  }

  pick(...choices) {
    return choices[this.below(choices.length)];
  }

  /** Mostly small, or near a buffer's edge. */
  size() {
    const edge = this.pick(16, 48, 1024, 4096, 8192) - 2 + this.below(5);
    return this.pick(1 + this.below(9), 1 + this.below(200), 1 + this.below(12_000), edge);
  }

  bytes(length = this.size()) {
    const data = seededBytes(length, this.below(2 ** 32));
    // Some inputs are one long line. None has a NUL, at which C's gets stops counting.
    const unwanted = this.pick([0], [0], [0, 0x0a]);
    return data.map((byte) => (unwanted.includes(byte) ? 0x20 : byte));
  }

  hex() {
    return this.bytes().toString('hex');
  }

  times(count, make) {
    return Array.from({ length: count }, make).flat();
  }

  /** Up to four different filters, in any order. */
  filters(direction, ...extras) {
    const left = [
      'nullfilter',
      'digest sha1',
      'digest sha256',
      `buffer ${this.pick(4096, 5000)} ${this.pick(4096, 5000)}`,
      `cipher ${this.pick(...CIPHERS)} ${direction}`,
      `base64 ${this.below(2)}`,
      `nbio ${this.below(2 ** 32)}`,
      ...extras,
    ];
    return this.times(this.below(5), () => left.splice(this.below(left.length), 1));
  }
}

const has = (filters, ...kinds) => filters.some((spec) => kinds.includes(spec.split(' ')[0]));
const onEach = (filters, kind, operation) =>
  filters.flatMap((spec, index) => (spec.startsWith(kind) ? `${index} ${operation}` : []));
const create = (...specs) => specs.map((spec) => `new ${spec}`);

function writing(dice) {
  const isPair = dice.below(2) === 0;
  let filters = dice.filters('encrypt', 'linebuffer');
  // OpenSSL's line buffer loses data when the next BIO asks for a retry.
  if (isPair || has(filters, 'nbio')) filters = filters.filter((spec) => spec !== 'linebuffer');
  const end = filters.length;
  const hasCodec = has(filters, 'cipher', 'base64');
  const drain = () => (isPair ? `${end + 1} read ${dice.size()}` : `${end} pending`);
  const step = () =>
    dice.pick(
      () => `0 write ${dice.hex()}`,
      () => `0 write ${dice.hex()}`,
      drain,
      () => (isPair ? `${end} guarantee` : '0 counters'),
      () => (has(filters, 'cipher') ? [] : '0 flush'),
      () => (has(filters, 'base64') ? [] : '0 wpending'),
      () => (hasCodec || dice.below(8) > 0 ? [] : '0 reset'),
      () =>
        dice.below(4) > 0
          ? []
          : onEach(filters, 'nullfilter', 'pop').filter((pop) => pop !== '0 pop'),
    )();
  return [
    ...create(
      ...filters,
      isPair ? `pair ${dice.size()} 1` : dice.pick('memory 1 1', 'memory 1 1', 'null'),
    ),
    ...dice.times(25, step),
    ...dice.times(6, () => ['0 flush', drain()]),
    ...onEach(filters, '', 'counters'),
    ...onEach(filters, 'digest', 'gets 64'),
    `${isPair ? end + 1 : end} read 1000000`,
  ];
}

/** What must be at the end of the chain for `data` to come out of its head. */
function encodeFor(filters, data) {
  return filters.reduce((plain, spec) => {
    const [kind, option] = spec.split(' ');
    if (kind === 'base64') {
      const text = plain.toString('base64');
      return Buffer.from(option === '1' ? text.replace(/.{1,64}/g, '$&\n') : text);
    }
    if (kind !== 'cipher') return plain;
    const { key, iv } = keying(option);
    const cipher = createCipheriv(option, key, iv);
    return Buffer.concat([cipher.update(plain), cipher.final()]);
  }, data);
}

function reading(dice) {
  const isPair = dice.below(2) === 0;
  let filters = dice.filters('decrypt', 'linebuffer');
  // OpenSSL's decoder can take a retry for the end.
  if (isPair || has(filters, 'nbio')) filters = filters.filter((spec) => !has([spec], 'base64'));
  const end = filters.length;
  let input = encodeFor(filters, dice.bytes(dice.size() + dice.size() + dice.size()));
  const feed = (count) => {
    const part = input.subarray(0, count);
    input = input.subarray(count);
    return isPair && part.length > 0 ? `${end + 1} write ${part.toString('hex')}` : [];
  };
  const hasCodec = has(filters, 'cipher', 'base64');
  const startsWithBuffer = filters[0]?.startsWith('buffer');
  const step = () =>
    dice.pick(
      () => `0 read ${dice.size()}`,
      () => `0 read ${dice.size()}`,
      () => feed(dice.size()),
      () => (startsWithBuffer ? `0 gets ${dice.size()}` : []),
      // Our codecs hold all that they read in decoded form, and are at the end only once it is gone.
      () => (hasCodec ? [] : ['0 pending', '0 eof', ...onEach(filters, 'buffer', 'lines')]),
      () => (hasCodec ? [] : [`${end} counters`, isPair ? `${end + 1} request` : '0 counters']),
    )();
  return [
    ...create(...filters, isPair ? 'pair 1 100000' : `readonly ${input.toString('hex')}`),
    ...dice.times(25, step),
    ...[feed(input.length), isPair ? `${end + 1} end` : []].flat(),
    ...dice.times(4, () => '0 read 100000'),
    '0 counters',
    ...onEach(filters, 'cipher', 'status'),
    ...onEach(filters, 'digest', 'gets 64'),
  ];
}

/** Forty operations on one BIO, each drawn from `names`. */
function operate(dice, names, index = () => 0) {
  const argument = {
    read: () => dice.size(),
    gets: () => dice.size(),
    write: () => dice.hex(),
    preload: () => dice.hex(),
    seek: () => dice.size() - 1,
  };
  return dice.times(40, () => {
    const name = dice.pick(...names.split(' '));
    return `${index()} ${name} ${argument[name]?.() ?? ''}`.trim();
  });
}

const QUERIES = 'eof pending wpending counters';

export const SCENARIOS = {
  'writing through random filters': writing,
  'reading through random filters': reading,
  'memory that ends when empty': (dice) => [
    `new memory 0 ${dice.below(2)}`,
    ...operate(dice, `read read write write gets reset tell contents flush ${QUERIES}`),
  ],
  // OpenSSL's gets never asks for a retry.
  'memory that retries when empty': (dice) => [
    `new memory 1 ${dice.below(2)}`,
    ...operate(dice, `read read write write reset tell contents flush ${QUERIES}`),
  ],
  'read-only memory': (dice) => [
    `new readonly ${dice.hex()}`,
    ...operate(dice, `read gets write reset seek tell contents ${QUERIES}`),
  ],
  pair: (dice) => [
    `new pair ${dice.size()} ${dice.size()}`,
    ...operate(dice, `read read write write reset guarantee request ${QUERIES}`, () =>
      dice.below(2),
    ),
    '0 end',
    ...operate(dice, `read write guarantee request ${QUERIES}`, () => dice.below(2)),
  ],
  file: (dice) => [
    `new file ${FILE} r+`,
    // C needs a seek between reading and writing. One past the end could leave NULs.
    ...dice.times(3, () => [
      ...operate(dice, 'write write tell flush counters').slice(0, 6),
      `0 seek ${dice.size() % 9001}`,
      ...operate(dice, 'read read gets tell eof counters').slice(0, 10),
      dice.pick('0 reset', `0 seek ${dice.size() % 9001}`),
    ]),
  ],
  descriptor: (dice) => [`new fd ${FILE}`, ...operate(dice, 'read write seek tell reset counters')],
  null: (dice) => ['new null', ...operate(dice, `read write gets flush reset ${QUERIES}`)],
  'buffer over memory': (dice) => [
    ...create('buffer 4096 4096', `memory ${dice.below(2)} 1`),
    ...operate(dice, `read read gets write write flush preload lines reset ${QUERIES}`),
  ],
  // Our gets reads ahead, where OpenSSL's reads byte by byte, so it can seek further forward.
  'read buffer': (dice) => [
    ...create('readbuffer', `readonly ${dice.bytes(30_000).toString('hex')}`),
    ...operate(dice, `read read seek tell reset ${QUERIES}`),
    ...operate(dice, 'read gets gets tell reset eof counters'),
  ],
};

export function makeScript(scenario, seed) {
  return [...SCENARIOS[scenario](new Dice(`${scenario}/${seed}`)), 'clear'];
}

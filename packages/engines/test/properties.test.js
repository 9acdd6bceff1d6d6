import test from 'ava';
import { fetchDigest, LibraryContext } from 'digestd';
import fc from 'fast-check';
import { formatQuery, parseDefinition, parseQuery, scoreMatch } from '#engines';
import { needsPrograms, run, unless } from '#testing';

function providerFor(algorithm, properties, library) {
  try {
    return fetchDigest(algorithm, { properties, library }).provider;
  } catch (error) {
    if (error.code !== 'ERR_DIGESTD_UNSUPPORTED') throw error;
    return undefined;
  }
}

unless(needsPrograms('openssl'), test)('a query finds a digest just when OpenSSL does', (t) => {
  const queries = `provider=default | provider=legacy | PROVIDER = Default | provider!=default
    | ?provider=fips | provider="default" | provider='Default' | fips=no | fips=yes | fips | -fips
    | fips!=yes | fips!=no | ?fips,provider=legacy | provider!=legacy , ?x.y=z`.split(/\s*\|\s*/);
  for (const query of queries) {
    const args = ['-provider', 'default', '-provider', 'legacy', '-propquery', query];
    const { stdout } = run('openssl', ['list', '-digest-algorithms', ...args]);
    t.is(providerFor('sha256', query) !== undefined, /SHA2-256/.test(stdout), `sha256, ${query}`);
    t.is(providerFor('md4', query) !== undefined, /MD4 } @/.test(stdout), `md4, ${query}`);
  }
});

test('default=yes, legacy=yes and fips=yes name the providers', (t) => {
  const library = new LibraryContext({ providers: ['default', 'legacy', 'fips'] });
  t.is(providerFor('sha256', 'default=yes', library), 'default');
  t.is(providerFor('sha256', 'legacy=yes', library), undefined);
  t.is(providerFor('md4', 'legacy=yes', library), 'legacy');
  t.is(providerFor('sha256', '?fips=yes', library), 'fips');
  t.is(providerFor('md5', '?fips=yes', library), 'default');
  t.is(providerFor('md5', 'fips=yes', library), undefined);
});

test("a call's clause replaces the default one, and -name cancels it", (t) => {
  const library = new LibraryContext({ providers: ['default', 'fips'] });
  t.is(providerFor('md5', undefined, library), 'default');
  library.defaultProperties = 'FIPS';
  t.is(library.defaultProperties, 'fips=yes');
  t.is(providerFor('md5', undefined, library), undefined);
  t.is(providerFor('md5', 'engine=noble', library), undefined);
  for (const query of ['-fips', 'fips=no', '?fips=yes'])
    t.is(providerFor('md5', query, library), 'default');
});

test('the engine that meets most optional clauses wins', (t) => {
  t.is(fetchDigest('sha256', '?engine=noble').engine, 'noble');
  t.is(fetchDigest('sm3', '?engine=noble').engine, 'openssl');
  t.is(fetchDigest('blake3', 'engine!=simd').engine, 'noble');
});

test('a number equals itself in any base, and quotes keep case', (t) => {
  const properties = parseDefinition('lanes=16,vendor="Acme, Inc."');
  for (const query of ['lanes=0x10', 'lanes=020', 'lanes=+16', "vendor='Acme, Inc.'"]) {
    t.is(scoreMatch(parseQuery(query), properties), 1, query);
  }
  t.is(scoreMatch(parseQuery('vendor="acme, inc."'), properties), -1);
  t.is(scoreMatch(parseQuery('constructor=no'), properties), 1);
});

test('a malformed query is an error', (t) => {
  const queries = [
    '=',
    'a=',
    'a==b',
    'a,',
    ',a',
    'a b',
    '1a',
    'a="b',
    '?-a',
    '-a=b',
    'a,a',
    'a=09',
    'a.=b',
    'a=-0x1',
    'a'.repeat(1025),
    5,
  ];
  for (const properties of queries) {
    t.throws(
      () => fetchDigest('sha256', { properties }),
      { code: 'ERR_DIGESTD_BAD_QUERY' },
      `${properties}`,
    );
  }
});

test('fuzz: a query is refused with its code, or survives being written out', (t) => {
  const unit = fc.constantFrom(...'ab1 0x.,,==!?-"\'\té\0', 'yes', 'k=v,');
  let accepted = 0;
  const holds = (text) => {
    let query;
    try {
      query = parseQuery(text);
    } catch (error) {
      return error.code === 'ERR_DIGESTD_BAD_QUERY';
    }
    accepted++;
    return JSON.stringify(parseQuery(formatQuery(query))) === JSON.stringify(query);
  };
  fc.assert(fc.property(fc.string({ unit, maxLength: 8 }), holds), { seed: 1, numRuns: 20_000 });
  t.true(accepted > 1000);
});

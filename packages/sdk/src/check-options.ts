// An option that is passed over gives another digest or key than the caller meant, with no error.
import { invalidArgument, suggest } from '#engines';

/** What `node:crypto`, OpenSSL and other libraries call our options, and what to do here. */
const FOREIGN_OPTIONS: Readonly<Record<string, string>> = {
  outputLength: 'Use outputBytes.',
  xoflen: 'Use outputBytes.',
  length: 'Use outputBytes.',
  dkLen: 'Use outputBytes.',
  provider: "Use properties: 'provider=NAME'.",
  propquery: 'Use properties.',
  encoding: 'Give bytes, and call toString on the result.',
  hmac: 'Use createHmac.',
  start: 'For a part of a file, give digest a stream of it.',
  end: 'For a part of a file, give digest a stream of it.',
  aad: 'Call addAad.',
  tag: 'Call setTag.',
  authTagLength: 'Use tagBytes.',
  saltLength: 'Use saltBytes.',
  parallelization: 'Use parallelism.',
};

function refuse(name: string, known: readonly string[]): never {
  const advice = Object.hasOwn(FOREIGN_OPTIONS, name)
    ? ` ${FOREIGN_OPTIONS[name]}`
    : suggest(name, known) || ` The options are ${known.join(', ')}.`;
  throw invalidArgument(`There is no option ${JSON.stringify(name)}.${advice}`);
}

/** Without `known` it refuses only foreign names, as digests share their options with other calls. */
export function checkOptions(options: object | undefined, known?: readonly string[]): void {
  if (options === undefined) return;
  if (typeof options !== 'object' || options === null || ArrayBuffer.isView(options)) {
    throw invalidArgument('Options come by name, in an object');
  }
  for (const name in options) {
    const isWrong = known ? !known.includes(name) : Object.hasOwn(FOREIGN_OPTIONS, name);
    if (isWrong && options[name as never] !== undefined) refuse(name, known ?? []);
  }
}

import {
  digestWhole,
  type Engine,
  type EngineDigest,
  findAlgorithm,
  GatheredBytes,
  type OwnAlgorithm,
  type Provider,
  type ProviderDigest,
  parseDefinition,
} from '#engines';
import { DigestdError } from '#system';
import { checkOwnAlgorithm, incomplete, isIdentifier } from './check-engine.js';

const STREAMING_CALLS = ['newContext', 'init', 'update', 'final'] as const;
/** A digest that has only a one-shot call must be given the whole message at once. */
const MAX_GATHERED_BYTES = 64 << 20;

interface Implementation {
  readonly calls: ProviderDigest;
  readonly spec: OwnAlgorithm;
}

function implementationOf(provider: string, calls: ProviderDigest): Implementation {
  const known = typeof calls?.name === 'string' ? findAlgorithm(calls.name) : undefined;
  const { name, aliases, digestBytes, blockBytes, xof, oid } = known?.base ?? known ?? calls ?? {};
  const spec = { name, aliases, digestBytes, blockBytes, xof, oid } as OwnAlgorithm;
  if (!known) checkOwnAlgorithm(spec);
  const missing = STREAMING_CALLS.filter((call) => typeof calls[call] !== 'function');
  const isOneShot = missing.length === STREAMING_CALLS.length && typeof calls.digest === 'function';
  if (missing.length > 0 && !isOneShot) {
    throw incomplete(`The digest ${name} of the ${provider} provider lacks ${missing.join(', ')}`);
  }
  return { calls, spec };
}

function checked({ spec }: Implementation, output: Uint8Array, outputBytes: number): Uint8Array {
  if (output instanceof Uint8Array && output.length === outputBytes) return Buffer.from(output);
  const message = `The provider of ${spec.name} did not give the ${outputBytes} bytes asked for`;
  throw new DigestdError('ERR_DIGESTD_ENGINE_FAILED', message);
}

function streamed(implementation: Implementation, context: unknown): EngineDigest {
  const { calls, spec } = implementation;
  let isFreed = false;
  const dispose = () => {
    if (!isFreed) calls.freeContext?.(context);
    isFreed = true;
  };
  return {
    update: (data) => calls.update!(context, data),
    final(outputBytes = spec.digestBytes) {
      const output = checked(implementation, calls.final!(context, outputBytes), outputBytes);
      dispose();
      return output;
    },
    copy: calls.dupContext && (() => streamed(implementation, calls.dupContext!(context))),
    getParams: calls.getParams && (() => calls.getParams!(context)),
    setParams: calls.setParams && ((params) => calls.setParams!(context, params)),
    dispose,
  };
}

function inOneShot(implementation: Implementation, data: Uint8Array, asked?: number): Uint8Array {
  const outputBytes = asked ?? implementation.spec.digestBytes;
  return checked(implementation, implementation.calls.digest!(data, outputBytes), outputBytes);
}

function gathered(implementation: Implementation, soFar?: Uint8Array): EngineDigest {
  const message = new GatheredBytes((bytes) => {
    if (bytes <= MAX_GATHERED_BYTES) return;
    const problem = `${implementation.spec.name} has no update call, so it streams 64 MiB at most`;
    throw new DigestdError('ERR_DIGESTD_UNSUPPORTED', problem);
  });
  if (soFar) message.append(soFar);
  return {
    update: (data) => message.append(data),
    final: (outputBytes) => inOneShot(implementation, message.bytes, outputBytes),
    copy: () => gathered(implementation, message.bytes),
  };
}

function start(implementation: Implementation): EngineDigest {
  const { calls } = implementation;
  if (!calls.newContext) return gathered(implementation);
  const context = calls.newContext();
  calls.init!(context);
  return streamed(implementation, context);
}

/** To the registry, a user's provider is an engine of the same name. */
export function providerEngine(provider: Provider, params: Record<string, string>): Engine {
  if (!isIdentifier(provider?.name) || !Array.isArray(provider.digests)) {
    throw incomplete('A provider needs a name, such as "acme", and an array of digests');
  }
  const all = provider.digests.map((calls) => implementationOf(provider.name, calls));
  const byName = new Map(all.map((it) => [it.spec.name, it]));
  if (byName.size < all.length)
    throw incomplete(`The ${provider.name} provider has a digest twice`);
  return {
    id: provider.name,
    description: provider.description ?? `The ${provider.name} provider`,
    digests: [...byName.keys()],
    algorithms: all.map(({ spec }) => spec).filter(({ name }) => !findAlgorithm(name)),
    digestProperties: Object.fromEntries(
      all.map(({ spec, calls }) => [spec.name, parseDefinition(calls.properties ?? '')]),
    ),
    init: () => provider.init?.(params),
    finish: () => provider.teardown?.(),
    createDigest: (name) => start(byName.get(name)!),
    digestOnce(name, data) {
      const found = byName.get(name)!;
      return found.calls.digest ? inOneShot(found, data) : digestWhole(start(found), data);
    },
  };
}
